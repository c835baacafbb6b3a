from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from benchmarks.battery_optimum import at_the_meter, best_gain_eur, gain_eur, real_year
from dsim import synthetic
from dsim.common.timebase import StudyYear
from dsim.settlement.battery import RULES, Battery, dispatch

YEAR = StudyYear(2024, "Europe/Rome")
seeds = st.integers(0, 2**32 - 1)


@st.composite
def batteries(draw, rules=tuple(RULES)):
    rule = draw(st.sampled_from(rules))
    trading = {"from_grid": st.booleans(), "cycle_cost_eur_kwh": st.sampled_from([0, 0.02])}
    return Battery(
        kwh=draw(st.floats(0.1, 40)),
        kw=draw(st.none() | st.floats(0.1, 10)),
        round_trip=draw(st.sampled_from([0.6, 0.9, 1])),
        dispatch=rule,
        **{key: draw(values) for key, values in trading.items() if rule in ("prices", "bill")},
    )


def rough_hours(seed, rows=1):
    """Synthetic hours with ties, negative prices, curtailment and an inverter that clips."""
    rng, shape = np.random.default_rng(seed), (rows, YEAR.hours)
    production = rng.uniform(-4, 6, shape).clip(0)
    clipped = (production - rng.choice([5, 9])).clip(0)
    hours = at_the_meter(
        production - clipped,
        rng.exponential(1, shape).clip(max=4),
        rng.normal(60, 60, shape).round(-1),
        retail_price=rng.choice([None, 90, 220]),
        export_kw=rng.choice([2, np.inf]),
        curtail_below=rng.choice([0, -np.inf]),
    )
    unmet = hours.deficit - hours.spare + rng.normal(1, 2, shape)
    return replace(hours, lost=hours.lost + clipped.astype("f4"), unmet=unmet.astype("f4"))


def each_array(hours, change):
    arrays = {name: each for name, each in vars(hours).items() if isinstance(each, np.ndarray)}
    return replace(hours, **{name: change(each) for name, each in arrays.items()})


def flow_of(battery, hours, year=YEAR):
    return dispatch(battery, hours, np.array([battery.kwh]), year)[0]


def on_hours(values, otherwise=0.0):
    hourly = np.full(YEAR.hours, otherwise, float)
    hourly[list(values)] = list(values.values())
    return hourly


def trader(**settings):
    return Battery(**{"kwh": 1, "kw": 2, "round_trip": 0.81, "dispatch": "prices"} | settings)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"round_trip": 85}, "write 0.85 for 85%"),
        ({"round_trip": 1.1}, "write 0.9 for 90%"),
        ({"round_trip": 0}, "greater than 0"),
        ({"kw": -1}, "greater than or equal to 0"),
        ({"from_grid": True}, "from_grid has no effect.*dispatch: prices"),
        ({"dispatch": "community", "cycle_cost_eur_kwh": 0.02}, "cycle_cost_eur_kwh has no effect"),
        ({"dispatch": "prices", "cycle_cost_eur_kwh": 30}, "write 0.03"),
    ],
)
def test_bad_settings_name_the_cure(settings, cure):
    with pytest.raises(ValidationError, match=cure):
        Battery(kwh=10, **settings)


def test_every_rule_can_be_named_and_a_dumped_battery_loads():
    assert set(get_args(Battery.model_fields["dispatch"].annotation)) == set(RULES)
    assert Battery(**Battery(kwh=10).model_dump()) == Battery(kwh=10)


def test_the_investment_runs_from_a_homes_rates_to_a_utilitys_without_a_step():
    assert Battery(kwh=10).investment_eur == 10 * 354 + 5 * 406
    assert Battery(kwh=1e5).investment_eur == pytest.approx(1e5 * 250 + 5e4 * 287, rel=1e-3)
    assert Battery(kwh=100, capex_eur_kwh=600, capex_eur_kw=0).investment_eur == 60_000
    assert Battery(kwh=0, kw=5).investment_eur == 0
    rises = np.diff([Battery(kwh=kwh).investment_eur for kwh in range(200)])
    assert rises.min() == 250 + 287 / 2
    assert rises.max() == 354 + 406 / 2


