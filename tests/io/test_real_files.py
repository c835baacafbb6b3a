"""The readers against real downloads, whose right values were worked out elsewhere."""

import io
import shlex

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings, Source


@pytest.fixture
def real(shared):
    return Reader(shared / "data", PvgisSettings(url="http://127.0.0.1/unused"))


@pytest.mark.parametrize("folder", ["data", "data/awkward", "data/meters"])
def test_every_expected_row(shared, folder):
    for row in pd.read_csv(shared / folder / "expected.csv", keep_default_na=False).itertuples():
        words = shlex.split(row.options)
        options = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
        text = inspect_file(HistorySource(file=str(shared / folder / row.file), **options)).csv()
        values = pd.read_csv(io.StringIO(text), index_col="time")["value"].dropna()
        assert (len(values), values.index[0]) == (row.hours, row.first), row.file
        assert values.sum() == pytest.approx(row.sum, abs=2e-3), row.file
        assert values[row.probe] == pytest.approx(row.value, abs=1e-4), row.file


def test_bratislavas_empty_days_are_left_out(real, shared):
    source = HistorySource(file="pvgis/bratislava_2005-2020.csv.gz", kwp=500)
    hours = real.history(source, PvArray("Bratislava", 48.172, 17.181)).hours
    table = pd.read_csv(shared / "data/pvgis/bratislava_table.csv.gz", index_col=0)
    empty = {time[:10] for time in table.index[table["Bratislava"].isna()]}
    known = hours["capacity_factor"].between_time("03:00", "20:00").resample("D").count()
    assert set(known.index[known == 0].strftime("%Y-%m-%d")) == empty
    assert len(empty) == 8


def test_valencias_six_files_are_one_history(real):
    solar = real.history(HistorySource(file="pvgis/valencia_20*.csv"), PvArray("Valencia"))
    assert len(solar.hours) == 2192 * 24
    assert (solar.plant.latitude, solar.plant.tilt, solar.plant.azimuth) == (39.482, 36, 180)
    assert 1500 < solar.hours["capacity_factor"].mean() * 8760 < 1700
    assert len(real.hashes) == 6


def test_sound_tables_come_through_unchanged(real, shared):
    file = "italy20/pv_2005-2016.csv.gz"
    table = pd.read_csv(shared / "data" / file)
    for site in (record.values for record in real.records("italy20/sites.csv")):
        plant = PvArray(site["name"], site["latitude"], site["longitude"])
        read = real.history(HistorySource(file=file, unit="kW/kWp", stamps="start"), plant).hours
        assert np.array_equal(read["capacity_factor"].dropna(), table[plant.name].astype("f4"))
    assert len(real.notes) == 1
    source = HistorySource(file="building20/hourly.csv", column="pv", unit="kW/kWp")
    read = real.history(source, PvArray("building", 38.975, -5.27)).hours["capacity_factor"]
    assert np.array_equal(read, pd.read_csv(shared / "data" / source.file)["pv"].astype("f4"))


def test_typical_year_agrees_with_pvgis_own_model_nearby(real):
    turin = real.history(HistorySource(file="pvgis/turin_2018-2023.csv"), PvArray("Torino"))
    from_csv, from_json = (
        real.typical_year(Source(file=f"pvgis/piedmont_tmy.{kind}"), turin.plant)
        for kind in ("csv", "json")
    )
    assert np.array_equal(from_csv, from_json)
    assert from_csv.mean() == pytest.approx(turin.hours["capacity_factor"].mean(), rel=0.05)


def test_arera_follows_its_table(real, shared):
    source = LoadSource(file="loads/arera_regions.csv", households=100, power_class="1,5 < P <= 3")
    year = StudyYear(2019, "Europe/Rome")
    profile = pd.Series(real.load(source, "sicilia", None, year).profile, year.local)
    table = pd.read_csv(shared / "data" / source.file).set_axis([*"mrcdhv"], axis="columns")
    sunday = table.query("r == 'Sicilia' and c == '1.5<P<=3' and m == 8 and d == 'Domenica'")
    assert profile["2019-08-15"].to_numpy() == pytest.approx(100 * sunday["v"].to_numpy())


def test_aargau_shows_that_its_stamps_end(shared):
    path = shared / "data/plants/aargau_2019.csv"
    source = Source(file=str(path), column="Overall_Consumption_Calc_kW", timezone="Europe/Zurich")
    # Its rows are consecutive quarter-hours, of which the first ends at the local new year.
    kw = pd.read_csv(path)[source.column].to_numpy()
    values = inspect_file(source).values.dropna()
    assert values.index[0] == pd.Timestamp("2018-12-31T23:00Z")
    assert values.to_numpy() == pytest.approx(kw[1:-3].reshape(-1, 4).mean(axis=1))


def test_real_grids(shared):
    path = shared / "data/grids/atlite_cutout.nc"
    values = inspect_file(Source(file=str(path)), 42.5, 19.25).values
    with xr.open_dataset(path) as cutout:
        cell = cutout.sel(y=42.5, x=19.25).load()
    assert values.to_numpy() == pytest.approx(cell.influx_direct + cell.influx_diffuse, abs=1e-3)
    sun = pvlib.solarposition.get_solarposition(values.index + pd.Timedelta("30min"), 42.5, 19.25)
    assert sun["elevation"].to_numpy() == pytest.approx(np.degrees(cell.solar_altitude), abs=0.5)
    with pytest.raises(InputError, match=r'ssr, .*but not .*"ssrd"'):
        inspect_file(Source(file=str(shared / "data/grids/era5_zip_named_nc.nc")), -40, -73.5)
