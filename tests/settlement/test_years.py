"""The kernels for many later years, against the plain step on each year's own hours."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsim.market.gathering import fit_gathering
from dsim.market.outlook import solar_shape
from dsim.market.repricing import PriceShapes
from dsim.schemes.registry import all_lines
from dsim.schemes.spain.building import Building
from dsim.schemes.spain.ledger import Coefficients
from dsim.schemes.spain.settings import Tolls
from dsim.settlement.battery import Battery
from dsim.settlement.hours import gather
from dsim.settlement.line import Line
from dsim.settlement.lines import BY_MEMBER, DELIVERED
from dsim.settlement.plants import Life, Load, Plant
from dsim.settlement.terms import Member, MeterGroup
from dsim.settlement.years import program, step
from dsim.settlement.years.pools import pools_by_turn
from dsim.settlement.years.step import hour_by_hour, settle_years
from dsim.settlement.years.years import MeterYears, Variant, Years
from tests.settlement import meters as drawn
from tests.settlement.meters import LOADS, MEMBERS, POWER, PRICES, RATES, SUN, YEAR, hours_of
from tests.settlement.villages import italian, one_plant

LINES, GREEDY = all_lines(), {"rules": ["self-consumption"]}
SUMMED = ("self_consumed", "injected", "battery_discharged")
WANTED = tuple(line for line in LINES if line.part_of or line.name in SUMMED)
SCENARIO = np.repeat([0, 2], [19, 3])  # More years than fit side by side, and fewer.
FADING = np.linspace(1, 0.7, 25)
GATHERING = fit_gathering(np.float32(PRICES / 60), np.tile(SUN, (3, 1)), SUN, YEAR.hours)
SHAPES = PriceShapes.of(
    PRICES, np.full(3, 60.0), np.zeros(3), solar_shape(GATHERING.expand_dims("zone"), 0)
)

GROUPS = drawn.alone(**GREEDY) | drawn.communities(**GREEDY)


def years_of(group, seed=0, hours=None):
    rng, count = np.random.default_rng(seed), len(SCENARIO)
    prices = SHAPES.at(SCENARIO, rng.uniform(10, 250, count), rng.uniform(-0.4, 0.1, count))

    def multiples(rows):
        return [*rng.uniform(0.6, 1.3, (rows, count))]

    own = [MeterYears(multiples(len(m.plants)), *multiples(2), prices) for m in group.meters]
    ages = rng.permutation([*range(6), *rng.integers(0, 25, count - 6)])
    others = multiples(len(group.consumers)), *multiples(1)
    return Years(hours or hours_of(group), SCENARIO, ages, 0.03, own, *others)


def resized(meter, kwp):
    return replace(meter, plants=(replace(meter.plants[0], kwp=kwp), *meter.plants[1:]))


def variant(group, lines=WANTED):
    return Variant(group, [FADING] * len(group.meters), lines)


def assert_alike(quick, plain):
    for own, expected in zip(quick, plain, strict=True):
        assert own.keys() - {BY_MEMBER, "delivered"} == expected.keys() - {"delivered"}
        for name, values in expected.items():
            np.testing.assert_allclose(own[name], values, rtol=2e-5, atol=0.02, err_msg=name)


@settings(max_examples=60)
@given(GROUPS, st.integers(0, 99))
def test_the_kernel_equals_the_plain_step(group, seed):
    years = years_of(group, seed)
    first = group.meters[0]
    swept = replace(group, meters=(resized(first, 2 * first.kwp), *group.meters[1:]))
    variants = [variant(group), variant(swept)]
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(step, "hour_by_hour")
        found = [*settle_years(variants, years)]
    for quick, own in zip(found, variants, strict=True):
        assert_alike(quick, hour_by_hour(own, years))


@given(st.lists(drawn.meters(0, True, **GREEDY), min_size=2, max_size=7), st.data())
def test_pooled_plants_earn_together_what_they_earn_apart(meters, data):
    own = [replace(meter, site=i % 3, name=str(i)) for i, meter in enumerate(meters)]
    group = MeterGroup("community", tuple(own), MEMBERS)
    years, apart = years_of(group), data.draw(st.integers(0, len(own) - 1))
    (pooled,) = settle_years([variant(group)._replace(apart=apart)], years)
    plain = hour_by_hour(variant(group), years)
    assert_alike([pooled[apart]], [plain[apart]])
    for name in ("premium", "valorisation", "avoided_losses", "market_sales"):
        found, expected = (sum(each.get(name, 0) for each in own) for own in (pooled, plain))
        np.testing.assert_allclose(found, expected, rtol=2e-5, atol=0.02)


@pytest.mark.parametrize("lines", [(*WANTED, DELIVERED), tuple(LINES)])
def test_merchant_plants_side_by_side_equal_the_plain_step(lines, monkeypatch):
    group = MeterGroup("merchants", tuple(one_plant(i % 3, str(i), 1 + i, 0) for i in range(5)))
    years, own = years_of(group), variant(group, lines)
    plain = hour_by_hour(own, years)
    if DELIVERED in lines:
        monkeypatch.delattr(step, "Program")
        monkeypatch.setattr(step.merchants, "_YEARS_AT_A_TIME", 7)
    assert_alike(*settle_years([own], years), plain)


def test_a_swept_plant_among_like_ones_leaves_those_before_it_and_those_after():
    own = [italian(one_plant(i, str(i), 5, 0), RATES, 9 - i) for i in range(6)]
    places = [[place for place, _ in pool] for (pool,) in pools_by_turn(own, 2)]
    assert places == [[5, 4, 3], [2], [1, 0]]
    assert len(pools_by_turn(own, None)) == 6


def test_a_sweep_in_a_community_meters_only_the_plant_that_it_changes(monkeypatch):
    own = tuple(
        italian(one_plant(i, str(i), 5, 0, load=i, battery=Battery(kwh=4)), RATES) for i in range(3)
    )
    group, meters = MeterGroup("community", own), []
    sizes = [replace(group, meters=(resized(own[0], kwp), *own[1:])) for kwp in range(1, 11)]
    real = program.kernel.sums_by_year
    monkeypatch.setattr(
        program.kernel,
        "sums_by_year",
        lambda given, steps, *rest: meters.extend(steps.meters) or real(given, steps, *rest),
    )
    list(settle_years([*map(variant, sizes)], years_of(group)))
    assert len(meters) == 10 + 2


@pytest.mark.parametrize("uncovered", ["battery", "line"])
def test_what_the_kernel_does_not_cover_is_settled_hour_by_hour(uncovered):
    plant = one_plant(0, "a", 8, 0, load=0, retail_price_eur_mwh=200)
    bought = Line("levy", "EUR", "", lambda plant: True, lambda plant, sums: sums.worth("bought"))
    trader = replace(plant, battery=Battery(kwh=9, dispatch="prices"))
    other = (
        variant(MeterGroup("a", (trader,)))
        if uncovered == "battery"
        else variant(MeterGroup("a", (plant,)), (*WANTED, bought))
    )
    variants = [other, variant(MeterGroup("a", (plant,)))]
    years = years_of(other.group)
    for found, own in zip(settle_years(variants, years), variants, strict=True):
        assert_alike(found, hour_by_hour(own, years))


@pytest.mark.parametrize("is_hourly", [False, True])
@pytest.mark.parametrize("pooled", [None, np.array([0.2, 0.3, 0.5])])
@pytest.mark.parametrize("life", [Life(), Life(20, 1, 0.4)])
def test_a_spanish_communitys_years_equal_its_monthly_bills(is_hourly, pooled, life):
    shares = LOADS[:3] / LOADS[:3].sum(axis=0) if is_hourly else np.array([0.6, 0.3, 0.1])
    tolls, coefficients = Tolls(P1=0.09, P2=0.03, P3=0.003), Coefficients(shares, pooled)
    building = Building(slice(0, 3), slice(5, 7), tolls, False, coefficients, 1.27)
    meter = replace(
        one_plant(0, "a", 25, load=0, rules=building), plants=(Plant("a", 25, life=life),)
    )
    group = MeterGroup("a", (meter,), tuple(Member(str(i), str(i), load=Load(i)) for i in range(3)))
    table = np.vstack([LOADS, PRICES[0] * 1.25, PRICES[1]])
    hours = gather(group, YEAR, table, lambda site: {"capacity_factor": POWER[0]}, None)
    years = years_of(group, hours=hours)
    ((found,),) = settle_years([variant(group, tuple(x for x in LINES if x.part_of))], years)

    made = years.on_hours(slice(None)).production(0, meter)
    for year, used in enumerate(np.transpose(years.withdrawal_shares)):
        changed = replace(hours, profiles=table * np.r_[used, 1, 1, 1, 1][:, None])
        by_member = building.savings(made[year : year + 1], changed).sum(axis=(1, 2))
        np.testing.assert_allclose(found[BY_MEMBER][:, year], by_member, rtol=3e-5, atol=1e-3)
    np.testing.assert_allclose(found["member_savings"], found[BY_MEMBER].sum(axis=0))
