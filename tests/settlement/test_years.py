"""The kernels for many later years, against the plain step on each year's own hours."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.market.gathering import fit_gathering
from dsim.market.outlook import solar_shape
from dsim.market.repricing import PriceShapes
from dsim.schemes.italy.fees import RitiroDedicato
from dsim.schemes.spain.building import Building
from dsim.schemes.spain.ledger import Coefficients
from dsim.settlement.battery import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.hours import gather
from dsim.settlement.line import Line
from dsim.settlement.lines import DELIVERED, LINES
from dsim.settlement.terms import Member, Meter, MeterGroup
from dsim.settlement.years import program, step
from dsim.settlement.years.pools import pools_by_turn
from dsim.settlement.years.step import BY_MEMBER, hour_by_hour, settle_years
from dsim.settlement.years.years import MeterYears, Variant, Years
from tests.settlement.test_step import LOADS, POWER, PRICES, SUN, TARIFF, YEAR, hours_of, plants

SUMMED = ("self_consumed", "injected", "battery_discharged")
WANTED = tuple(line for line in LINES if line.unit == "EUR" or line.name in SUMMED)
SCENARIO = np.repeat([0, 2], [19, 3])  # More years than fit side by side, and fewer.
FADING = np.linspace(1, 0.7, 25)
GATHERING = fit_gathering(np.float32(PRICES / 60), np.tile(SUN, (3, 1)), SUN, YEAR.hours)
SHAPES = PriceShapes.of(
    PRICES, np.full(3, 60.0), np.zeros(3), solar_shape(GATHERING.expand_dims("zone"), 0)
)

contracts = st.none() | st.builds(
    lambda terms, **common: Contract(**terms, **common),
    st.sampled_from(
        [
            {"kind": "pay-as-produced", "price_eur_mwh": 60},
            {"kind": "baseload", "price_eur_mwh": 70, "baseload_kw": 2},
            {"kind": "collar", "floor_eur_mwh": 30, "cap_eur_mwh": 80},
            {"kind": "collar", "floor_eur_mwh": 45},
        ]
    ),
    share=st.floats(0, 1),
    suspended_at_negative_prices=st.booleans(),
    indexation=st.sampled_from([0, 0.01]),
)


@st.composite
def greedy_plants(draw, site=0, tariffs=(None,)):
    plant = draw(plants(site, tariff := draw(st.sampled_from(tariffs))))
    if plant.battery and plant.battery.dispatch == "prices":
        plant = replace(plant, battery=None)
    ritiro = draw(st.sampled_from([None, RitiroDedicato(0.05, 45)])) if tariff else None
    exempt = draw(st.sampled_from([0, 1]))
    return replace(plant, contract=draw(contracts), ritiro_dedicato=ritiro, exempt_share=exempt)


TARIFFS = TARIFF, replace(TARIFF, grant_cut=0, avoided_loss_share=0.026)
GROUPS = greedy_plants().map(lambda plant: MeterGroup("alone", (plant,))) | st.tuples(
    *(greedy_plants(site, TARIFFS) for site in range(3))
).map(lambda own: MeterGroup("community", own, (Member("flat", "household", 0.4, load=3),)))


def years_of(hours, seed=0):
    rng, count = np.random.default_rng(seed), len(SCENARIO)
    prices = SHAPES.at(SCENARIO, rng.uniform(10, 250, count), rng.uniform(-0.4, 0.1, count))
    own = [MeterYears(*rng.uniform(0.6, 1.3, (2, count)), prices) for _ in hours.meters]
    return Years(hours, SCENARIO, rng.integers(0, 25, count), 0.03, own)


def variant(group, lines=WANTED):
    return Variant(group, [FADING] * len(group.meters), lines)


def assert_alike(quick, plain):
    for own, expected in zip(quick, plain, strict=True):
        assert own.keys() - {BY_MEMBER, "delivered"} == expected.keys() - {"delivered"}
        for name, values in expected.items():
            np.testing.assert_allclose(own[name], values, rtol=2e-5, atol=0.02, err_msg=name)


@given(GROUPS, st.integers(0, 99))
def test_the_kernel_equals_the_plain_step(group, seed):
    years = years_of(hours_of(group), seed)
    first = group.meters[0]
    swept = replace(group, meters=(replace(first, kwp=2 * first.kwp), *group.meters[1:]))
    variants = [variant(group), variant(swept)]
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(step, "hour_by_hour")
        found = [*settle_years(variants, years)]
    for quick, own in zip(found, variants, strict=True):
        assert_alike(quick, hour_by_hour(own, years))


@given(st.lists(greedy_plants(0, TARIFFS), min_size=2, max_size=7), st.data())
def test_pooled_plants_earn_together_what_they_earn_apart(drawn, data):
    turns = data.draw(st.lists(st.integers(0, 6), min_size=len(drawn), max_size=len(drawn)))
    own = [
        replace(plant, site=i % 3, name=str(i), turn=turn, load=plant.load and i % 3)
        for i, (plant, turn) in enumerate(zip(drawn, turns, strict=True))
    ]
    group = MeterGroup("community", tuple(own), (Member("flat", "household", 0.4, load=3),))
    years, apart = years_of(hours_of(group)), data.draw(st.integers(0, len(own) - 1))
    (pooled,) = settle_years([variant(group)._replace(apart=apart)], years)
    plain = hour_by_hour(variant(group), years)
    assert_alike([pooled[apart]], [plain[apart]])
    for name in ("premium", "valorisation", "avoided_losses", "market_sales"):
        found, expected = (sum(each.get(name, 0) for each in own) for own in (pooled, plain))
        np.testing.assert_allclose(found, expected, rtol=2e-5, atol=0.02)


@pytest.mark.parametrize("lines", [(*WANTED, DELIVERED), tuple(LINES)])
def test_merchant_plants_side_by_side_equal_the_plain_step(lines, monkeypatch):
    group = MeterGroup("merchants", tuple(Meter(i % 3, str(i), 1 + i, 0) for i in range(5)))
    years, own = years_of(hours_of(group)), variant(group, lines)
    plain = hour_by_hour(own, years)
    if DELIVERED in lines:
        monkeypatch.delattr(step, "Program")
        monkeypatch.setattr(step.merchants, "_YEARS_AT_A_TIME", 7)
    assert_alike(*settle_years([own], years), plain)


def test_a_swept_plant_among_like_ones_leaves_those_before_it_and_those_after():
    own = [Meter(i, str(i), 5, 0, tariff=TARIFF, turn=9 - i) for i in range(6)]
    assert pools_by_turn(own, 2) == [[[5, 4, 3]], [[2]], [[1, 0]]]
    assert len(pools_by_turn(own, None)) == 6


def test_a_sweep_in_a_community_meters_only_the_plant_that_it_changes(monkeypatch):
    own = tuple(
        Meter(i, str(i), 5, 0, load=i, battery=Battery(kwh=4), tariff=TARIFF) for i in range(3)
    )
    group, meters = MeterGroup("community", own), []
    sizes = [replace(group, meters=(replace(own[0], kwp=kwp), *own[1:])) for kwp in range(1, 11)]
    real = program.kernel.sums_by_year
    monkeypatch.setattr(
        program.kernel,
        "sums_by_year",
        lambda given, steps: meters.extend(steps.meters) or real(given, steps),
    )
    list(settle_years([*map(variant, sizes)], years_of(hours_of(group))))
    assert len(meters) == 10 + 2


@pytest.mark.parametrize("uncovered", ["battery", "line"])
def test_what_the_kernel_does_not_cover_is_settled_hour_by_hour(uncovered):
    plant = Meter(0, "a", 8, 0, load=0, retail_price_eur_mwh=200)
    bought = Line("levy", "EUR", "", lambda plant: True, lambda plant, sums: sums.worth("bought"))
    trader = replace(plant, battery=Battery(kwh=9, dispatch="prices"))
    other = (
        variant(MeterGroup("a", (trader,)))
        if uncovered == "battery"
        else variant(MeterGroup("a", (plant,)), (*WANTED, bought))
    )
    variants = [other, variant(MeterGroup("a", (plant,)))]
    years = years_of(hours_of(other.group))
    for found, own in zip(settle_years(variants, years), variants, strict=True):
        assert_alike(found, hour_by_hour(own, years))


@pytest.mark.parametrize("is_hourly", [False, True])
@pytest.mark.parametrize("pooled", [None, np.array([0.2, 0.3, 0.5])])
def test_a_spanish_communitys_years_equal_its_monthly_bills(is_hourly, pooled):
    rates = np.array([np.full(8760, 0.03), PRICES[0] / 800, PRICES[1] / 1000], np.float32)
    shares = LOADS[:3] / LOADS[:3].sum(axis=0) if is_hourly else np.array([0.6, 0.3, 0.1])
    building = Building(slice(0, 3), slice(4, 7), Coefficients(shares, pooled), 1.27)
    group = MeterGroup("a", (Meter(0, "a", 25, load=0, building=building),))
    table = np.vstack([LOADS, rates])
    hours = gather(group, YEAR, table, lambda site: {"capacity_factor": POWER[0]}, None)
    years, own = years_of(hours), variant(group, tuple(x for x in LINES if x.unit == "EUR"))
    (found,) = settle_years([own], years)
    assert_alike(found, hour_by_hour(own, years))
    made = years.on_hours(slice(None), own).production(0, group.meters[0])
    by_member = building.savings(made, table, YEAR).sum(axis=-1)
    np.testing.assert_allclose(found[0][BY_MEMBER], by_member, rtol=2e-5)
