"""Solar histories: faults that are planted are found, and sound plants pass."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dsim.errors import InputError
from dsim.io.reader import PvArray
from dsim.io.sources import HistorySource, Source
from dsim.pv.power import PvModel
from tests.io.samples import ROME, as_csv, horizontal, lines, production, pvgis_csv

SVALBARD, SYDNEY = PvArray("Svalbard", 78.2, 15.6), PvArray("Sydney", -33.9, 151.2)


@pytest.fixture
def history(reader, write):
    def history(values, plant=ROME, unit="kW/kWp", **settings):
        source = HistorySource(file=write(as_csv(value=values)), unit=unit, **settings)
        return reader.history(source, plant).hours["capacity_factor"]

    return history


def snowy():
    values = production()
    values["2019-01-10":"2019-01-15"] = 0
    values["2019-01-16"] *= 0.01
    return values


@pytest.mark.parametrize(
    ("plant", "make"),
    [
        (ROME, production),
        (ROME, lambda: production(tilt=45, azimuth=90)),
        (ROME, lambda: production(tilt=90, azimuth=270)),
        (ROME, lambda: production(tracker=True)),
        (ROME, lambda: production(tracker=True).clip(upper=0.55)),
        (ROME, snowy),
        (SVALBARD, lambda: production(SVALBARD, tilt=50)),
        (SYDNEY, lambda: production(SYDNEY, azimuth=0)),
    ],
    ids=["south", "east", "west wall", "tracker", "clipped", "snow", "polar", "southern"],
)
def test_sound_plants_pass_unchanged(history, reader, plant, make):
    values = make()
    read = history(values, plant)
    assert read.index.equals(values.index)
    assert np.array_equal(read, values.astype(np.float32))
    expected = "6 days all zero, kept" if make is snowy else "as on a roof that faces"
    assert all(expected in note for note in reader.notes)
    assert reader.notes or make is not snowy


@pytest.mark.parametrize(
    ("first", "last", "value", "note"),
    [
        ("2019-06-09 23:00", "2019-06-11 22:00", 0, "2 days all zero"),
        ("2019-06-10 11:00", "2019-06-10 14:00", 0, "4 hours of daylight stored as zero"),
        ("2019-06-10 11:00", "2019-06-10 11:00", 7.5, "1 hour with an impossible spike"),
        ("2019-06-10 00:00", "2019-06-10 00:00", 0.4, "1 hour with an impossible spike"),
        ("2019-06-10 09:00", "2019-06-10 15:00", 0.3, "7 hours stuck"),
        ("2019-06-10 09:00", "2019-06-10 10:00", np.nan, "2 hours missing"),
    ],
)
def test_bad_hours_are_left_out(history, reader, first, last, value, note):
    values = production()
    values[first:last] = value
    read = history(values)
    assert read.index[read.isna()].equals(values[first:last].index)
    (said,) = reader.notes
    assert said.startswith("data.csv") and note in said and "2019-06-10" in said


@pytest.mark.parametrize(("zeros", "left_out"), [("auto", 24), ("gaps", 25), ("real", 0)])
def test_the_meaning_of_zeros_can_be_set(history, zeros, left_out):
    values = production()
    values["2019-06-10"] = values["2019-07-10 11:00"] = 0
    assert history(values, zeros=zeros).isna().sum() == left_out


def test_nights_without_rows_and_standby_draw_become_zero(history):
    values = production()
    values["2019-06-10 23:00"] = -0.002
    read = history(values[values != 0])
    assert np.array_equal(read, values.clip(lower=0).loc[read.index].astype(np.float32))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: v * 1000, "wrong unit or plant size"),
        (lambda v: v / 1000, "wrong unit or plant size"),
        (lambda v: v / 4, "wrong unit or plant size"),
        (lambda v: v.shift(2, freq="h"), r"2\.0 hours after solar noon.*timezone"),
        (lambda v: v.shift(-7, freq="h"), r"7\.\d hours before solar noon"),
        (lambda v: v / 2 + np.random.default_rng(0).uniform(0.1, 0.2, len(v)), "more than the sun"),
    ],
)
def test_near_certain_mistakes_stop_the_run(history, change, message):
    with pytest.raises(InputError, match=message):
        history(change(production()))
    assert history(change(production()), trusted=True).notna().any()


def test_an_hours_shift_is_noted(history, reader):
    history(production().shift(1, freq="h"), stamps="start")
    assert "1.0 hours after solar noon" in reader.notes[0]


def test_summer_time_read_as_standard_time_is_noted(reader, write):
    values = production().tz_convert("Europe/Rome").tz_localize(None)
    file = write(values[~values.index.duplicated()].rename("kW/kWp").to_csv())
    reader.history(HistorySource(file=file, timezone="UTC+1", stamps="start"), ROME)
    assert any("timezone" in note for note in reader.notes)


def test_size_and_scale(history):
    read = history(production() * 5000, unit="W", kwp=5, scale=0.5)
    assert read.to_numpy() == pytest.approx(production().to_numpy() / 2)


def test_irradiance_becomes_power_by_the_plants_model(reader, write):
    light = production() * 1000
    file = write(as_csv(**{"POA (W/m2)": light, "Temperature (K)": light * 0 + 283.15}))
    plant = replace(ROME, pv=PvModel(model="noct", losses=0.1))
    hours = reader.history(HistorySource(file=file), plant).hours
    by_hand = 0.9 * light / 1000 * (1 - 0.004 * (10 + light * 25 / 800 - 25))
    assert hours["capacity_factor"].to_numpy() == pytest.approx(by_hand.to_numpy(), abs=1e-6)
    assert list(hours) == ["capacity_factor", "irradiance", "temperature"]
    assert set(hours.dtypes) == {np.dtype("float32")}


def test_horizontal_irradiance_needs_a_plane(reader, write):
    source = HistorySource(file=write(as_csv(value=horizontal())), unit="W/m2")
    with pytest.raises(InputError, match="plane: horizontal"):
        reader.history(source, ROME)
    source = source.model_copy(update={"plane": "horizontal"})
    with pytest.raises(InputError, match="`tilt`"):
        reader.history(source, ROME)
    with pytest.raises(InputError, match="`latitude`"):
        reader.history(source, PvArray("nowhere", tilt=30))
    solar = reader.history(source, replace(ROME, tilt=30))
    assert solar.plant.azimuth == 180
    assert solar.hours["irradiance"].sum() == pytest.approx(production().sum() / 0.85e-3, rel=0.05)


def pvgis_year(latitude, year=2019):
    rows = (f"{t:%Y%m%d:%H}30,{v * 1000:.1f}" for t, v in production(year=year).items())
    place = f"Latitude (decimal degrees): {latitude}", "Longitude (decimal degrees): 12.5"
    return lines(*place, "Slope: 30 deg.", "Nominal power (kWp): 1.0", "time,P", *rows)


def test_headers_fill_in_the_plant_and_are_compared(reader, write):
    files = [write(pvgis_year(41.9, year), f"{year}.csv") for year in (2020, 2019)]
    solar = reader.history(HistorySource(file=files), PvArray("Roma", tilt=10))
    assert (len(solar.hours), solar.plant) == (731 * 24, PvArray("Roma", 41.9, 12.5, tilt=10))
    assert "tilt 30 (not 10)" in reader.notes[0]
    write(pvgis_year(45.0), "2019.csv")
    with pytest.raises(InputError, match="files of one site"):
        reader.history(HistorySource(file="20*.csv"), PvArray("Roma"))


def test_typical_year_from_months_of_different_years(reader, write):
    ghi = horizontal().round(2)
    rows = (f"{2005 + t.month * 5 % 11}{t:%m%d:%H}00,{v},10" for t, v in ghi.items())
    file = write(lines("Irradiance Time Offset (h): 0.5", "time(UTC),G(h),T2m", *rows))
    flat = replace(ROME, tilt=0, pv=PvModel(model="noct", losses=0, temperature_coefficient=0))
    year = reader.typical_year(Source(file=file), flat)
    assert year.index.equals(pd.date_range("2001", periods=8760, freq="h", tz="UTC"))
    assert year.to_numpy() == pytest.approx(ghi.to_numpy() / 1000, abs=1e-5)
    short = Source(file=write(as_csv(cf=production()[:3000]), "short.csv"))
    with pytest.raises(InputError, match="typical year has 8,760"):
        reader.typical_year(short, ROME)


def test_a_table_of_sites_is_read_by_name_with_one_note_for_all(reader, write):
    values = production().drop(pd.Timestamp("2019-06-10 11:00Z"))
    sites = {f"Site {n}": values * (1 - n / 100) for n in range(8)}
    source = HistorySource(file=write(as_csv(**sites)), unit="kW/kWp")
    for name, expected in sites.items():
        read = reader.history(source, replace(ROME, name=name.upper())).hours["capacity_factor"]
        assert read.sum() == pytest.approx(expected.sum())
    assert reader.notes == [
        "data.csv (Site 0, Site 1, Site 2 and 5 more): 1 hour missing: 2019-06-10."
    ]
    with pytest.raises(InputError, match=r'no column "Sight 3"\. Did you mean "Site 3"'):
        reader.history(source, replace(ROME, name="Sight 3"))


@pytest.mark.parametrize("file", ["sites.nc", "sites.zarr"])
def test_gridded_sites(reader, tmp_path, file):
    values = np.stack([production(), production(SYDNEY, azimuth=0)])
    data = xr.Dataset(
        {
            "pv": (("site", "time"), 100 * values, {"units": "%"}),
            "t2m": (("time", "site"), np.full((8760, 2), [280.0, 290.0]), {"units": "K"}),
        },
        {
            "site": np.array(["Roma", "Sydney"], dtype=object),
            "time": production().index.tz_localize(None),
            "lat": ("site", [41.9, -33.9]),
            "lon": ("site", [12.5, 151.2]),
        },
    )
    if file.endswith("nc"):
        data.to_netcdf(tmp_path / file)
    else:
        data.to_zarr(tmp_path / file, consolidated=False)
    solar = reader.history(HistorySource(file=file), PvArray("Sydney"))
    assert solar.plant == SYDNEY
    assert solar.hours["capacity_factor"].to_numpy() == pytest.approx(values[1], abs=1e-6)
    assert solar.hours["temperature"].to_numpy() == pytest.approx(16.85, abs=1e-4)
    assert list(reader.hashes) == [file]
    with pytest.raises(InputError, match='Did you mean "Roma"'):
        reader.history(HistorySource(file=file), PvArray("Rome"))


def test_a_polar_night_without_rows_is_zero(history):
    values = pd.concat([production(SVALBARD, tilt=50, year=year) for year in (2018, 2019)])
    read = history(values[values > 0], SVALBARD)
    assert (read["2018-11":"2019-01"] == 0).all()


def test_a_plants_draw_at_night_is_told(reader, inspect, write):
    output = production()
    content = as_csv(cf=output.mask(output <= 0, -0.002))
    hours = reader.history(HistorySource(file=write(content)), ROME).hours
    assert hours["capacity_factor"].min() == 0
    drawn = 0.002 * (output <= 0).sum()
    told = f"{drawn:.3g} kWh/kWp in all, or {100 * drawn / output.sum():.2g}% of its output"
    assert any(told in note for note in reader.notes)
    assert any(told in fact for fact in inspect(content).facts)


def test_a_model_beside_a_meter_does_not_pass_for_measured(reader, write):
    files = [write(pvgis_csv(), "pvgis.csv"), write(as_csv(meter=production()), "meter.csv")]
    with pytest.raises(InputError, match=r"^meter\.csv: would not be used"):
        reader.history(HistorySource(file=files, measured=True), ROME)
