from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dsim.common.arrays import unpack
from dsim.common.timebase import StudyYear, season_day
from dsim.errors import InputError
from dsim.generators.base import Context, SiteHistory, stack_fits
from dsim.generators.roulette import GENERATOR, days, sensitivity
from dsim.generators.roulette.rivals import DISTRIBUTIONS, misfit
from dsim.generators.roulette.wheel import Wheel, spin
from dsim.generators.settings import GeneratorSettings
from dsim.pv.sun import elevation


@cache
def plant(latitude=45.0, longitude=7.6):
    """Three years of mostly clear hours with gaps, and a plant that does worse in strong light."""
    rng = np.random.default_rng(0)
    time = pd.date_range("2019", "2022", freq="h", tz="UTC", inclusive="left")
    sun = elevation(season_day(time), time.hour.to_numpy() + 0.5, latitude, longitude)
    light = 1000 * np.sin(np.radians(sun.clip(0))) * rng.beta(4, 1.2, len(time))
    light[rng.random(len(time)) < 0.03] = np.nan
    hours = pd.DataFrame({"capacity_factor": power_of(light), "irradiance": light}, time)
    return SiteHistory("plant", latitude, longitude, hours)


def power_of(light):
    return light / 1000 * (0.95 - light / 6000)


def study(zone="Europe/Rome", **options):
    settings = GeneratorSettings(method="roulette", **options)
    return Context(settings, StudyYear(2028, zone), store_weather=True)


def first_block(history, context):
    fit = GENERATOR.fit_site(history, context)
    return fit, GENERATOR.sampler(stack_fits([fit]), context, 1)(0)(0)


def test_a_known_beta_is_recovered_with_its_regions():
    truth = stats.beta(0.8, 1.4, loc=100, scale=700)
    wheel = Wheel.fit(truth.rvs(50_000, random_state=0), 7, None)
    assert (wheel.a, wheel.b) == pytest.approx((0.8, 1.4), rel=0.03)
    assert_allclose(wheel.centres, np.arange(150, 800, 100), atol=1)
    assert_allclose(wheel.probabilities, np.diff(truth.cdf(np.arange(100, 801, 100))), atol=0.005)


@pytest.mark.parametrize(("p", "high"), [(None, 30), (6, 30), (1.5, 8), (0, 7)])
def test_outliers_lie_beyond_eq_1s_range(p, high):
    values = np.array([1, 2, 3, 4, 5, 6, 7, 8, 30, np.nan])  # Q1 is 3 and Q3 is 7
    assert Wheel.fit(values, 7, p).high == high


@given(
    arrays(float, st.integers(5, 40), elements=st.integers(0, 1200)),
    st.integers(1, 255),
    st.none() | st.floats(0, 3),
)
def test_any_values_make_a_wheel_that_stays_within_them(values, regions, p):
    wheel = Wheel.fit(values, regions, p)
    assert wheel.probabilities.min() >= 0
    assert wheel.probabilities.sum() == pytest.approx(1)
    assert values.min() <= wheel.centres.min() <= wheel.centres.max() <= values.max()
    if p is None:
        half_a_region = np.ptp(values) / regions / 2
        assert abs(wheel.probabilities @ wheel.centres - values.mean()) <= half_a_region + 1e-9
    assert all(np.isfinite(misfit(wheel, name)) == wheel.varies for name in DISTRIBUTIONS)


def test_the_wheel_is_cumulated_from_the_likeliest_region():
    uniforms = np.array([[0.0], [0.49], [0.51], [0.79], [0.81], [1 - 1e-16]])
    regions = spin(np.array([[0.2, 0.5, 0.0, 0.3]]), np.zeros(1, int), uniforms)
    assert_array_equal(regions[:, 0], [1, 1, 3, 3, 0, 0])


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("beta", stats.beta(3, 0.7)),
        ("weibull", stats.weibull_min(1.3)),
        ("logistic", stats.logistic()),
        ("arcsine", stats.arcsine()),
    ],
)
def test_each_distribution_fits_its_own_sample(name, truth):
    wheel = Wheel.fit(truth.ppf(np.linspace(0, 1, 2001)[1:-1]), 7, None)
    assert misfit(wheel, name) < 0.02
    assert max(misfit(wheel, rival) for rival in DISTRIBUTIONS) > 0.1


