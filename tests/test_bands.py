"""Tariff bands, against days that are written out from the rules."""

from datetime import date

import numpy as np
import pytest

from dsim.common.bands import band_of_hours, hours_in
from dsim.common.timebase import StudyYear

ZONES = {"italy": "Europe/Rome", "spain": "Europe/Madrid", "ceuta-melilla": "Africa/Ceuta"}
ITALIAN_WEEKDAY = "3" * 7 + "2" + "1" * 11 + "2" * 4 + "3"
SPANISH_WEEKDAY = "3" * 8 + "22" + "1111" + "2222" + "1111" + "22"


@pytest.mark.parametrize(
    ("name", "day", "expected"),
    [
        *[
            (name, day, expected)
            for name, weekday in (("italy", ITALIAN_WEEKDAY), ("spain", SPANISH_WEEKDAY))
            for day, expected in (
                ("2023-03-24", weekday),
                ("2023-03-26", "3" * 23),
                ("2023-03-27", weekday),
                ("2023-10-27", weekday),
                ("2023-10-29", "3" * 25),
                ("2023-10-30", weekday),
                ("2023-01-06", "3" * 24),
                ("2023-04-07", weekday),  # Good Friday has no fixed date.
            )
        ],
        ("italy", "2023-03-25", "3" * 7 + "2" * 16 + "3"),
        ("italy", "2023-04-10", "3" * 24),
        ("italy", "2023-10-12", ITALIAN_WEEKDAY),
        ("italy", "2021-12-25", "3" * 24),  # A holiday on a Saturday.
        ("spain", "2023-03-25", "3" * 24),
        ("spain", "2023-04-10", SPANISH_WEEKDAY),
        ("spain", "2023-10-12", "3" * 24),
        ("ceuta-melilla", "2023-03-27", "3" * 8 + "222" + "1111" + "2222" + "1111" + "2"),
    ],
)
def test_a_day_has_its_bands(name, day, expected):
    day = date.fromisoformat(day)
    year = StudyYear(day.year, ZONES[name])
    assert "".join(map(str, band_of_hours(name, year)[year.window(day, day)])) == expected


def test_italys_f1_is_eleven_hours_of_each_working_day():
    # 2023 had 260 weekdays, ten of them holidays.
    assert np.sum(band_of_hours("italy", StudyYear(2023, "Europe/Rome")) == 1) == 11 * 250


@pytest.mark.parametrize(
    ("band", "zone", "first_hour"),
    [
        ("P1", "Europe/Madrid", 10),
        ("P1", "Atlantic/Canary", 10),
        ("P1", "Africa/Ceuta", 11),
        ("P1", "UTC", 8),
        ("F1", "Europe/Rome", 8),
        ("F1", "UTC", 6),
    ],
)
def test_a_band_keeps_the_clock_of_its_country(band, zone, first_hour):
    year, day = StudyYear(2023, zone), date(2023, 7, 3)
    assert hours_in(band, year)[year.window(day, day)].argmax() == first_hour
