from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pvlib.solarposition import get_solarposition

from dsim.analysis.past_years import average_hourly_profile, past_years
from dsim.common.timebase import (
    SATURDAY,
    SUNDAY,
    WEEKDAY,
    StudyYear,
    country_of,
    day_types,
    move_by_weekday,
    season_day,
)
from dsim.pv.sun import SolarCalendar, elevation, solar_offset
from dsim.synthetic import hours

ZONES = [
    "Europe/Rome",
    "Australia/Sydney",
    "Asia/Kolkata",
    "America/Santiago",
    "Pacific/Kiritimati",
]


@given(st.integers(2000, 2040), st.sampled_from(ZONES))
def test_a_year_holds_exactly_its_local_hours(year, zone):
    study = StudyYear(year, zone)
    assert study.hours == (8784 if year % 4 == 0 else 8760)
    assert set(study.local.year) == {year}
    assert (
        study.monthly(np.ones(study.hours)).tolist() == np.bincount(study.local.month)[1:].tolist()
    )


def test_a_window_includes_its_last_local_day():
    year = StudyYear(2019, "Europe/Rome")
    window = year.time[year.window(date(2019, 10, 1), date(2019, 10, 31))]
    assert (str(window[0]), len(window)) == ("2019-09-30 22:00:00+00:00", 31 * 24 + 1)


@given(st.integers(2010, 2030), st.integers(2010, 2030))
def test_a_moved_series_keeps_weekday_hour_and_season(source, target):
    past, study = StudyYear(source, "Europe/Rome"), StudyYear(target, "Europe/Rome")
    moved = move_by_weekday(pd.Series(np.arange(past.hours, dtype=float), past.time), study)
    origin = past.local[moved.astype(int)]
    assert (origin.hour == study.local.hour).all()
    assert (origin.day_of_week == study.local.day_of_week).all()
    assert np.abs((origin.day_of_year - study.local.day_of_year + 183) % 365 - 183).max() <= 11


def test_national_holidays_count_as_sundays():
    days = pd.DatetimeIndex(["2019-04-24", "2019-04-25", "2019-04-27", "2019-04-28"])
    kinds = day_types(days, country_of("Europe/Rome"))
    assert kinds.tolist() == [WEEKDAY, SUNDAY, SATURDAY, SUNDAY]


@given(st.floats(-85, 85), st.floats(-180, 180))
def test_the_suns_height_agrees_with_the_full_algorithm(latitude, longitude):
    time = hours(2021, 2021)[::173]
    quick = elevation(season_day(time), time.hour.to_numpy(float), latitude, longitude)
    assert quick == pytest.approx(get_solarposition(time, latitude, longitude).elevation, abs=0.7)


@given(st.sampled_from(ZONES), st.floats(-180, 180))
def test_solar_days_cover_the_year_on_any_clock(zone, longitude):
    year = StudyYear(2024, zone)
    solar_hours = SolarCalendar.of(year).spread(np.tile(np.arange(24), (365, 1)), longitude)
    assert (solar_hours == (year.time.hour + solar_offset(longitude)) % 24).all()


def test_past_years_keep_their_dates_and_repeat_28_february():
    time = hours(2019, 2021)[: -200 * 24]
    code = pd.Series(time.year % 100 * 10_000 + time.month * 100 + time.day, time, float)
    year = StudyYear(2024, "UTC")
    past = past_years(code, year)
    assert past.labels.tolist() == [2019, 2020]
    assert past.values[:, year.time.get_loc("2024-02-29 12:00Z")].tolist() == [190228, 200229]
    assert past.values[:, -1].tolist() == [191231, 201231]


def test_a_year_from_july_to_june_is_spliced():
    time = pd.date_range("2021-07-01", "2022-06-30 23:00", freq="h", tz="UTC")
    past = past_years(pd.Series(time.year, time, float), StudyYear(2025, "UTC"))
    assert past.spliced
    assert past.values[0, [0, -1]].tolist() == [2022, 2021]


def test_the_average_profile_is_the_mean_by_month_and_hour():
    time, year = hours(2020, 2021), StudyYear(2025, "UTC")
    series = pd.Series(np.random.default_rng(0).random(len(time)), time)
    means = series.groupby([time.month, time.hour]).mean()
    expected = means[list(zip(year.time.month, year.time.hour, strict=True))]
    assert average_hourly_profile(series, year) == pytest.approx(expected.to_numpy())


def test_the_hour_that_clocks_repeat_moves_as_its_mean():
    past, study = StudyYear(2019, "Europe/Rome"), StudyYear(2024, "Europe/Rome")
    values = pd.Series(np.arange(past.hours, dtype=float), past.time)
    twice = values[past.local == "2019-10-27 02:00"]
    moved = move_by_weekday(values, study)
    assert moved[study.local == "2024-10-27 02:00"].tolist() == [twice.mean()] * 2
    assert np.isnan(move_by_weekday(values * np.nan, study)).all()
