"""lifetimes.zarr for drawn set-ups, against a literal settlement of the hours that it names."""

import shutil

import numpy as np
import pytest

from dsim.pipeline.planning.plan import Plan
from tests.finance.literal import Meter, revenues
from tests.pipeline.cases import HOME, site

RULES = None, "self-consumption", "prices", "community"
CONTRACTS = (
    None,
    {"kind": "pay-as-produced", "price_eur_mwh": 75},
    {"kind": "contract-for-difference", "price_eur_mwh": 60},
    {"kind": "baseload", "price_eur_mwh": 70, "baseload_kw": 1.2},
    {"kind": "collar", "floor_eur_mwh": 50, "cap_eur_mwh": 95},
)
LEVEL = 80
LIMITS = {"inverter_kw": (4, 8), "export_limit_kw": (1, 5), "curtail_below_eur_mwh": (5, 40)}


def drawn_site(rng, name, rule, contract):
    own = site(name, kwp=rng.uniform(6, 14))
    own |= {key: rng.uniform(*span) for key, span in LIMITS.items() if rng.random() < 0.5}
    if rule == "self-consumption" or rng.random() < 0.5:
        own["load"] = HOME | {"scale": rng.uniform(1, 4)}
    if rule:
        own["battery"] = {"kwh": rng.uniform(3, 20), "dispatch": rule, "life_years": 8}
        own["battery"] |= {"round_trip": rng.uniform(0.8, 0.95), "cycle_life": 1e6}
    if contract:
        own["contract"] = contract | {
            "share": rng.uniform(0.3, 1),
            "years": int(rng.integers(5, 25)),
        }
        own["contract"] |= {"indexation": rng.uniform(0, 0.02)}
        own["contract"] |= {"suspended_at_negative_prices": bool(rng.random() < 0.5)}
    return own


def drawn_study(rng):
    """Every rule and contract is there, in another combination each time."""
    rules = [*rng.permutation(RULES[:3]), None, None, *rng.permutation([*RULES[:2], RULES[3]])]
    contracts = [*rng.permutation(CONTRACTS), *rng.choice(CONTRACTS, 3)]
    sites = [
        drawn_site(rng, f"s{i}", *own) for i, own in enumerate(zip(rules, contracts, strict=True))
    ]
    for i, own in enumerate(sites[5:]):
        own["commissioned"] = f"2024-0{i + 1}-01"
    members = [{"name": own["name"], "kind": "household", "site": own["name"]} for own in sites[5:]]
    members.append({"name": "flat2", "kind": "household", "count": 6})
    loads = {"file": "homes.csv", "unit": "kWh"}
    finance = {"lifetimes": 12, "risks": ["weather", "yield", "price", "capture"]}
    finance |= {"inflation": rng.uniform(0, 0.05), "degradation": 0.007}
    finance |= {
        "price_growth": rng.uniform(-0.03, 0.02),
        "retail_price_eur_mwh": rng.choice([None, 240]),
    }
    return {
        "sites": sites,
        "communities": [{"name": "village", "scheme": "italy", "members": members, "loads": loads}],
        "finance": finance,
        "market__capture_rate": 0.55,
        "market__level": LEVEL,
    }


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """One for all set-ups, which share their fit."""
    folder = tmp_path_factory.mktemp("exact")
    yield folder
    shutil.rmtree(folder)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.long) for n in (2, 3))])
@pytest.mark.slow
def test_every_year_equals_a_literal_settlement_of_its_hours(run, small_study, output, seed):
    given = drawn_study(rng := np.random.default_rng(seed))
    study = small_study(**given)
    results, finance, plan = run(study, output), study.finance, Plan.of(study)
    stored = results.lifetimes.revenue.load()
    (members,) = (own.profile for own in plan.inputs.members)

    def meter(own, lifetime, age):
        hours = results.lifetime_hours(own["name"], lifetime, 2025 + age)
        grown = (1 + finance.price_growth) ** age
        moved = hours.price.mean() / grown / LEVEL - 1 if age else 0
        retail = own["load"] and finance.retail_price_eur_mwh
        held = own.get("battery", {}).get("kwh", 0) * (1 - 0.2 * (age % 8) / 8)
        return Meter(own, hours, held, retail and retail * grown * (1 + moved / 2))

    total = stored.sel(location="total").to_numpy()
    for year in (total.argmin(), total.argmax(), 0, *rng.integers(total.size, size=3)):
        lifetime, age = divmod(int(year), 25)
        meters = [meter(own, lifetime, age) for own in given["sites"]]
        terms = age, finance.inflation, finance.price_growth
        literal = revenues(meters[:5], None, *terms) + revenues(meters[5:], members, *terms)
        found = stored.sel(lifetime=lifetime, year=2025 + age).values
        assert found == pytest.approx([*literal, sum(literal)], rel=1e-3)
