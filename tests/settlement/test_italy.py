from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.schemes.italy.accounts import LINES
from dsim.schemes.italy.excess import PlantSet
from dsim.schemes.italy.fees import Fees, loss_uplift
from dsim.schemes.italy.lines import ItalianMeter
from dsim.schemes.italy.rates import Rates, rate_notices
from dsim.schemes.italy.regions import region_named
from dsim.schemes.italy.settings import ItalyRules
from dsim.settlement.step import hourly_flows, settle
from tests.settlement.villages import INCENTIVE, Connection, Village, random_village

PRICES = np.array([[-20, 140, 160, 180, 400]], np.float32)
SEEDS = st.integers(0, 10**6)


def rules(**settings):
    return ItalyRules(scheme="italy", **settings)


def tariff(kw=50, region="Sicilia", year=2024, **settings):
    return Rates.of(rules(**settings), kw, 0, region, year)


@pytest.mark.parametrize(
    ("kwp", "region", "expected"),
    [
        (200, "Sicilia", [120, 120, 100, 80, 80]),
        (200.000001, "Molise", [110, 110, 90, 70, 70]),
        (600, "Lazio", [114, 114, 94, 74, 74]),
        (601, "Veneto", [110, 110, 90, 70, 70]),
        (1000, "Puglia", [100, 100, 80, 60, 60]),
    ],
)
def test_premium_by_size_and_region(kwp, region, expected):
    premium = tariff(kwp, region).premium_eur_mwh(PRICES)
    assert premium.dtype == np.float32 and premium.tolist() == [expected]


@given(st.floats(-500, 3000), st.floats(0, 0.9))
def test_premium_is_the_decrees_formula(price, grant):
    cut = 0.5 * grant / 0.4 if grant <= 0.4 else 1
    expected = (min(120, 80 + max(0, 180 - price)) + 10) * (1 - cut)
    meters = [Connection("plant", output=1, grant=grant), Connection("bar", "business", load=1)]
    assert 1000 * Village(meters, price).total("premium") == pytest.approx(expected, abs=1e-3)


def test_a_grant_cuts_the_premium_on_the_bars_energy_and_not_the_households():
    """4 kWh at 90 EUR/MWh, and 2 at 45."""
    plant = Connection("plant", "business", output=1, grant=0.4)
    village = Village(
        [plant, Connection("home", load=4), Connection("bar", "business", load=2)], price=200
    )
    assert village.total("premium") == pytest.approx(0.45)


def test_exempt_energy_goes_first_to_the_plant_with_a_grant():
    plants = [Connection("old", output=0.5), Connection("new", output=0.5, grant=0.4, turn=1)]
    village = Village([*plants, Connection("home", load=4), Connection("bar", "business", load=6)])
    assert village.settled()["new"]["premium"] == pytest.approx(4 * 0.09 + 1 * 0.045)


def test_own_use_comes_first_then_the_oldest_plant_and_ties_are_pro_rata():
    old = Connection("old", load=[3, 9], output=[0.5, 0.5], turn=1)
    ties = [Connection("a", output=[0.6, 0.6], turn=2), Connection("b", output=[0.2, 0.2], turn=2)]
    found = Village([*ties, old, Connection("home", load=[6, 0])]).settled()
    shared = [found[name]["shared_energy"] for name in ("old", "a", "b")]
    assert shared == pytest.approx([2 + 0, 3 + 3, 1 + 1])
    assert [found["old"][n] for n in ("self_consumed", "injected")] == pytest.approx([8, 2])


@given(SEEDS)
def test_shared_energy_never_passes_injection_or_withdrawal(seed):
    group, hours = random_village(seed).inputs()
    flows = hourly_flows(group, hours)
    withdrawal = hours.withdrawn(group)[0] + sum(own.bought for own in flows)
    assert all((own.shared <= own.injected + 1e-4).all() for own in flows)
    assert all((own.exempt <= own.shared + 1e-4).all() for own in flows)
    most = np.minimum(withdrawal, sum(own.injected for own in flows))
    assert np.allclose(sum(own.shared for own in flows), most, atol=1e-3)


