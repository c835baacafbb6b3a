"""The user's view of prices: a central curve, later years' risk, and months and quarters."""

import numpy as np
import pytest

from dsim import InputError
from dsim.common.timebase import StudyYear
from dsim.market.outlook import price_paths, solar_shape
from dsim.market.repricing import PriceShapes
from dsim.market.settings import MarketSettings
from dsim.market.user_paths import for_zones
from tests.market.test_outlook import ROME, capture_rates, fit, hours, usual

MANY = np.arange(20_000)
MONTH = StudyYear(2027, ROME).local.month.to_numpy()
QUOTES = {"2027-01": 150, "2027-Q1": 120, "2027-Q3": 50, 2027: 90, 2028: 80}


def paths(model, zone=0, years=15):
    return price_paths(model, zone, 1, MANY, years)


def notes(years=25, **market):
    return " ".join(MarketSettings(**market).outlook_notes(2027, years))


def yearly(path):
    return for_zones("market.level", MarketSettings(level=path).level, ["A"], 2027)[0]


@pytest.mark.parametrize("level_is", ["mean", "median"])
@pytest.mark.parametrize(("volatility", "later"), [(None, None), (0.1, 0.4), (0.5, 0.15)])
def test_the_curve_is_each_years_mean_or_median(level_is, volatility, later):
    model = fit(
        level={"NORD": {2027: 90, 2029: 60}},
        level_is=level_is,
        volatility=volatility,
        long_run_volatility=later,
        capture_rate=0.6,
    )
    drawn, curve = paths(model), [90, 75, *[60] * 13]
    assert getattr(np, level_is)(drawn.level, axis=0) == pytest.approx(curve, rel=0.02)
    assert drawn.expected_level == pytest.approx(curve)
    assert drawn.level[:, -1].mean() > 1.03 * np.median(drawn.level[:, -1])
    assert drawn.capture_shift.mean(axis=0) == pytest.approx(
        drawn.expected_capture_shift, abs=0.004
    )
    assert np.ptp(drawn.expected_capture_shift) == 0
    free = paths(model, zone=1)  # A zone without a curve expects its own mean in either case.
    assert free.level.mean(axis=0) == pytest.approx(free.expected_level, rel=0.025)


@pytest.mark.parametrize(
    ("market", "is_noted"),
    [
        ({"long_run_volatility": 0.1}, True),
        ({"long_run_volatility": 0.1, "volatility": 0.4}, False),
        ({"long_run_volatility": 0.5}, False),
        ({}, False),
    ],
)
def test_a_first_year_that_is_left_much_wilder_than_the_rest_is_noted(market, is_noted):
    assert any("holds only after 2027" in note for note in fit(**market).notes) == is_noted


@pytest.mark.parametrize("market", [{}, {"level": 60}])
def test_long_run_volatility_is_the_size_of_later_years_changes(market):
    plain = paths(fit(**market))
    for later in (0.1, 0.5):
        drawn = paths(fit(long_run_volatility=later, **market))
        assert np.diff(np.log(drawn.level[:, 5:])).std() == pytest.approx(later, rel=0.03)
        assert np.array_equal(drawn.level[:, 0], plain.level[:, 0])
        if not market:  # The risk does not move the central case.
            assert np.median(drawn.level, 0) == pytest.approx(np.median(plain.level, 0), rel=0.025)
    still = paths(fit(long_run_volatility=0, **market))
    assert np.abs(still.level[:, 1:] / still.expected_level[1:] - 1).max() < 1e-9


def test_the_capture_rate_moves_with_the_level_in_every_year_and_zone():
    for zone in (0, 1):
        drawn = paths(usual(), zone)
        for level, shift in zip(np.log(drawn.level.T), drawn.capture_shift.T, strict=True):
            assert np.polyfit(level, shift, 1)[0] == pytest.approx(0.11, abs=0.015)
    prices = hours(usual(), 3)
    assert 0.3 < np.corrcoef(capture_rates(prices), np.log(prices.mean(axis=1)))[0, 1] < 0.8
    cheap, dear = (capture_rates(hours(fit(level=level), 1)).mean() for level in (50, 150))
    assert dear - cheap == pytest.approx(0.11 * np.log(3), abs=0.005)


