from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from dsim.common.arrays import pack, unpack
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear, season_day, wall_clock
from dsim.errors import InputError
from dsim.generators.base import Context, SiteHistory, stack_fits
from dsim.generators.markov import GENERATOR, forecast
from dsim.generators.settings import GeneratorSettings
from dsim.pv.sun import elevation

ROME = "Europe/Rome"
NOON = pd.Timestamp("2025-06-11 12:00", tz=ROME)


@cache
def home(years=2, latitude=42.0, longitude=12.5, zone=ROME):
    """A sky that holds for a day, a load that drifts and peaks at 19:00, and heat under cloud."""
    rng = np.random.default_rng(0)
    time = pd.date_range("2018", f"{2018 + years}", freq="h", tz="UTC", inclusive="left")
    local = wall_clock(time, zone)
    height = elevation(season_day(time), time.hour.to_numpy() + 0.5, latitude, longitude)
    sky = rng.uniform(0.2, 1, len(time) // 24).repeat(24)
    drift = pd.Series(rng.normal(size=len(time))).ewm(alpha=0.05).mean().to_numpy()
    columns = {
        "capacity_factor": np.sin(np.radians(height)).clip(0) * sky,
        "load": np.exp(drift) + 3 * (local.hour == 19) + 2 * (local.day_of_week >= 5),
        "heat": 2 - sky + rng.uniform(0, 0.1, len(time)),
    }
    return pd.DataFrame(columns, time)


def context_of(year=2025, zone=ROME, **options):
    return Context(GeneratorSettings(method="markov", **options), StudyYear(year, zone))


def fit(hours, context):
    return GENERATOR.fit_site(SiteHistory("home", 42.0, 12.5, hours), context)


@cache
def fitted(*series, **options):
    return fit(home()[list(series)], context_of(**options))


def block(site_fit, context, index=0):
    return GENERATOR.sampler(stack_fits([site_fit]), context, 1)(index)(0)


@pytest.mark.parametrize("state", ["random", "nearest", "medoid"])
def test_every_state_was_observed_in_its_month_day_type_and_hour(state):
    def states(time, production, load, heat):
        # Rome keeps winter time for most of March, and summer time for most of October.
        month = wall_clock(time, ROME).month
        local = time + pd.to_timedelta(1 + ((month > 3) & (month < 11)), "h")
        slots = (local.month, local.day_of_week >= 5, local.hour)
        return set(zip(*slots, production, np.float32(load), np.float32(heat), strict=True))

    context, seen = context_of(state=state), home()
    drawn = block(fitted(*seen), context)
    observed = states(seen.index, pack(np.float32(seen.capacity_factor)), seen.load, seen.heat)
    for scenario in (0, 99):
        assert states(context.year.time, *(drawn[name][scenario] for name in seen)) <= observed


def test_monthly_means_and_correlations_are_historys_despite_gaps():
    hours = home().mask(np.random.default_rng(1).random(home().shape) < 0.05)
    context = context_of(2024)
    drawn = block(fit(hours, context), context)
    drawn["capacity_factor"] = unpack(drawn["capacity_factor"])
    assert drawn["load"].shape == (BLOCK, 8784)
    for name, seen in home().items():
        monthly = context.year.monthly(drawn[name]).mean(0) / np.diff(context.year.month_edges)
        assert_allclose(monthly, seen.groupby(seen.index.month).mean(), rtol=0.05)
    assert_allclose(np.corrcoef([drawn[name].ravel() for name in hours]), home().corr(), atol=0.03)


def test_medoids_leave_at_most_k_states_to_an_hour():
    noons = {
        state: block(fitted("load", clusters=3), context_of(state=state))["load"][:, 24 * 7 + 12]
        for state in ("medoid", "random")
    }
    assert len(set(noons["medoid"])) == 3 < len(set(noons["random"]))


def test_nearest_takes_the_closest_state_of_the_next_cluster():
    context = context_of(clusters=1, state="nearest")
    drawn = block(fitted("load", clusters=1), context)["load"]
    local, load = wall_clock(home().index, ROME), home().load.to_numpy(np.float32)
    for hour in range(24 * 30, 24 * 34):  # from a Friday in January to a Monday in February
        now = context.year.local[hour]
        alike = (local.month == now.month) & ((local.day_of_week >= 5) == (now.day_of_week >= 5))
        choices = load[alike & (local.hour == now.hour)]
        assert_array_equal(drawn[:, hour], choices[abs(choices - drawn[:, [hour - 1]]).argmin(1)])


@pytest.mark.parametrize(
    ("rule", "least", "most"), [("random", -0.05, 0.05), ("matrix", 0.75, 1), ("nearest", 0.75, 1)]
)
def test_what_each_rule_remembers_across_midnight(rule, least, most):
    load = block(fitted("load", next_day=rule), context_of(next_day=rule))["load"]
    surprise = load - load.mean(axis=0)
    midnights = np.flatnonzero(context_of().year.local.hour == 0)[1:]
    memory = np.corrcoef(surprise[:, midnights - 1].ravel(), surprise[:, midnights].ravel())[0, 1]
    assert least < memory < most


def test_the_midnight_matrix_leads_to_the_next_day_not_the_same_one():
    time = home().index
    hours = pd.DataFrame({"load": np.arange(len(time)) // 24 % 2}, time, dtype=float)
    context = context_of(zone="UTC")
    days = block(fit(hours, context), context)["load"][:, ::24]
    assert (days[:, 1:] != days[:, :-1]).mean() > 0.9


def test_log_probability_of_a_year_of_fair_coins():
    # Two states, each as common as the other in every period, and a fresh toss at midnight.
    time = home().index
    period = 2 * time.month + (time.day_of_week >= 5)
    day = pd.Series(time.hour == 0, time).groupby(period).cumsum()
    hours = (day % 2).astype(float).where(day <= 16).to_frame("load")
    context = context_of(zone="UTC", next_day="random")
    assert_allclose(block(fit(hours, context), context)["log_probability"], 365 * np.log(0.5))


@pytest.mark.parametrize(
    ("latitude", "longitude", "zone"),
    [
        (42.0, 12.5, ROME),
        (-33.9, 151.2, "Australia/Sydney"),
        (-33.4, -70.7, "America/Santiago"),
        (-23.5, -46.6, "America/Sao_Paulo"),  # which had summer time in the history only
        (28.6, 77.2, "Asia/Kolkata"),
        (-36.8, 174.8, "UTC"),
    ],
)
def test_production_keeps_to_the_sun_through_changes_of_the_clocks(latitude, longitude, zone):
    # Production is set to its own UTC hour, which a slip of the clock would show.
    time = home(1).index
    hours = pd.DataFrame({"capacity_factor": time.hour / 24}, time)
    context = context_of(2028, zone)
    drawn = GENERATOR.fit_site(SiteHistory("home", latitude, longitude, hours), context)
    utc_hours = np.rint(24 * unpack(block(drawn, context)["capacity_factor"]))
    # The hour repeated or skipped between two months' clocks is near local midnight.
    daytime = ~context.year.local.hour.isin([23, 0])
    assert (utc_hours == context.year.time.hour.to_numpy())[:, daytime].all()


def test_demand_alone_keeps_to_the_wall_clock():
    context = context_of(2027)
    drawn = block(fit(home()[["load"]], context), context)
    assert set(drawn) == {"load", "log_probability"}
    local = context.year.local
    peaks = pd.Series(drawn["load"].mean(axis=0), local.hour).groupby(local.date).idxmax()
    assert (peaks == 19).all()


def test_polar_night_stays_dark():
    context = context_of(zone="Arctic/Longyearbyen")
    hours = home(1, 78.2, 15.6)[["capacity_factor"]]
    monthly = context.year.monthly(unpack(block(fit(hours, context), context)["capacity_factor"]))
    assert not monthly[:, [0, 10, 11]].any()
    assert monthly.sum(axis=1).mean() == pytest.approx(hours.capacity_factor.sum(), rel=0.01)


def test_unlike_sites_survive_stacking_and_storage(tmp_path):
    context = context_of()
    fits = [fitted("load", clusters=3), fit(home(1)[["capacity_factor", "heat"]], context)]
    model = GENERATOR.join(stack_fits(fits), context)
    assert any("sites independently" in note for note in model.attrs["notes"])
    assert all("units" in variable.attrs for variable in model.values())
    model.to_zarr(tmp_path / "model.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "model.zarr", consolidated=False).load()
    draws = GENERATOR.sampler(stored, context, 1)(0)
    assert set(draws(1)) == {"capacity_factor", "heat", "log_probability"}
    assert (draws(1)["capacity_factor"].dtype, draws(1)["heat"].dtype) == (np.uint16, np.float32)
    np.testing.assert_equal(draws(0), block(fits[0], context))


@pytest.mark.parametrize("clustering", ["k-medoids", "k-means"])
def test_fits_and_blocks_repeat_while_sites_and_blocks_differ(clustering):
    context = context_of(clustering=clustering)
    fits = [fit(home(1)[["load"]], context) for _ in range(2)]
    xr.testing.assert_identical(*fits)
    sampler = GENERATOR.sampler(stack_fits(fits), context, 1)
    first, *others = (sampler(index)(site)["load"] for index, site in [(0, 0), (0, 1), (1, 0)])
    assert_array_equal(first, sampler(0)(0)["load"])
    for other in others:
        assert abs(np.corrcoef(first.sum(axis=1), other.sum(axis=1))[0, 1]) < 0.4


def test_a_short_load_is_noted_and_one_that_misses_months_is_refused():
    hours = home()[["capacity_factor", "load"]].copy()
    hours.loc[:"2018", "load"] = np.nan
    assert "8,760 of the 17,520 hours of capacity_factor" in fit(hours, context_of()).notes[0]
    hours.loc["2019-05-12":"2019-05-31", "load"] = np.nan
    assert "fewer than 6 days to draw from for May weekends" in fit(hours, context_of()).notes[0]
    hours.loc["2019-11":, "load"] = np.nan
    with pytest.raises(InputError, match=r"home: .* November weekdays.* overlap"):
        fit(hours, context_of())
    with pytest.raises(InputError, match="needs a history"):
        fit(hours[[]], context_of())


def test_a_forecast_starts_from_its_state_and_then_forgets_it():
    model = fitted(*home())
    dull, bright = (
        forecast(model, context_of(), NOON, 96, {"capacity_factor": value}, 250, 1)
        for value in (0.3, 0.8)
    )
    assert dull.sizes == {"scenario": 250, "hour": 96}
    assert dull.time[0] == np.datetime64("2025-06-11T10:00")
    assert dull.notes == []
    gap = (bright.capacity_factor - dull.capacity_factor).mean("scenario")
    assert gap[0] > 0.35
    assert abs(gap[72]) < 0.1


def test_a_forecasts_paths_come_as_often_as_their_probabilities_say():
    context = context_of(clusters=3, state="medoid")
    drawn = forecast(fitted("load", clusters=3), context, NOON, 3, {"load": 1.0}, 5000, 1)
    _, first, counts = np.unique(drawn["load"], axis=0, return_index=True, return_counts=True)
    assert len(first) > 3
    assert_allclose(counts / 5000, np.exp(drawn.log_probability[first]), atol=0.02)


@pytest.mark.parametrize("start", ["2025-10-25 22:00", "2031-03-30 00:20", "2025-12-31 20:00"])
def test_a_forecast_crosses_clock_changes_and_new_year(start):
    at = pd.Timestamp(start, tz=ROME)
    drawn = forecast(stack_fits([fitted("load")]), context_of(), at, 48, None, 100, 1)
    local = wall_clock(pd.DatetimeIndex(drawn.time, tz="UTC"), ROME)
    assert local[drawn["load"].mean("scenario").argmax("hour").item()].hour == 19


def test_a_forecast_of_only_the_repeated_hour_stays_in_its_cluster():
    at = pd.Timestamp("2025-10-26 01:00", tz="UTC")
    drawn = forecast(fitted("load"), context_of(), at, 1, {"load": 3.0}, 5, 1)
    assert_allclose(drawn["load"], 3, atol=0.1)
    assert_array_equal(drawn.log_probability, 0)


def test_a_forecast_notes_a_state_beyond_history():
    drawn = forecast(fitted("load"), context_of(), NOON, 2, {"load": 900.0}, 5, 1)
    assert "900 kWh is outside" in drawn.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"at": pd.Timestamp("2025-06-11")}, "no time zone"),
        ({"hours": 0}, "at least 1 hour"),
        ({"state": {"laod": 1.0}}, 'Did you mean "load"'),
        ({"state": {"load": np.nan}}, "Give a number"),
        ({"model": xr.Dataset()}, "needs a Markov model"),
        ({"model": xr.Dataset({"markov_size": ("location", [1, 1])})}, "one site"),
    ],
)
def test_bad_forecasts_are_refused(change, message):
    sound = {"model": fitted("load"), "at": NOON, "hours": 3, "state": None}
    with pytest.raises(InputError, match=message):
        forecast(context=context_of(), scenarios=5, seed=1, **sound | change)