def test_a_later_battery_costs_what_its_paths_say():
    battery = Battery(kwh=10, capex_eur_kwh={2030: 300, 2040: 100}, capex_eur_kw=200)
    assert [battery.cost_eur(year) for year in (2025, 2035, 2050)] == [4000, 3000, 2000]
    assert hash(Battery(**battery.model_dump(mode="json"))) == hash(battery)
    with pytest.raises(ValidationError, match="greater than or equal to 0"):
        Battery(kwh=10, capex_eur_kw={2030: -1})


@pytest.mark.parametrize(
    ("rule", "need"), [("prices", "prices"), ("bill", "prices"), ("community", "a community")]
)
def test_a_rule_says_what_it_lacks(rule, need):
    with pytest.raises(ValueError, match=f"needs {need}"):
        flow_of(Battery(kwh=1, dispatch=rule), at_the_meter(np.ones(YEAR.hours)))


def test_hours_of_another_year_are_refused():
    with pytest.raises(ValueError, match="8784"):
        flow_of(Battery(kwh=1), at_the_meter(np.ones(8760)))


@given(batteries(), seeds)
def test_the_charge_and_the_flows_keep_every_limit(battery, seed):
    hours, usable = rough_hours(seed, 3), battery.kwh * np.array([1, 0.8, 1e-3])
    flow = dispatch(battery, hours, usable, YEAR)
    assert (flow.dtype, flow.shape) == (np.float32, (3, YEAR.hours))
    one_way = battery.round_trip**0.5
    stored = np.cumsum(flow * np.where(flow > 0, one_way, 1 / one_way), axis=1) / usable[:, None]
    assert -1e-3 < stored.min() <= stored.max() < 1 + 1e-3  # A year of float32 rounding adds up.
    assert np.abs(flow).max() <= np.float32(battery.power_kw) * (1 + 1e-6)
    assert battery.from_grid or (flow <= hours.lost + hours.spare + 1e-5).all()
    may_inject = 0 if battery.dispatch == "self-consumption" else hours.headroom
    assert (-flow <= hours.deficit + may_inject + 1e-5).all()


@pytest.mark.parametrize("size", [{"kwh": 0}, {"kwh": 0, "kw": 3}, {"kwh": 5, "kw": 0}])
@pytest.mark.parametrize("rule", RULES)
def test_a_battery_of_size_zero_does_nothing(rule, size):
    assert not flow_of(Battery(dispatch=rule, **size), rough_hours(0)).any()


@given(batteries(), seeds, st.integers(2, 9))
def test_a_row_does_not_depend_on_the_others(battery, seed, rows):
    hours, usable = rough_hours(seed, rows), np.linspace(battery.kwh, 0.1, rows)
    for row, among_others in enumerate(dispatch(battery, hours, usable, YEAR)):
        own = each_array(hours, lambda each, row=row: each[[row]])
        assert dispatch(battery, own, usable[[row]], YEAR).tobytes() == among_others.tobytes()


@pytest.mark.parametrize("name", ["lost", "spare", "deficit", "headroom", "price", "unmet"])
@pytest.mark.parametrize("rule", RULES)
def test_one_read_only_row_stands_for_all(rule, name):
    battery, hours = Battery(kwh=5, dispatch=rule), rough_hours(1, 5)
    one = getattr(hours, name)[:1]
    one.flags.writeable = False
    np.testing.assert_array_equal(
        dispatch(battery, replace(hours, **{name: one}), np.array([5.0]), YEAR),
        dispatch(battery, replace(hours, **{name: one.repeat(5, 0)}), np.full(5, 5.0), YEAR),
    )