@pytest.mark.parametrize(
    ("latitude", "longitude", "zone"),
    [
        (45.0, 7.6, "Europe/Rome"),
        (-34.9, 138.6, "Australia/Adelaide"),
        (78.2, 15.6, "Arctic/Longyearbyen"),
    ],
)
def test_years_keep_historys_mean_for_each_month_and_hour_of_the_sun(latitude, longitude, zone):
    def by_month_and_utc_hour(values, time):
        return pd.Series(values).groupby([time.tz_convert(zone).month, time.hour]).mean()

    history, context = plant(latitude, longitude), study(zone, regions=21)
    fit, draw = first_block(history, context)
    assert (set(draw), fit.notes) == ({"capacity_factor"}, [])
    ours = by_month_and_utc_hour(unpack(draw["capacity_factor"]).mean(0), context.year.time)
    real = by_month_and_utc_hour(history.hours.capacity_factor.to_numpy(), history.hours.index)
    assert_allclose(ours, real, atol=0.01)
    assert not ours[real == 0].any()


def test_drawn_irradiance_becomes_production_on_the_plants_curve():
    context = study(quantity="irradiance")
    assert GENERATOR.columns(context) == ("irradiance",)
    _, draw = first_block(plant(), context)
    assert draw["irradiance"].dtype == np.float32
    production = unpack(draw["capacity_factor"])
    assert abs(production - power_of(draw["irradiance"])).mean() < 0.002
    assert production.mean() == pytest.approx(plant().hours.capacity_factor.mean(), rel=0.01)


@pytest.mark.parametrize("options", [{"outlier_p": 0.5}, {"regions": 1}])
def test_settings_that_move_the_mean_are_noted_with_its_size(options):
    fit, draw = first_block(plant(), study(**options))
    stated = float(fit.notes[0].split(" kWh/kWp")[0].split()[-1].replace(",", ""))
    assert stated == pytest.approx(unpack(draw["capacity_factor"]).sum(axis=1).mean(), abs=2)


def test_a_stored_model_draws_the_same_independent_hours_and_sites(tmp_path):
    fit, draw = first_block(plant(), study())
    model = GENERATOR.join(stack_fits([fit, fit]), study())
    assert "far too small" in model.notes[0]
    assert "sites independently" in model.notes[1]
    assert all(variable.units for variable in model.values())
    model.to_zarr(tmp_path, mode="w", consolidated=False)
    sampler = GENERATOR.sampler(xr.open_zarr(tmp_path, consolidated=False), study(), 1)
    here, there, later = (sampler(b)(s)["capacity_factor"] for b, s in [(0, 0), (0, 1), (1, 0)])
    assert_array_equal(here, draw["capacity_factor"])
    noons = slice(24 * 160 + 12, 24 * 180, 24)
    for other in (there, later, np.roll(here, 1, axis=1)):
        assert abs(np.corrcoef(here[:, noons].ravel(), other[:, noons].ravel())[0, 1]) < 0.1


def test_histories_that_fall_short_are_noted_or_refused():
    def fit(hours, **options):
        return GENERATOR.fit_site(SiteHistory("plant", 45.0, 7.6, hours), study(**options))

    hours = plant().hours
    assert "20 days to fit in December" in fit(hours[:"2019-12-10"]).notes[-1]
    with pytest.raises(InputError, match=r"plant: .* 5 days in December"):
        fit(hours[:"2019-11"])
    with pytest.raises(InputError, match="has no irradiance"):
        fit(hours[["capacity_factor"]], quantity="irradiance")
    apart = hours.assign(
        capacity_factor=hours.capacity_factor[:"2019"], irradiance=hours.irradiance["2020":]
    )
    with pytest.raises(InputError, match="do not overlap"):
        fit(apart, quantity="irradiance")


def test_unreduced_days_have_the_probabilities_of_eq_6():
    kept = days(plant(), study(), 7, draw=30, keep=30)
    products = np.ones(30)
    for wheel, values in zip(kept.wheels, kept.values.T, strict=True):
        products *= [wheel.probabilities[list(wheel.centres).index(value)] for value in values]
    assert_allclose(kept.probabilities, products / products.sum())
    equal = days(plant(), study(), 7, draw=30, keep=30, weights="equal")
    assert_allclose(equal.probabilities, 1 / 30)


