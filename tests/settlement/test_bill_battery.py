"""The planner on a tariff: against worked days, an idle battery and a linear programme."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.battery_optimum import (
    at_the_meter,
    best_gain_eur,
    drawn_site,
    gain_eur,
    on_tariff,
    real_year,
    worked_shop,
)
from dsim import synthetic
from dsim.common.timebase import StudyYear
from dsim.settlement.battery import Battery, dispatch
from dsim.settlement.tariff import Tariff
from tests.settlement.test_battery import YEAR, batteries, each_array, on_hours, rough_hours, seeds

FLAT = np.full((1, YEAR.hours), 200.0)


def flow_of(battery, hours, year=YEAR):
    return dispatch(battery, hours, np.array([battery.kwh]), year)[0]


def earned(battery, hours, year=YEAR):
    return gain_eur(battery, hours, flow_of(battery, hours, year), year)


def shaver(**changes):
    return Battery(**{"kwh": 10, "kw": 20, "dispatch": "bill", "from_grid": True} | changes)


def on_flat_price(load, production=0, **fields):
    hours = at_the_meter(production + np.zeros(YEAR.hours), load)
    return replace(hours, **{"buy_price": FLAT, "peak_eur_kw_month": 10.0} | fields)


def rough_tariff(seed, rows=1):
    """Synthetic hours in which selling may beat buying, and either price may be negative."""
    rng, hours = np.random.default_rng(seed), rough_hours(seed, rows)
    return replace(
        hours,
        buy_price=rng.choice([80, 150], hours.price.shape) + hours.price,
        sell_price=hours.price * rng.choice([0, 1, 3]),
        bought=hours.deficit + rng.choice([0, 0.5]) * (hours.deficit > 0),
        excess_kw=rng.exponential(0.5, (1, YEAR.hours)),
        peak_eur_kw_month=rng.choice([0.2, 3, 20]),
    )


@cache
def synthetic_year():
    sun = synthetic.production({"roof": (42, 12)}, YEAR.time)
    series = (sun, synthetic.household(YEAR.time, "UTC"), synthetic.prices(sun, YEAR.timezone))
    return YEAR, *(each.to_numpy().ravel() for each in series)


def test_a_peak_is_cut_as_far_as_the_energy_reaches():
    load = on_hours({40: 30, 41: 26}, otherwise=10)
    flow = flow_of(shaver(round_trip=0.81), on_flat_price(load))
    # The 9 kWh that come out level both hours at (30 + 26 − 9) / 2.
    assert (load + flow).max() == pytest.approx(23.5, abs=0.08)
    assert not flow[42:].any()


def test_a_peak_is_cut_as_far_as_the_power_reaches():
    load = on_hours({40: 30, 41: 26}, otherwise=10)
    assert flow_of(shaver(kw=3), on_flat_price(load))[40:42].tolist() == [-3, 0]


def test_each_month_has_its_own_peak():
    february = YEAR.month_edges[1]
    load = on_hours({40: 30, february - 2: 20, february + 9: 20}, otherwise=10)
    flow = flow_of(shaver(kw=3), on_flat_price(load))
    assert flow[[40, february - 2, february + 9]].tolist() == [-3, 0, -3]


def test_a_quarter_hour_sets_the_peak_even_in_an_hour_of_surplus():
    excess = on_hours({40: 20})
    hours = on_flat_price(np.full(YEAR.hours, 10), on_hours({40: 12}), excess_kw=excess)
    assert flow_of(shaver(kw=3), hours)[40] == -3
    assert flow_of(shaver(kw=3), replace(hours, excess_kw=None))[40] == pytest.approx(2)


def test_load_beyond_the_inverter_counts_in_the_peak():
    hours = on_flat_price(on_hours({40: 20}, otherwise=10))
    assert flow_of(shaver(kw=3), hours)[40] == -3
    unreached = replace(
        hours,
        bought=on_hours({30: 25, 40: 20}, otherwise=10)[None],
        deficit=on_hours({30: 0, 40: 20}, otherwise=10)[None],
        headroom=0 * FLAT,
    )
    assert flow_of(shaver(kw=3), unreached)[40] == 0


def test_a_peak_is_left_alone_when_the_losses_cost_more_than_the_charge():
    load = on_hours(dict.fromkeys(range(32, 42), 11), otherwise=10)
    # A kW for ten hours loses 10 × 0.2 × (1 / 0.9 − 1) = 0.22 EUR.
    assert not flow_of(shaver(), on_flat_price(load, peak_eur_kw_month=0.2)).any()
    # Otherwise the 19 hours after 13:00 charge x kW each, for ten hours of 1 − x: x = 0.369.
    assert (load + flow_of(shaver(), on_flat_price(load))).max() == pytest.approx(10.369, abs=0.01)


def test_cheap_nights_are_used_within_the_peak_unless_they_pay_for_a_higher_one():
    night = {"hours": [0, 2], "price_eur_mwh": 100}
    load = np.where(YEAR.local.hour < 2, 1.0, 3.0)

    def last_peak_kw(charge):
        tariff = Tariff(buy=[night, {"price_eur_mwh": 300}], peak_eur_kw_month=charge)
        hours = on_tariff(tariff, at_the_meter(0 * load, load), YEAR)
        return (load + flow_of(shaver(round_trip=1), hours))[YEAR.month_edges[-2] :].max()

    # A kW more earns 2 × 0.2 EUR a night, or 12 a month.
    assert last_peak_kw(2) == pytest.approx(6, abs=0.1)
    assert last_peak_kw(15) <= 3


def test_a_battery_with_no_load_pays_for_a_peak_where_trading_repays_it():
    year, _, _, price = synthetic_year()
    hours = replace(at_the_meter(0 * price, 0, price), peak_eur_kw_month=0.5)
    assert earned(shaver(kw=5), hours) > 0.85 * best_gain_eur(shaver(kw=5), hours, year)
    assert not flow_of(shaver(kw=5), replace(hours, peak_eur_kw_month=100)).any()


def test_under_a_fixed_price_there_is_nothing_to_trade():
    _, sun, _, price = synthetic_year()
    hours, battery = at_the_meter(6 * sun, 0, price), Battery(kwh=10, dispatch="prices")
    assert flow_of(battery, hours).any()
    assert not flow_of(battery, replace(hours, sell_price=FLAT)).any()


@given(batteries(("bill",)), seeds)
def test_the_charge_and_the_flows_keep_every_limit(battery, seed):
    hours = rough_tariff(seed)
    flow = flow_of(battery, hours)
    stored = np.cumsum(flow * np.where(flow > 0, battery.one_way, 1 / battery.one_way))
    assert -1e-3 < stored.min() / battery.kwh <= stored.max() / battery.kwh < 1 + 1e-3
    assert np.abs(flow).max() <= np.float32(battery.power_kw) * (1 + 1e-6)
    assert battery.from_grid or (flow <= hours.lost + hours.spare + 1e-5).all()
    assert (-flow <= hours.deficit + hours.headroom + 1e-5).all()


@given(batteries(("bill",)), seeds)
def test_a_row_does_not_depend_on_the_others(battery, seed):
    charges, usable = np.array([4, 0, 1.0]), battery.kwh * np.array([1, 0.9, 0.8])
    hours = rough_tariff(seed, 3)
    together = dispatch(battery, replace(hours, peak_eur_kw_month=charges), usable, YEAR)
    for row in range(3):
        own = each_array(hours, lambda each, row=row: each[[row % len(each)]])
        alone = dispatch(battery, replace(own, peak_eur_kw_month=charges[row]), usable[[row]], YEAR)
        np.testing.assert_array_equal(alone[0], together[row])


@given(batteries(("bill", "prices")), seeds, st.sampled_from([0, 29, 30, 88, 89, 200, 298, 299]))
def test_nothing_after_tomorrow_changes_a_decision(battery, seed, day):
    """Prices, load and sunshine all change, around the ends of months and the clock changes."""
    today = pd.Timestamp("2024-01-01") + pd.Timedelta(days=day)
    published = YEAR.local.get_loc(today + pd.Timedelta(hours=13))
    hours, other = rough_tariff(seed), vars(rough_tariff(seed + 1))
    mixed = {
        name: np.where(YEAR.local.normalize() > today, 3 * other[name], own)
        for name, own in vars(hours).items()
        if np.ndim(own) == 2
    }
    first, second = flow_of(battery, hours), flow_of(battery, replace(hours, **mixed))
    np.testing.assert_array_equal(first[:published], second[:published])
    assert (first[published:] != second[published:]).any()


@given(batteries(("bill",)), seeds, st.sampled_from([0.05, 0.5, 5]))
def test_a_months_last_plan_finds_the_best_cap(battery, seed, charge):
    rng, year_end = np.random.default_rng(seed), np.arange(YEAR.hours) >= YEAR.hours - 35
    # Until its last day nothing happens, so the one plan that knows that day is the whole year's.
    last_day = np.arange(YEAR.hours) >= YEAR.hours - 24
    production, load = rng.uniform(-4, 4, YEAR.hours).clip(0), rng.exponential(2, YEAR.hours)
    price = np.where(year_end, rng.uniform(0, 200, YEAR.hours), 1000)
    hours = at_the_meter(production * year_end, load * last_day, price)
    hours = replace(hours, buy_price=hours.price + 100, peak_eur_kw_month=charge)
    battery = battery.model_copy(update={"from_grid": battery.from_grid and charge == 5})
    known = each_array(hours, lambda each: each[:, year_end])
    december = SimpleNamespace(local=YEAR.local[year_end], month_edges=[0, 35])
    best, halving = best_gain_eur(battery, known, december), charge * hours.deficit.max() / 128
    assert best - halving <= earned(battery, hours) <= best + 1e-5


def assert_no_worse_than_idle(battery, seed, year, sun, load, price):
    rng = np.random.default_rng(seed)
    buy = [
        [{"price_eur_mwh": 250}],
        [{"band": "F1", "price_eur_mwh": 290}, {"price_eur_mwh": rng.uniform(100, 290)}],
        [{"price_eur_mwh": rng.choice([0, 110]), "market_share": 1.1}],
    ]
    sell = [None, [{"price_eur_mwh": rng.uniform(20, 400)}], [{"market_share": 2}]]
    tariff = Tariff(
        buy=buy[rng.integers(3)],
        sell=sell[rng.integers(3)],
        peak_eur_kw_month=rng.choice([0, 0.1, rng.uniform(1, 10), 40]),
    )
    load = load * rng.choice([0, 1, 10])
    limits = rng.choice([0, 2, np.inf]), rng.choice([0, -np.inf])
    hours = at_the_meter(rng.choice([0, 2, 8]) * sun, load, price, None, *limits)
    excess = load * rng.exponential(0.3, year.hours) * rng.integers(2)
    assert earned(battery, on_tariff(tariff, hours, year, excess), year) >= -1e-6


@settings(max_examples=150)
@given(batteries(("bill", "prices")), seeds)
def test_no_planner_does_worse_than_idle_in_a_synthetic_year(battery, seed):
    assert_no_worse_than_idle(battery, seed, *synthetic_year())


@pytest.mark.parametrize("market", [("NORD", 2022), ("ES", 2024), ("DE", 2020), ("SICI", 2016)])
def test_no_planner_does_worse_than_idle_in_a_real_year(shared, market):
    real = real_year(*market)

    @settings(max_examples=150)
    @given(batteries(("bill", "prices")), seeds)
    def check(battery, seed):
        assert_no_worse_than_idle(battery, seed, *real)

    check()


def test_the_shops_battery_adds_nearly_what_the_worked_case_allows(shared):
    assert 0.9 * 6733.90 <= earned(*worked_shop()) <= 6733.90


def test_bill_earns_nearly_the_optimum_of_drawn_real_sites(shared):
    sites = [drawn_site(seed) for seed in range(8)]
    shares = [earned(*site) / best_gain_eur(*site) for site in sites]
    assert 0.9 <= np.median(shares) <= max(shares) <= 1 + 1e-6


# Without the grid, the programme gains by keeping energy for a peak that is weeks away.
@pytest.mark.parametrize(("from_grid", "least"), [(False, 0.85), (True, 0.9)])
@pytest.mark.parametrize("zone", ["Europe/Rome", "America/Santiago"])
def test_bill_earns_nearly_the_optimum_of_a_synthetic_year(zone, from_grid, least):
    (_, sun, load, price), year = synthetic_year(), StudyYear(2024, zone)
    buy = [{"band": "F1", "price_eur_mwh": 300}, {"price_eur_mwh": 100, "market_share": 1}]
    tariff, battery = Tariff(buy=buy, peak_eur_kw_month=6), shaver(kwh=3, from_grid=from_grid)
    hours = on_tariff(tariff, at_the_meter(3 * sun, load, price), year, 0.3 * load)
    assert least <= earned(battery, hours, year) / best_gain_eur(battery, hours, year) <= 1 + 1e-6
