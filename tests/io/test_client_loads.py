"""Loads from bills, heat pumps and cars, and their peaks. All but Aargau's are synthetic."""

import numpy as np
import pandas as pd
import pytest
from demandlib.bdew import HeatBuilding
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from dsim.common.bands import band_of_hours
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings
from tests.io.samples import as_csv, production, utc

YEAR = StudyYear(2025, "Europe/Rome")
MONTHS = [100.0 + 10 * month for month in range(12)]


def noise(year=YEAR, minutes=15, seed=0):
    steps = utc(year.time[0].tz_localize(None), year.hours * 60 // minutes, f"{minutes}min")
    return pd.Series(np.random.default_rng(seed).uniform(1, 9, len(steps)).round(3), steps)


@pytest.fixture
def load(reader):
    def load(year=YEAR, temperature=None, **source):
        source = LoadSource(**source)
        return reader.load(source, "site", None, year, temperature=temperature, with_peaks=True)

    return load


@pytest.mark.parametrize("kind", ["h25", "car", "heat-pump", "measured"])
@pytest.mark.parametrize("system", [None, "italy", "spain"])
def test_any_load_adds_up_to_its_bills_and_keeps_its_shape(load, write, kind, system):
    source, size = {"standard": kind}, {"annual_kwh": 1}
    if kind == "measured":
        source, size = {"file": write(as_csv(kW=noise(StudyYear(2022, "UTC"), 60)))}, {}
    bills, band = MONTHS, np.ones(YEAR.hours, int)
    if system:
        letter, band = "F" if system == "italy" else "P", band_of_hours(system, YEAR)
        bills = {f"{letter}{n}": [n * kwh for kwh in MONTHS] for n in (3, 1, 2)}
    billed, plain = load(**source, monthly_kwh=bills, scale=2), load(**source, **size)
    hours = pd.DataFrame({"kwh": billed.profile, "factor": billed.profile / plain.profile})
    for (number, month), rows in hours.groupby([band, YEAR.local.month]):
        assert rows.kwh.sum() == pytest.approx(2 * number * MONTHS[month - 1])
        assert rows.factor.to_numpy() == pytest.approx(rows.factor.mean())


def test_bills_scale_the_history_and_the_peaks_too(load, write):
    file, bills = write(as_csv(kW=noise())), {"F1": MONTHS, "F2": MONTHS[::-1], "F3": MONTHS}
    billed, plain = load(file=file, monthly_kwh=bills), load(file=file)
    assert billed.history.to_numpy() == pytest.approx(billed.profile)
    assert billed.peak_kw / billed.profile == pytest.approx(plain.peak_kw / plain.profile)


def test_a_bill_for_hours_without_use_is_refused(load, write):
    kw = noise(minutes=60)
    file = write(as_csv(kW=kw.mask(YEAR.local.month == 8, 0)))
    with pytest.raises(InputError, match="uses nothing in August"):
        load(file=file, monthly_kwh=MONTHS)
    assert load(file=file, monthly_kwh=[1] * 7 + [0] + [1] * 4).profile.sum() == pytest.approx(11)


@pytest.mark.parametrize(
    ("source", "told"),
    [
        ({"standard": "car"}, "go together"),
        ({"standard": "h25", "annual_kwh": 1, "monthly_kwh": MONTHS}, "not both"),
        ({"standard": "h25", "monthly_kwh": dict.fromkeys(["F1", "F2", "P3"], MONTHS)}, "each of"),
        ({"standard": "h25", "monthly_kwh": {}}, "each of"),
        ({"file": "a.csv", "export_column": "b", "monthly_kwh": MONTHS}, "what was bought"),
    ],
)
def test_sizes_that_contradict(source, told):
    with pytest.raises(ValidationError, match=told):
        LoadSource(**source)


def air(hours, mean_c=10):
    season, day = 2 * np.pi * (hours.day_of_year - 15) / 365, 2 * np.pi * (hours.hour - 3) / 24
    return pd.Series(mean_c - 10 * np.cos(season) - 3 * np.cos(day), hours)


@pytest.mark.filterwarnings("ignore")
def test_a_heat_pump_is_bdews_heat_over_when2heats_efficiency(load):
    year = StudyYear(2024, "UTC")
    outside = air(year.time)
    kwh = load(year, outside, standard="heat-pump", annual_kwh=4000).profile
    house = {"shlp_type": "EFH", "building_class": 11, "wind_class": 0, "temperature": outside}
    heat = HeatBuilding(year.local, **house).get_normalized_bdew_profile().to_numpy()
    cop = heat / kwh
    assert kwh.sum() == pytest.approx(4000)

    def published(lift):
        return 6.0801 - 0.0941 * lift + 0.0005 * lift**2

    # Radiators take nearly all in the coldest hour, and hot water about half in the warmest.
    coldest, warmest = published(40 - 2 * outside.min()), published(50 - outside.max())
    assert (
        warmest / coldest < cop[outside.argmax()] / cop[outside.argmin()] < published(15) / coldest
    )
    frost = (outside < 0).to_numpy()
    expected = published(40 - 2 * outside[frost]).to_numpy()
    assert cop[frost] / cop[frost].mean() == pytest.approx(expected / expected.mean(), rel=0.01)


def test_a_heat_pump_follows_the_most_usual_of_the_sites_years(load, reader):
    hours = utc("2013", 3 * 8760)
    outside = air(hours) + 4 * (hours.year - 2014)
    outside["2014-10-10":"2014-10-14"] = -30
    outside["2014-03-01":"2014-03-09"] = np.nan
    kwh = pd.Series(
        load(temperature=outside, standard="heat-pump", annual_kwh=1).profile, YEAR.local
    )
    assert f"{kwh.idxmax():%m-%d}" in ("10-12", "10-13", "10-14") and kwh.min() > 0
    assert "temperature in 2014" in reader.notes[0]


def test_twelve_months_of_two_years_serve_a_heat_pump(load):
    straddling, whole = (
        load(temperature=air(hours), standard="heat-pump", annual_kwh=1).profile
        for hours in (utc("2013-07", 8760), YEAR.time)
    )
    assert straddling == pytest.approx(whole, rel=0.002)  # The year before was a leap year.


@pytest.mark.parametrize(("zone", "winter"), [("Europe/Rome", 1), ("Australia/Sydney", 7)])
@pytest.mark.parametrize("temperature", [None, air(utc("2013", 2000))])
def test_without_a_year_of_temperature_a_typical_one_serves(
    load, reader, zone, winter, temperature
):
    year = StudyYear(2025, zone)
    months = year.monthly(load(year, temperature, standard="heat-pump", annual_kwh=1).profile)
    assert months[winter - 1] > 6 * months[(winter + 5) % 12] > 0
    assert "Mannheim" in reader.notes[0]
    assert LoadSource(standard="heat-pump", annual_kwh=1).needs_temperature
    assert not LoadSource(standard="car", annual_kwh=1).needs_temperature


def test_a_car_charges_in_the_local_evening(load):
    kwh = pd.Series(load(standard="car", annual_kwh=2500).profile, YEAR.local)
    assert kwh.sum() == pytest.approx(2500)
    assert kwh["2025-01"].idxmax().hour == kwh["2025-07"].idxmax().hour == 19
    assert kwh.between_time("09:00", "15:00").sum() < 0.16 * 2500


@settings(max_examples=6, deadline=None, derandomize=True)
@given(minutes=st.sampled_from([5, 10, 15, 20, 30]), seed=st.integers(0, 99))
def test_peaks_are_those_of_a_literal_count_by_the_minute(tmp_path_factory, minutes, seed):
    folder, kw = tmp_path_factory.mktemp("peaks"), noise(minutes=minutes, seed=seed)
    (folder / "a.csv").write_text(as_csv(kWh=kw * minutes / 60))
    source = LoadSource(file="a.csv", scale=3)
    read = Reader(folder, PvgisSettings()).load(source, "s", None, YEAR, with_peaks=True)
    by_minute = np.repeat(kw.to_numpy(), minutes)
    assert read.peak_kw == pytest.approx(3 * by_minute.reshape(-1, 4, 15).mean(2).max(1))


def test_peaks_move_with_their_hours(load, write):
    hourly = noise(StudyYear(2022, "Europe/Rome"), 60)
    hourly.iloc[3000:3050], hourly.iloc[5000] = np.nan, 1e5
    kw = hourly.resample("15min").ffill()[:-1]
    kw *= np.resize([0.5, 2, 0.5, 1], len(kw))
    read = load(file=write(as_csv(a_kW=kw / 4, b_kW=kw * 0.75)), column=["a_kW", "b_kW"])
    assert read.peak_kw == pytest.approx(2 * read.profile)


def test_no_peaks_unless_they_are_known_and_asked_for(load, reader, write):
    assert load(file=write(as_csv(kW=noise(minutes=60)))).peak_kw is None
    source = LoadSource(file=write(as_csv(kW=noise(minutes=30)), "halves.csv"))
    assert reader.load(source, "s", None, YEAR).peak_kw is None


def test_peaks_behind_a_meter(reader, write):
    year = StudyYear(2019, "UTC")
    used, made = noise(year), 10 * production()
    net = used - np.repeat(made.to_numpy(), 4)
    file = write(as_csv(import_kW=net.clip(lower=0), export_kW=-net.clip(upper=0)))
    source = LoadSource(file=file, export_column="export_kW")
    read = reader.load(source, "s", None, year, made, with_peaks=True)
    true, exports = used.resample("h").max().to_numpy(), (net.resample("h").min() < 0).to_numpy()
    assert read.peak_kw[~exports] == pytest.approx(true[~exports])
    assert (read.profile <= read.peak_kw).all() and (read.peak_kw <= true + 1e-6).all()


def test_a_real_firms_monthly_peaks(shared):
    reader, year = Reader(shared / "data", PvgisSettings()), StudyYear(2019, "Europe/Zurich")
    file = {"file": "plants/aargau_2019.csv", "timezone": "Europe/Zurich"}
    # Its rows are consecutive quarter-hours, of which the first ends at the local new year.
    rows = pd.read_csv(shared / "data" / file["file"])[1:]
    month = np.repeat(year.local.month, 4)[: len(rows)]
    true = rows["Overall_Consumption_Calc_kW"].groupby(month).max().to_numpy()

    def monthly(produced=None, **columns):
        source = LoadSource(**file, **columns)
        peaks = reader.load(source, "firm", None, year, produced, with_peaks=True).peak_kw
        return np.maximum.reduceat(peaks, year.month_edges[:-1])

    assert monthly(column="Overall_Consumption_Calc_kW") == pytest.approx(true, abs=1e-6)
    history = HistorySource(column="Generation_kW", kwp=60, **file)
    made = 60 * reader.history(history, PvArray("firm", 47.39, 8.05)).hours["capacity_factor"]
    rebuilt = monthly(made, column="Grid_Supply_kW", export_column="Grid_Feed-In_kW")
    assert rebuilt == pytest.approx(true, rel=0.15)