@given(SEEDS, st.lists(st.floats(0, 200), min_size=1, max_size=40))
def test_adding_a_consumer_lowers_no_plants_shared_energy(seed, load):
    village = random_village(seed)
    larger = replace(
        village, meters=[*village.meters, Connection("new", "business", load)]
    ).settled()
    for name, lines in village.settled().items():
        assert larger[name]["shared_energy"] >= lines["shared_energy"] - 1e-3


@pytest.mark.parametrize(("voltage", "losses"), [("low", 0.026), ("medium", 0.012)])
def test_a_group_in_one_building_earns_more(voltage, losses):
    meters = [Connection("roof", output=1), Connection("flat", load=10)]
    building = Village(meters, 200, rules(one_building=True, voltage=voltage))
    more = building.total(*INCENTIVE) - Village(meters, 200).total(*INCENTIVE)
    assert more == pytest.approx(10 * (0.65 + losses * 200) / 1000)


@pytest.mark.parametrize(
    ("kw", "community", "sale"),
    [(3, 0, 2.1), (3.5, 15, 2.45), (20, 15, 14), (50, 45, 14 + 19.5), (300, 295, 14 + 117 + 60)],
)
def test_fees_count_only_when_asked_for(kw, community, sale):
    assert Fees.of(rules(), kw, 1) == Fees(0, 0)
    assert Fees.of(rules(gse_fee=True), kw, 1).gse_eur_year == community
    assert Fees.of(rules(ritiro_dedicato=True), kw, 1).gse_eur_year == pytest.approx(sale)


@pytest.mark.parametrize(
    ("prices", "voltage", "expected"),
    [
        ([10, 110], "low", 1.2 * 1.052),  # The minimum holds for the year, and not for each hour.
        ([10, 110], "medium", 1.2 * 1.023),
        ([10, 50], "low", 20 * 0.0475 * 1.052),
    ],
)
def test_ritiro_dedicato(prices, voltage, expected):
    group, hours = Village(
        [Connection("roof", output=[1, 1]), Connection("home", load=1)], prices
    ).inputs()
    uplift = loss_uplift(rules(ritiro_dedicato=True, voltage=voltage))
    terms = ItalianMeter(minimum_eur_mwh=47.5, with_minimum=(0,))
    selling = group.with_meters(lambda meter: replace(meter, rules=terms, loss_uplift=uplift))
    (lines,) = settle(selling, hours, LINES)
    assert (lines["market_sales"] + lines["minimum_price_top_up"]).sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("year", "expected", "noted"),
    [(2019, 8.48, True), (2023, 8.48, False), (2025, 11.89, False), (2030, 11.90, True)],
)
def test_valorisation_by_year(year, expected, noted):
    assert tariff(year=year).valorisation_eur_mwh == expected
    assert bool([*rate_notices(rules(), 0, year)]) == noted


def test_a_flat_tariff_needs_no_price_region_or_band():
    flat = tariff(5000, None, flat_tariff_eur_mwh=110)
    assert (flat.premium_eur_mwh(None), flat.valorisation_eur_mwh) == (110, 0)
    assert not flat.needs_prices
    assert tariff(flat_tariff_eur_mwh=110, valorisation_eur_mwh=8).valorisation_eur_mwh == 8


@pytest.mark.parametrize(
    ("spelling", "region"),
    [
        ("EMILIA ROMAGNA", "Emilia-Romagna"),
        ("Valle d\u2019Aosta/Vallée d'Aoste", "Valle d'Aosta"),
        ("trentino_alto_adige", "Trentino-Alto Adige"),
        ("Tuscany", "Toscana"),
    ],
)
def test_region_spellings(spelling, region):
    assert region_named(spelling) == region


@pytest.mark.parametrize(
    ("region", "kwp", "message"),
    [
        ("Lombadia", 50, 'Did you mean "Lombardia"'),
        (None, 50, "depends on the region"),
        ("Lazio", 1000.000001, "up to 1000 kWp, not 1000.000001"),
    ],
)
def test_nothing_is_guessed(region, kwp, message):
    with pytest.raises(InputError, match=message):
        tariff(kwp, region)


def test_the_excess_premium_begins_at_the_threshold():
    shared, injected = np.array([0, 50, 55, 75.0]), np.array([0, 100, 100, 100.0])
    assert PlantSet(False, 0.55, shared, injected, shared / 10).excess_eur == pytest.approx(
        [0, 0, 0, 1.5]
    )
