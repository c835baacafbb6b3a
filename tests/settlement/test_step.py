"""The settlement step on random plants and hours."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from dsim.schemes.registry import all_lines
from dsim.settlement import fast_path
from dsim.settlement.battery import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.plants import Load
from dsim.settlement.results import totals
from dsim.settlement.step import hourly_flows, settle, settle_plainly
from dsim.settlement.sums import Flow
from dsim.settlement.terms import Limits, Member, MeterGroup
from tests.settlement.meters import (
    LOADS,
    POWER,
    PRICES,
    RATES,
    YEAR,
    alone,
    communities,
    hours_of,
    maybe,
)
from tests.settlement.villages import italian, one_plant

LINES, ALONE, COMMUNITIES = all_lines(), alone(), communities()
CLOSE = {"atol": 4e-5, "rtol": 1e-5}


@given(ALONE | COMMUNITIES)
def test_energy_balances_in_every_hour_and_every_limit_holds(group):
    hours = hours_of(group)
    for place, (plant, f) in enumerate(zip(group.meters, hourly_flows(group, hours), strict=True)):
        came = f.production + f.discharged + f.grid_charged
        np.testing.assert_allclose(
            came, f.self_consumed + f.injected + f.curtailed + f.charged, **CLOSE
        )
        met = f.self_consumed + f.bought - f.grid_charged
        assert np.allclose(met, hours.load(place, plant) if plant.loads else 0, **CLOSE)
        assert min(v.min() for k, v in vars(f).items() if k in get_args(Flow)) > -1e-5

        inverter, export, below = plant.inverter_kw, *[*vars(plant.limits).values()][1:]
        assert inverter is None or (f.self_consumed + f.injected).max() < inverter + 1e-5
        assert export is None or f.injected.max() < export + 1e-5
        assert below is None or f.injected[below > PRICES].max(initial=0) < 1e-5
        if battery := plant.battery:
            gained = f.charged.astype(float) * battery.one_way - f.discharged / battery.one_way
            assert -0.01 < gained.cumsum(1).min() <= gained.cumsum(1).max() < battery.kwh + 0.01


@given(ALONE)
def test_revenue_is_the_sum_of_its_lines_and_what_the_meter_says(group):
    fixed = Contract(kind="pay-as-produced", price_eur_mwh=60, share=0.7)
    group = group.with_meters(
        lambda own: replace(own, tariff=None, contracts=(fixed,) * bool(own.contracts))
    )
    (plant,), hours = group.meters, hours_of(group)
    (settled,), (f,) = settle(group, hours, LINES), hourly_flows(group, hours)
    revenue = totals(plant, settled, LINES)["revenue"]
    np.testing.assert_allclose(
        revenue, sum(settled.get(line.name, 0) * line.sign for line in LINES)
    )
    price = PRICES.astype(float)
    sale_price = 0.7 * 60 + 0.3 * price if plant.contracts else price
    saved = ((LOADS[0] if plant.loads else 0) - f.bought) * (plant.retail_price_eur_mwh or price)
    literal = YEAR.monthly(f.injected * sale_price + saved) / 1000
    np.testing.assert_allclose(revenue, literal, rtol=1e-5, atol=1e-4)


@given(
    st.floats(0.5, 12),
    maybe(st.just(0)),
    maybe(st.just(250)),
    st.sampled_from([{"zone": 0}, {"export_price_eur_mwh": 40}]),
)
def test_the_fast_path_equals_the_plain_step(kwp, load, retail, pricing):
    retail = None if load is None else retail
    simple = one_plant(0, "a", kwp, load=load, retail_price_eur_mwh=retail, **pricing)
    group = MeterGroup("alone", (simple,))
    hours = hours_of(group)
    assert fast_path.covers(group)
    quick, (plain,) = fast_path.settle(simple, hours, LINES), settle_plainly(group, hours, LINES)
    assert quick.keys() == plain.keys()
    for name in plain:
        np.testing.assert_allclose(quick[name], plain[name], rtol=1e-6, atol=1e-4)


@given(ALONE | COMMUNITIES)
def test_a_battery_of_size_zero_changes_nothing(group):
    def settled(resize):
        own = tuple(replace(p, battery=p.battery and resize(p.battery)) for p in group.meters)
        return settle_plainly(replace(group, meters=own), hours_of(group), LINES)

    empty = settled(lambda battery: battery.model_copy(update={"kwh": 0}))
    for without, own in zip(settled(lambda battery: None), empty, strict=True):
        assert all(np.array_equal(values, own[name]) for name, values in without.items())


@given(COMMUNITIES)
def test_no_kwh_is_shared_twice(group):
    flows = hourly_flows(group, hours_of(group))
    injected, withdrawn = (
        sum(f.injected for f in flows),
        LOADS[3] + LOADS[4] / 2 + sum(f.bought for f in flows),
    )
    np.testing.assert_allclose(
        sum(f.shared for f in flows), np.minimum(injected, withdrawn), **CLOSE
    )
    for f in flows:  # However long it was stored, a kWh is used or shared only once it is made.
        spent = (f.shared + f.self_consumed - f.production).cumsum(axis=1, dtype=float)
        assert spent.max() < 0.01 and (f.shared <= f.injected + 1e-5).all()


def test_a_community_battery_only_adds_shared_energy_and_two_do_not_serve_one_kwh():
    def shared(*batteries):
        own = [
            italian(one_plant(i, str(i), 10, 0, battery=b), RATES) for i, b in enumerate(batteries)
        ]
        group = MeterGroup("community", tuple(own), (Member("flat", "household", 1, load=Load(3)),))
        flows = hourly_flows(group, hours_of(group))
        return sum(f.shared for f in flows), sum(f.discharged for f in flows)

    battery = Battery(kwh=8, dispatch="community")
    (idle, _), (served, discharged) = shared(None, None), shared(battery, battery)
    assert discharged.sum() > 0.5 * idle.sum()
    np.testing.assert_allclose(served, idle + discharged, **CLOSE)


def test_a_battery_takes_what_a_limit_would_lose():
    def year(battery):
        meter = one_plant(0, "a", 10, 0, 0, 6, Limits(export_kw=3), battery=battery)
        group = MeterGroup("alone", (meter,))
        return {k: v.sum() for k, v in settle(group, hours_of(group), LINES)[0].items()}

    without, stored = year(None), year(Battery(kwh=10))
    made = POWER[0] * 2.5e-4
    assert without["clipped"] == stored["clipped"] == pytest.approx(np.maximum(made - 6, 0).sum())
    lost = made - np.minimum(made, np.minimum(6, LOADS[0] + 3))
    assert without["curtailed"] == pytest.approx(lost.sum())
    assert stored["curtailed"] < 0.7 * without["curtailed"]
    assert stored["production"] == without["production"]


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        ({"kind": "baseload", "price_eur_mwh": 0.07}, "looks like EUR/kWh: write 70"),
        ({"kind": "collar", "floor_eur_mwh": 0.04}, "write 40"),
        ({"kind": "collar", "price_eur_mwh": 70}, "takes floor_eur_mwh, cap_eur_mwh or both"),
        ({"kind": "collar", "floor_eur_mwh": 90, "cap_eur_mwh": 50}, "Swap them"),
        ({"kind": "pay-as-produced"}, "needs price_eur_mwh"),
        ({"kind": "pay-as-produced", "price_eur_mwh": 70, "share": 80}, "write 0.8"),
    ],
)
def test_contracts_that_make_no_sense(contract, message):
    with pytest.raises(ValidationError, match=message):
        Contract(**contract)