def test_days_are_labelled_by_the_months_local_clock():
    kept = days(plant(-34.9, 138.6), study("Australia/Adelaide", quantity="irradiance"), 1, 200)
    assert (kept.units, kept.utc_offset_hours, kept.values.shape) == ("W/m²", 10.5, (10, 24))
    # Solar noon is near 13:25 there in January, and so at the middle of an hour from 12:55.
    for profile in (kept.probabilities @ kept.values, np.nanmean(kept.history, axis=0)):
        assert np.average(kept.hours, weights=profile) == pytest.approx(12.9, abs=0.15)


def test_whiskers_and_variability_count_lit_hours_only():
    kept = days(plant(), study(), 7, draw=200, weights="equal")
    inside, ranges = [], []
    for observed, values in zip(kept.history.T, kept.values.T, strict=True):
        if np.nansum(observed):
            q1, q3 = pd.Series(observed).quantile([0.25, 0.75])
            inside += [q1 - 1.5 * (q3 - q1) <= value <= q3 + 1.5 * (q3 - q1) for value in values]
            ranges.append(np.ptp(np.quantile(values, [0.025, 0.975])))
    assert kept.inside_whiskers == pytest.approx(np.mean(inside))
    assert kept.variability == pytest.approx(np.mean(ranges))
    assert len(kept.fits) == len(ranges)
    assert kept.fits.best.mode()[0] == "beta"


def test_sensitivity_changes_one_thing_at_a_time():
    table = sensitivity(plant(), study(), 7, draw=200, seed=3).set_index(["parameter", "value"])
    assert len(table) == 13
    for key, options, norm in [
        (("regions", 11), {"regions": 11}, 2),
        (("outlier_p", 0.5), {"outlier_p": 0.5}, 2),
        (("norm", np.inf), {}, np.inf),
    ]:
        alone = days(plant(), study(**options), 7, draw=200, norm=norm, seed=3)
        assert table.variability[key] == alone.variability


def test_days_of_polar_night_are_zero_and_say_so():
    kept = days(plant(78.2, 15.6), study("Arctic/Longyearbyen"), 12, draw=50)
    assert not kept.values.any()
    assert kept.probabilities.sum() == pytest.approx(1)
    assert (kept.variability, kept.inside_whiskers, len(kept.fits)) == (0, 1, 0)
    assert "every day is zero" in kept.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"month": 13}, "no month 13"),
        ({"draw": 10**6}, "Draw from 1 to"),
        ({"draw": 5}, "Cannot keep 10 of 5"),
        ({"weights": "equl"}, 'Did you mean "equal"'),
    ],
)
def test_bad_requests_for_days_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        days(plant(), study(), **{"month": 7} | change)


@pytest.fixture(scope="module")
def turin(shared):
    path = shared / "data/pvgis/turin_2018-2023.csv"
    table = pd.read_csv(path, skiprows=10, nrows=2191 * 24, index_col="time")
    table.index = pd.to_datetime(table.index, format="%Y%m%d:%H%M", utc=True).floor("h")
    light = table[["Gb(i)", "Gd(i)", "Gr(i)"]].sum(axis=1)
    hours = pd.DataFrame({"capacity_factor": table.P / 31_800, "irradiance": light})
    return SiteHistory("Turin", 45.045, 7.636, hours)


@pytest.mark.parametrize("month", [1, 7])
@pytest.mark.parametrize("quantity", ["irradiance", "production"])
def test_turins_thousand_days_reduce_to_ten(turin, month, quantity):
    kept = days(turin, study(quantity=quantity), month, draw=1000, keep=10)
    assert len(np.unique(kept.values, axis=0)) == 10
    assert kept.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize("month", [1, 7])
def test_eq_6_makes_turin_too_sunny_and_a_note_says_so(turin, month):
    paper, equal = (days(turin, study(), month, weights=weights) for weights in ("paper", "equal"))
    real = turin.hours.capacity_factor[turin.hours.index.month == month].mean()
    assert (equal.probabilities @ equal.values).mean() == pytest.approx(real, rel=0.05)
    assert not any("expected" in note for note in equal.notes)
    ratio = (paper.probabilities @ paper.values).mean() / real
    assert ratio > 1.05
    assert f"{ratio:.0%} of history's" in paper.notes[-1]
    assert "duller than any that is kept" in paper.notes[0]


def test_a_smaller_p_narrows_turins_july(turin):
    table = sensitivity(turin, study(quantity="irradiance"), 7)
    by_p = table[table.parameter == "outlier_p"].sort_values("value")
    assert by_p.variability.is_monotonic_increasing