def literal_flow(battery, hours):
    """The two rules that do not look ahead, an hour at a time."""
    stored, one_way, flow = 0, battery.round_trip**0.5, []
    parts = (hours.lost, hours.spare, hours.deficit, hours.headroom, hours.unmet)
    for lost, spare, deficit, headroom, unmet in np.concatenate(parts).T.tolist():
        offered, asked = lost + spare, deficit
        if battery.dispatch == "community":
            offered = lost + (min(spare, -unmet) if unmet < 0 else 0)
            asked += min(headroom, unmet - deficit) if unmet > deficit else 0
        if offered > 0:
            flow.append(min(offered, battery.power_kw, (battery.kwh - stored) / one_way))
            stored += flow[-1] * one_way
        else:
            flow.append(-min(asked, battery.power_kw, stored * one_way))
            stored += flow[-1] / one_way
    return flow


@given(batteries(("self-consumption", "community")), seeds)
def test_the_simple_rules_equal_their_literal_version(battery, seed):
    hours = rough_hours(seed)
    np.testing.assert_allclose(flow_of(battery, hours), literal_flow(battery, hours), atol=1e-4)


def test_a_community_battery_stores_the_surplus_and_meets_the_withdrawal():
    hours = at_the_meter(on_hours({0: 5, 1: 5}), on_hours({2: 1}), export_kw=4)
    hours = replace(hours, unmet=on_hours({0: -2, 1: 3, 2: 1.5, 3: 9})[None])
    flow = flow_of(Battery(kwh=10, round_trip=1, dispatch="community"), hours)
    assert flow[:5].tolist() == [1 + 2, 1, -1.5, -2.5, 0]


def test_a_real_home_buys_and_injects_what_an_independent_model_found(shared):
    home = pd.read_csv(shared / "data/building20/hourly.csv")
    hours = at_the_meter(6 * home["pv"].to_numpy(), home["flat01"].to_numpy())
    flow = flow_of(Battery(kwh=10, kw=5), hours, StudyYear(2023, "Europe/Madrid"))
    assert (hours.deficit + flow.clip(max=0)).sum() == pytest.approx(349.47, abs=0.02)
    assert (hours.spare - flow.clip(0)).sum() == pytest.approx(5749.61, abs=0.02)


@given(batteries(("prices",)), seeds, st.booleans())
def test_a_plan_is_the_exact_optimum_of_the_hours_that_it_knows(battery, seed, retail):
    rng = np.random.default_rng(seed)
    production, load = rng.uniform(-4, 6, YEAR.hours).clip(0), rng.exponential(1, YEAR.hours)
    price = rng.uniform(0, 200, YEAR.hours).round(-1)
    hours = at_the_meter(production, load, price, 220 if retail else None, 2, curtail_below=20)
    # The battery is kept empty until the plan that sees the year out, from 13:00 on 30 December.
    known = np.arange(YEAR.hours) >= YEAR.hours - 35
    best = best_gain_eur(battery, each_array(hours, lambda each: each[:, known]))
    hours = each_array(hours, lambda each: each * known)
    hours = replace(hours, price=np.where(known, price, 1000)[None])
    assert gain_eur(battery, hours, flow_of(battery, hours)) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("day", ["01-01", "03-30", "03-31", "07-15", "10-26", "10-27", "12-30"])
@pytest.mark.parametrize("zone", ["Europe/Rome", "America/Santiago"])
def test_no_price_is_used_before_its_publication(zone, day):
    year, today = StudyYear(2024, zone), pd.Timestamp(f"2024-{day}")
    published = year.local.get_loc(today + pd.Timedelta(hours=13))

    def flow(so_far, from_tomorrow):
        price = np.where(year.local.normalize() > today, from_tomorrow, so_far)
        return flow_of(
            trader(kwh=100, kw=1, from_grid=True), at_the_meter(0 * price, 0, price), year
        )

    rough = np.random.default_rng(0).uniform(50, 150, year.hours)
    np.testing.assert_array_equal(flow(rough, -50)[:published], flow(rough, 5000)[:published])
    assert np.flatnonzero(flow(100, 5000))[0] == published