@pytest.mark.parametrize("rate", [None, 0.55])
def test_months_and_quarters_have_their_quoted_prices(rate):
    model = fit(level={"NORD": QUOTES, "SICI": 70}, capture_rate=rate)
    prices = hours(model, 10)
    for months, quote in (([1], 150), ([1, 2, 3], 120), ([7, 8, 9], 50), (range(1, 13), 90)):
        assert prices[:, np.isin(MONTH, months)].mean() == pytest.approx(quote, rel=0.015)
    assert (model.price_season[1] == 1).all()

    # A cheap summer costs a solar plant in its own year alone, unless the user fixes the rate.
    plain = fit(level={"NORD": {2027: 90, 2028: 80}, "SICI": 70}, capture_rate=rate)
    first, later = [], []
    for own in (model, plain):
        stored, drawn = hours(own), price_paths(own, 0, 1, np.arange(200), 2)
        level, shift = drawn.level.T, drawn.capture_shift.T
        shapes = PriceShapes.of(stored, level[0], shift[0], solar_shape(own, 0))
        first.append(capture_rates(stored).mean())
        later.append(capture_rates(shapes.at(np.arange(200), level[1], shift[1]).hours()).mean())
    assert later[0] == pytest.approx(later[1], abs=0.006)
    assert first == pytest.approx([rate] * 2, abs=0.006) if rate else first[0] < first[1] - 0.02


def test_a_later_years_quarters_set_its_level_and_capture_rate():
    quarters = {f"2028-Q{n}": price for n, price in enumerate([120, 50, 50, 120], 1)}
    seasonal, plain = (
        paths(fit(level={2027: 90} | quarters), years=3),
        paths(fit(level=85), years=3),
    )
    assert seasonal.expected_level == pytest.approx([90, 85, 85], abs=0.01)
    gap = seasonal.expected_capture_shift - plain.expected_capture_shift
    assert gap[1] < -0.03 and np.abs(gap[[0, 2]]).max() < 0.01


def test_quotes_are_weighted_by_their_days_however_they_are_written():
    quarters = {"2027-Q1": 120, "2027q2": 60, "2027 Q3": 70, "2027-10": 80, "2027-Q4": 100}
    mean = (90 * 120 + 91 * 60 + 92 * 70 + 92 * 100) / 365
    assert yearly(quarters | {2029: 50}) == pytest.approx([mean, (mean + 50) / 2, 50])
    assert yearly({"2026-Q4": 200, 2027: 90}) == pytest.approx([90])
    assert "nothing uses 2026-Q4" in notes(level={"2026-Q4": 200, 2027: 90})
    assert "95 for 2027, which is not used" in notes(level=quarters | {2027: 95})
    assert "not used" not in notes(level=quarters | {2027: 87.4})
    assert "Later years keep that pattern" in notes(level=QUOTES)
    gappy = {"2027-Q1": 100, "2027-Q3": 60, "2027-Q4": 60}
    assert "lacks April, May, June of 2027" in notes(level=gappy) and "80.0" in notes(level=gappy)


@pytest.mark.parametrize(
    ("path", "said"),
    [
        ({"2027-Q3": 70, "2027-Q4": 90, 2028: 80}, 'no price for January.*"2027-Q1: …"'),
        ({2027: 70, "2028-Q1": 90}, "2028 has no price for April"),
        ({"2027-Q1": 400, 2027: 90}, "no positive price"),
        ({"2026-Q4": 90, 2028: 80}, "Add a value for 2027"),
    ],
)
def test_quotes_that_leave_a_year_unknown_are_refused(path, said):
    with pytest.raises(InputError, match=said):
        yearly(path)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"level": {"2025-Q5": 90, 2025: 80}}, "not all years, quarters or months"),
        ({"level": {"2025-Q1": 90, "2025q1": 80}}, "one period twice"),
        ({"capture_rate": {"2025-Q1": 0.9}}, "whole years, unlike 2025-Q1"),
        ({"long_run_volatility": 20}, "percentage: write 0.2"),
        ({"level_is": "p50"}, "median"),
    ],
)
def test_mistaken_views_are_refused(small_study, change, said):
    with pytest.raises(InputError, match=said):
        small_study(**{f"market__{key}": value for key, value in change.items()})


def test_a_capture_rate_that_no_prices_can_have_is_refused():
    with pytest.raises(InputError, match=r"market.capture_rate.*NORD.*Give a rate from 0\.0"):
        fit(capture_rate={2027: 0.5, 2040: 0.001})


def test_keys_without_effect_are_noted():
    assert "level_is is not used" in notes(level_is="median")
    assert "lifetime of one year" in notes(1, long_run_volatility=0.2)
    assert "Without finance" in notes(None, long_run_volatility=0.2)
    assert notes(level=60, level_is="median", long_run_volatility=0.2) == ""
