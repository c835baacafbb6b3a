import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.settlement.italy.settings import ItalyRules
from dsim.settlement.italy.tariff import Tariff, region_named, threshold
from dsim.settlement.sharing import plant_shared_energy, shared_energy

PRICES = np.array([[-20, 140, 160, 180, 400]], np.float32)


def tariff(region="Sicilia", year=2024, **rules):
    return Tariff(ItalyRules(scheme="italy", **rules), region, year)


@pytest.mark.parametrize(
    ("kwp", "region", "expected"),
    [
        (200, "Sicilia", [120, 120, 100, 80, 80]),
        (200.1, "Molise", [110, 110, 90, 70, 70]),
        (600, "Lazio", [114, 114, 94, 74, 74]),
        (601, "Veneto", [110, 110, 90, 70, 70]),
        (1000, "Puglia", [100, 100, 80, 60, 60]),
    ],
)
def test_premium_by_size_and_region(kwp, region, expected):
    premium = tariff(region).premium_eur_mwh(PRICES, kwp)
    assert premium.dtype == np.float32 and premium.tolist() == [expected]


@given(st.floats(-500, 3000), st.floats(0, 0.9))
def test_premium_is_the_decrees_formula(price, grant):
    cut = 0.5 * grant / 0.4 if grant <= 0.4 else 1
    expected = (min(120, 80 + max(0, 180 - price)) + 10) * (1 - cut)
    rate = tariff("Liguria", grant_share=grant).rate_eur_mwh(np.array([price]), 50)
    assert rate == pytest.approx(expected + 10.57)


def test_the_largest_grant_halves_the_premium():
    assert tariff(grant_share=0.4).premium_eur_mwh(PRICES, 50)[0, 0] == 60


@pytest.mark.parametrize(
    ("year", "expected", "noted"),
    [(2019, 8.48, True), (2023, 8.48, False), (2025, 11.89, False), (2030, 11.90, True)],
)
def test_valorisation_by_year(year, expected, noted):
    assert tariff(year=year).valorisation_eur_mwh == expected
    assert bool(tariff(year=year).notes) == noted


def test_a_flat_tariff_needs_no_price_region_or_band():
    assert tariff(None, flat_tariff_eur_mwh=110).rate_eur_mwh(None, 5000) == 110
    assert tariff(flat_tariff_eur_mwh=110, valorisation_eur_mwh=8).rate_eur_mwh(PRICES, 5) == 118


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
    ("region", "kwp", "has_prices", "message"),
    [
        ("Lombadia", 50, True, 'Did you mean "Lombardia"'),
        (None, 50, True, "depends on the region"),
        ("Lazio", 1001, True, "up to 1000 kWp"),
        ("Lazio", 50, False, "Add a market"),
    ],
)
def test_nothing_is_guessed(region, kwp, has_prices, message):
    with pytest.raises(InputError, match=message):
        tariff(region).check(kwp, has_prices)


@pytest.mark.parametrize(("grant", "limit", "chance"), [(0, 0.55, 0.25), (0.2, 0.45, 0.75)])
def test_chance_of_passing_the_threshold(grant, limit, chance):
    shared, injected = np.array([0, 50, 55, 75.0]), np.array([0, 100, 100, 100.0])
    found = threshold(shared, injected, tariff(grant_share=grant).rules)
    assert (found.threshold, found.chance_of_passing) == (limit, chance)
    assert found.mean_shared_fraction == pytest.approx(0.45)


def test_plants_split_shared_energy_pro_rata():
    plants, load = np.array([[0, 1, 6], [0, 1, 2]], np.float32), np.array([5, 5, 4], np.float32)
    parts = plant_shared_energy(plants, plants.sum(axis=0), load)
    assert parts.dtype == np.float32 and parts.tolist() == [[0, 1, 3], [0, 1, 1]]
    assert parts.sum(axis=0).tolist() == shared_energy(plants.sum(axis=0), load).tolist()