def test_a_trade_must_pay_for_its_losses_and_its_cycle_cost():
    def first_flows(evening, **settings):
        hours = at_the_meter(on_hours({10: 5}), 0, on_hours({20: evening}, otherwise=81))
        return flow_of(trader(**settings), hours)[[10, 20]]

    assert not first_flows(99).any()
    assert first_flows(101) == pytest.approx([1 / 0.9, -0.9])
    assert not first_flows(119, cycle_cost_eur_kwh=0.02).any()
    assert first_flows(121, cycle_cost_eur_kwh=0.02) == pytest.approx([1 / 0.9, -0.9])


def test_what_would_be_lost_is_stored_at_once_though_no_sale_is_in_sight():
    hours = at_the_meter(on_hours({9: 5, 10: 5}), 0, on_hours({100: 50}), curtail_below=1)
    np.testing.assert_allclose(flow_of(trader(), hours), on_hours({9: 1 / 0.9, 100: -0.9}), 1e-6)


def test_room_is_kept_for_the_most_negative_price():
    price = on_hours({9: -5, 10: -50, 11: -45, 20: 80}, otherwise=10)
    flow = flow_of(trader(from_grid=True), at_the_meter(0 * price, 0, price))
    np.testing.assert_allclose(flow[9:12], [0, 1 / 0.9, 0], 1e-6)


def test_a_high_price_is_not_chased_when_the_load_would_take_the_energy_first():
    price = on_hours({18: 1000, 20: 200}, otherwise=50)
    hours = at_the_meter(on_hours({10: 5}), on_hours({18: 1}), price, retail_price=100)
    assert flow_of(trader(), hours)[[18, 20]] == pytest.approx([0, -0.9])


def test_at_flat_prices_following_them_is_self_consumption():
    sun = synthetic.production({"roof": (42, 12)}, YEAR.time)["roof"].to_numpy()
    load = synthetic.household(YEAR.time, YEAR.timezone).to_numpy()
    hours = at_the_meter(2 * sun, load, np.zeros(YEAR.hours), retail_price=220)
    np.testing.assert_allclose(
        flow_of(Battery(kwh=10, dispatch="prices"), hours), flow_of(Battery(kwh=10), hours), 0, 1e-4
    )


def assert_near_the_optimum(year, sun, load, price):
    alone, home = at_the_meter(6 * sun, 0, price), at_the_meter(6 * sun, load, price, 220)
    limited = at_the_meter(6 * sun, 0, price, export_kw=3, curtail_below=0)
    for hours, settings in (
        (alone, {"kwh": 12}),
        (alone, {"kwh": 6, "from_grid": True, "cycle_cost_eur_kwh": 0.01}),
        (limited, {"kwh": 24}),
        (limited, {"kwh": 3, "from_grid": True}),
        (home, {"kwh": 6}),
        (home, {"kwh": 24, "from_grid": True}),
    ):
        battery = Battery(kw=3, dispatch="prices", **settings)
        gain = gain_eur(battery, hours, flow_of(battery, hours, year))
        assert 0.97 <= gain / best_gain_eur(battery, hours) <= 1 + 1e-6, settings


@pytest.mark.parametrize("market", ["NORD", "ES"])
def test_prices_earns_nearly_the_optimum_of_a_real_year(shared, market):
    assert_near_the_optimum(*real_year(market, 2024))


def test_prices_earns_nearly_the_optimum_of_a_synthetic_year():
    sun = synthetic.production({"roof": (42, 12)}, YEAR.time)
    series = (sun, synthetic.household(YEAR.time, "UTC"), synthetic.prices(sun, YEAR.timezone))
    assert_near_the_optimum(YEAR, *(each.to_numpy().ravel() for each in series))
