"""Drawn meters and communities of every kind, on three made-up years."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from dsim.common.arrays import pack
from dsim.common.timebase import StudyYear
from dsim.schemes.italy.lines import ItalianMeter
from dsim.schemes.italy.rates import Rates
from dsim.schemes.italy.settings import ItalyRules
from dsim.settlement.battery import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.hours import gather
from dsim.settlement.plants import Life, Load, Plant
from dsim.settlement.tariff import Tariff
from dsim.settlement.terms import Limits, Member, Meter, MeterGroup, Offer

YEAR = StudyYear(2025, "Europe/Rome")
RNG = np.random.default_rng(0)
SUN = np.maximum(-np.cos(np.arange(8760) / 24 * 2 * np.pi), 0)
POWER = pack(SUN * RNG.random((3, 3, 8760)))
LOADS = RNG.exponential(1, (5, 8760)).astype(np.float32)
PRICES = (90 - 80 * SUN + RNG.normal(0, 30, (3, 8760))).astype(np.float32)
RATES = Rates.of(ItalyRules(scheme="italy"), 10, 0.2, "Lazio", 2025)
ANY_RATES = RATES, replace(RATES, grant_cut=0, paid=(1.0, 1.0, 1.0, 0.4, 0.0))
MEMBERS = (
    Member("flat", "household", 0.4, load=Load(3)),
    Member("shop", "business", load=Load(4, (0.5, 1.0, 1.5))),
)
BANDS = [{"hours": [8, 19], "price_eur_mwh": 300}, {"months": [1, 2], "price_eur_mwh": 200}]
TARIFFS = [
    Tariff(**keys).resolved(YEAR)
    for keys in (
        {"buy": [*BANDS, {"price_eur_mwh": 120}]},
        {"buy": [*BANDS, {"price_eur_mwh": 90, "market_share": 1.1}], "peak_eur_kw_month": 5},
        {
            "buy": [{"market_share": 1}],
            "sell": [BANDS[0], {"price_eur_mwh": -5, "market_share": 1}],
        },
    )
]


def maybe(strategy):
    return st.none() | strategy


def hours_of(group):
    def draws(site):
        return {"capacity_factor": POWER[site]} if site < 3 else {}

    def split(site, whole, kwp):
        return [POWER[(site + series) % 3] for series in range(len(kwp))]

    return gather(group, YEAR, LOADS, draws, lambda zone: PRICES, split)


contracts = st.builds(
    lambda terms, **common: Contract(**terms, **common),
    st.sampled_from(
        [
            {"kind": "pay-as-produced", "price_eur_mwh": {2025: 60, 2035: 40}},
            {"kind": "pay-as-produced", "price_eur_mwh": 60, "covers": "production"},
            {"kind": "contract-for-difference", "price_eur_mwh": 80, "reference_floor_eur_mwh": 0},
            {"kind": "baseload", "price_eur_mwh": 70, "baseload_kw": 2},
            {"kind": "collar", "floor_eur_mwh": 30, "cap_eur_mwh": 80},
            {"kind": "collar", "floor_eur_mwh": 45, "suspended_at_zero": True},
        ]
    ),
    share=st.floats(0, 0.5),
    suspended_at_negative_prices=st.booleans(),
    indexation=st.sampled_from([0, 0.01]),
    from_year=st.sampled_from([2025, 2028]),
    years=maybe(st.integers(1, 20)),
)
lives = st.sampled_from([Life(), Life(), Life(10, 2), Life(12, 0, 0.4), Life(20, -6, 0.7)])


@st.composite
def plants_and_inverters(draw):
    count, sizes_kw = (
        draw(st.sampled_from([1, 1, 2, 3])),
        draw(st.lists(st.floats(0.5, 8), max_size=2)),
    )
    plants = [
        Plant(
            str(slot),
            draw(st.floats(0.5, 12)),
            slot,
            series=draw(st.integers(0, min(slot, 1))),
            inverter=draw(st.sampled_from([None, *range(len(sizes_kw))])),
            life=(life := draw(lives)),
            degradation=0.01,
            new_at_age=life.first_age + life.start,
        )
        for slot in range(count)
    ]
    used = sorted({plant.inverter for plant in plants} - {None})
    numbers = {None: None, **{old: new for new, old in enumerate(used)}}
    return tuple(replace(p, inverter=numbers[p.inverter]) for p in plants), tuple(
        sizes_kw[i] for i in used
    )


@st.composite
def meters(draw, site=0, is_member=False, rules=("self-consumption", "prices")):
    plants, inverters_kw = draw(plants_and_inverters())
    loads = (Load(site, excess=3), Load(4, (0.0, 1.0, 2.0)))[: draw(st.integers(0, 2))]
    rule = draw(st.sampled_from([*rules, *["community"] * is_member]))
    from_grid = rule == "prices" and not is_member and draw(st.booleans())
    sizes = {"kwh": draw(st.floats(0, 30)), "kw": draw(st.floats(0.1, 8))}
    battery = Battery(
        **sizes, round_trip=draw(st.floats(0.5, 1)), dispatch=rule, from_grid=from_grid
    )
    tariff = draw(maybe(st.sampled_from(TARIFFS))) if loads else None
    has_retail = loads and not (from_grid or tariff)
    meter = Meter(
        site,
        f"site {site}",
        plants,
        zone=0,
        loads=loads,
        retail_price_eur_mwh=draw(maybe(st.just(250))) if has_retail else None,
        tariff=tariff,
        limits=Limits(inverters_kw, draw(maybe(st.floats(0, 6))), draw(maybe(st.floats(-20, 40)))),
        battery=draw(maybe(st.just(battery))),
        contracts=tuple(draw(st.lists(contracts, max_size=2))),
    )
    if not is_member:
        return meter
    slots = draw(st.sampled_from([[range(len(plants))], [[own.slot] for own in plants]]))
    rates = [draw(st.sampled_from(ANY_RATES)) for _ in slots]
    offers = tuple(
        Offer(
            tuple(own),
            draw(st.integers(0, 3)),
            rate.grant_cut > 0,
            replace(rate, avoided_loss_share=0.02),
        )
        for own, rate in zip(slots, rates, strict=True)
    )
    sale = ItalianMeter(minimum_eur_mwh=45, with_minimum=(0,) * draw(st.booleans()))
    return replace(meter, offers=offers, rules=sale, exempt_share=draw(st.sampled_from([0, 1])))


def alone(**kinds):
    return meters(**kinds).map(lambda meter: MeterGroup("alone", (meter,)))


def communities(**kinds):
    three = st.tuples(*(meters(site, True, **kinds) for site in range(3)))
    return three.map(lambda own: MeterGroup("community", own, MEMBERS))
