"""Sites with several plants and loads, which exist already or start later."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsim
from dsim.pipeline.planning.plan import Plan
from tests.pipeline.cases import site

YEARS, RATE, LOSS = 8, 0.05, 0.01
FINANCE = {"lifetime_years": YEARS, "discount_rate": RATE, "degradation": LOSS, "risks": []}
FINANCE |= {"capex_eur_kwp": 900, "opex_eur_kwp_year": 20}
FINANCE |= {"retail_price_eur_mwh": 250, "export_price_eur_mwh": 50}
TIME = pd.date_range("2025", "2026", freq="h", tz="UTC", inclusive="left")


def hours_of_a_year():
    """Synthetic: two faces under one cloud, and two loads."""
    cloud = np.random.default_rng(1).uniform(0.2, 0.8, 365).repeat(24)
    sun = np.sin(np.pi * (TIME.hour.to_numpy() - 5.5) / 11).clip(0) * (abs(TIME.hour - 11) < 4)
    turn = (TIME.hour.to_numpy() - 11) / 8
    faces = {"east": cloud * sun * (1 - turn), "west": cloud * sun * (1 + turn)}
    loads = {"shop": 2.0 + 3 * (TIME.day_of_week < 5), "vans": 2.5 * (TIME.hour > 11)}
    return pd.DataFrame(faces | loads, TIME).round(3)


HOURS = hours_of_a_year()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plants")
    meter = HOURS.shop - 10 * HOURS.east
    HOURS.assign(taken=meter.clip(0), given=-meter.clip(upper=0)).to_csv(
        file := folder / "hours.csv", index_label="time"
    )
    defaults = {"latitude": 45, "longitude": 9, "load": {"file": str(file), "unit": "kWh"}}
    defaults |= {"history": {"file": str(file), "unit": "kW/kWp"}}
    base = {"name": "plants", "year": 2025, "timezone": "UTC", "defaults": defaults}
    base |= {"generator": {"method": "history"}, "finance": FINANCE}
    return lambda *sites, **changes: dsim.load_study(base | {"sites": [*sites]} | changes)


def plant(face, kwp, name=None, **keys):
    return {"name": name or face, "kwp": kwp, "history": {"column": face}, **keys}


SHOP, OLD = {"name": "shop"}, {"existing": True, "commissioned": "2021-01-01"}
FACES = [plant("east", 10, capex_eur=700), plant("west", 6, capex_eur_kwp=1200)]
ONE = {"kwp": 10, "history": {"column": "east"}, "load": {"column": "shop"}}
SITES = {
    "faces": {"plants": FACES, "loads": [SHOP, {"name": "vans", "from_year": 2027, "years": 3}]},
    "growing": {"plants": FACES, "loads": [SHOP | {"scale": {2025: 1, 2029: 3}}]},
    "later": {
        "plants": [plant("east", 10), plant("west", 6, commissioned="2028-01-01", inverter_kw=2)],
        "loads": [SHOP],
    },
    "not yet": ONE | {"commissioned": "2027-07-01"},
    "bought new": ONE | {"commissioned": "2021-01-01"},
    "standing": ONE | OLD,
    "measured": ONE | OLD | {"history": {"column": "east", "measured": True}},
    "extended": {"plants": [plant("east", 10, **OLD), plant("west", 6)], "loads": [SHOP]},
    "metered": {
        "plants": [
            plant("east", 10, **OLD, degradation=0, lifetime_years=30),
            plant("west", 6),
        ],
        "load": {"column": "taken", "export_column": "given"},
    },
}


@pytest.fixture(scope="module")
def results(run, study, tmp_path_factory):
    sites = [keys | {"name": name} for name, keys in SITES.items()]
    return run(study(*sites), tmp_path_factory.mktemp("out"))


def literal_npv(made, load, kwp, outlays, years=YEARS):
    """Each argument but the outlays is a function of the years since 2025."""
    npv = -sum(eur / (1 + RATE) ** age for age, eur in outlays.items())
    for age in range(years):
        used = np.minimum(made(age), load(age)).sum()
        cash = 0.25 * used + 0.05 * (made(age).sum() - used) - 20 * kwp(age)
        npv += cash / (1 + RATE) ** (age + 1)
    return npv


def aged(face, kwp, age, life=YEARS):
    return kwp * HOURS[face] * (1 - LOSS) ** age * (0 <= age < life)


def expected_npvs():
    def both(age):
        return aged("east", 10, age) + aged("west", 6, age)

    def shop(age):
        return HOURS.shop

    def vans(age):
        return HOURS.shop + HOURS.vans * (2 <= age < 5)

    def later(age):
        return aged("east", 10, age) + aged("west", 6, age - 3).clip(upper=2)

    def added(old, old_kwp):
        both = lambda age: old(age) + aged("west", 6, age)  # noqa: E731
        without = literal_npv(old, shop, old_kwp, {})
        return literal_npv(both, shop, lambda age: old_kwp(age) + 6, {0: 5400}) - without

    def old(age):
        return aged("east", 10, age + 4)

    def ten(age):
        return 10

    faces, later_kwp = {0: 9000 + 700 + 7200}, lambda age: 10 * (age < YEARS) + 6 * (age >= 3)
    return {
        "faces": literal_npv(both, vans, lambda age: 16, faces),
        "growing": literal_npv(both, lambda a: HOURS.shop * min(1 + a / 2, 3), lambda a: 16, faces),
        "later": literal_npv(later, shop, later_kwp, {0: 9000, 3: 5400}, YEARS + 3),
        "bought new": literal_npv(lambda age: aged("east", 10, age), shop, ten, {0: 9000}),
        "standing": literal_npv(old, shop, ten, {}, 4),
        "measured": literal_npv(lambda age: aged("east", 10, age), shop, ten, {}, 4),
        "extended": added(old, lambda age: 10 * (age < 4)),
        "metered": added(lambda age: 10 * HOURS.east, ten),
    }


@pytest.mark.parametrize(("name", "npv"), [*expected_npvs().items()])
def test_each_npv_equals_a_literal_sum(results, name, npv):
    found = results.table("finance").query("quantity == 'npv_eur'").set_index("location")
    assert found["mean"][name] == pytest.approx(npv, abs=1)


def test_a_plant_earns_from_its_day_and_is_paid_for_in_that_year(results):
    own = results.lifetimes[["investment", "revenue"]].sel(location="not yet", lifetime=0)
    own = own.to_dataframe()
    assert own.investment[own.investment > 0].to_dict() == {2027: 9000}
    assert own.revenue[own.revenue > 0].index.tolist() == [*range(2027, 2036)]
    made = 10 * HOURS.east["2025-07-01":]
    used = np.minimum(made, HOURS.shop["2025-07-01":]).sum()
    assert own.revenue[2027] == pytest.approx(0.2 * used + 0.05 * made.sum(), abs=0.1)
    assert float(results.results.production.sel(location="not yet").sum()) == 0


def test_the_load_behind_an_exporting_meter_is_rebuilt(results):
    year = results.results.sel(location="metered").sum()
    assert float(year.self_consumed + year.bought) == pytest.approx(HOURS.shop.sum(), rel=1e-5)


def test_the_hours_of_a_later_year_are_those_that_were_settled(results):
    hours = results.lifetime_hours("later", 0, 2029)
    np.testing.assert_allclose(
        hours.production, aged("east", 10, 4) + aged("west", 6, 1), atol=2e-3
    )


@pytest.mark.slow
@settings(max_examples=2)
@given(st.randoms(use_true_random=True))
def test_halves_order_and_the_short_form_change_nothing(run, small_study, tmp_path_factory, rng):
    """Under drawn weather, prices and lifetimes."""
    kwp, day = rng.randint(4, 30), rng.choice([None, "2026-04-01"])
    rest = {"commissioned": day, "inverter_kw": rng.choice([None, 0.6 * kwp])}
    rest |= {"battery": rng.choice([None, {"kwh": 6}]), "capex_eur": 500}
    homes = [{"name": name, "column": name} for name in ("flat1", "flat2")]
    other = {"name": "other", "kwp": 5, "history": {"column": "Como"}}
    finance = {"retail_price_eur_mwh": 250, "lifetimes": 60, "lifetime_years": 4}

    def figures(**keys):
        study = small_study(
            sites=[site("a", **rest | keys)], scenarios=30, finance=finance, quanto=[]
        )
        found = run(study, tmp_path_factory.mktemp("same"))
        return found.lifetimes.cash_flow.sel(location="a").to_numpy()

    def listed(plants, loads):
        return figures(kwp=None, plants=plants, loads=loads)

    whole, halves = [{"name": "p", "kwp": kwp}], [{"name": n, "kwp": kwp / 2} for n in "pq"]
    short = figures(kwp=kwp, load={"column": "flat1"})
    assert short.std(axis=0).max() > 10
    np.testing.assert_allclose(listed(halves, homes[:1]), short, atol=0.05)
    np.testing.assert_allclose(listed(whole, homes[:1]), short, atol=0.05)
    np.testing.assert_array_equal(
        listed([*whole, other], homes), listed([other, *whole], homes[::-1])
    )


def test_a_sweep_tries_each_list_where_it_is_named(run, study, tmp_path):
    sweep = {"kwp": {"a.west": [3, 9], "b": [20]}}
    sites = SITES["extended"] | {"name": "a"}, ONE | {"name": "b"}, ONE | {"name": "c"}
    table = run(study(*sites, finance=FINANCE | {"sweep": sweep}), tmp_path / "a").table("sweep")
    assert table.groupby("location").kwp.agg(set).to_dict() == {
        "a": {3, 6, 9},
        "b": {10, 20},
        "c": {10},
    }
    larger = sites[0] | {"plants": [plant("east", 10, **OLD), plant("west", 9)]}
    alone = run(study(larger), tmp_path / "b").table("portfolio").set_index("quantity")
    tried = table.query("location == 'a' and kwp == 9")["mean"].item()
    assert tried == pytest.approx(alone["mean"]["npv_eur"], abs=0.05)


def test_a_grant_covers_the_battery_only_when_told(run, study, tmp_path):
    keys = ONE | {
        "grant_share": 0.4,
        "battery": {"kwh": 5, "capex_eur_kwh": 400, "capex_eur_kw": 0},
    }
    both = study(keys | {"name": "plant"}, keys | {"name": "all", "grant_covers": "all"})
    paid = run(both, tmp_path).lifetimes.investment.sel(location=["plant", "all"], year=2025)
    assert paid.to_numpy().tolist() == pytest.approx([5400 + 2000, 5400 + 1200])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"kwp": 5, "plants": FACES}, 'both its own "kwp" and "plants"'),
        ({"plants": FACES[:1] * 2}, "the name east is used twice"),
        (ONE | {"existing": True}, 'Add "commissioned"'),
        (ONE | OLD | {"lifetime_years": 3}, "are over before 2025"),
        ({"plants": [{"name": "p"}]}, 'the plant "p" has no "kwp"'),
        ({"plants": FACES, "loads": [{"column": "shop"}]}, 'needs a "name"'),
        ({"plants": FACES, "loads": [SHOP | {"from_year": 2020, "years": 2}]}, "over before 2025"),
        (
            ONE
            | {
                "kwp": None,
                "plants": [{"name": str(a), "kwp": 1, "azimuth": a} for a in (90, 270)],
            },
            "cannot be turned",
        ),
    ],
)
def test_a_site_that_cannot_be_is_refused(study, keys, said):
    with pytest.raises(dsim.InputError, match=said):
        Plan.of(study(keys | {"name": "a"}))


def test_a_sweep_of_an_unknown_plant_is_refused(study):
    with pytest.raises(dsim.InputError, match=r"a.wset.*a.west"):
        study(SITES["faces"] | {"name": "a"}, finance={"sweep": {"kwp": {"a.wset": [3]}}})


def test_the_nearest_substitutes_get_warnings_of_the_first_rank(study):
    def gravest(*sites):
        return {own.code for own in Plan.of(study(*sites)).notices if own.rank == 1}

    east, west = ONE | {"name": "east"}, ONE | {"name": "west", "history": {"column": "west"}}
    assert "one-load-at-two-sites" in gravest(east, west)
    assert "one-load-at-two-sites" not in gravest(east, west | {"load": {"column": "vans"}})
    assert "export-without-plant" in gravest(east | {"load": SITES["metered"]["load"]})
    assert "export-without-plant" not in gravest(SITES["metered"] | {"name": "a"})


def test_the_shared_roofs_and_extension(run, shared, tmp_path):
    for name, figures, npv, within in (
        ("roofs", {"self_consumed": 60_583.73, "revenue": 15_766.77}, 104_931.43, 5),
        ("extension", {"self_consumed": 15_865}, -7_918, 100),
    ):
        found = run(dsim.load_study(shared / f"studies/{name}.yaml"), tmp_path / name)
        year = found.results.sum()
        assert {key: float(year[key]) for key in figures} == pytest.approx(figures, abs=1)
        assert found.table("portfolio")["mean"][0] == pytest.approx(npv, abs=within)
    assert float(year.self_consumed + year.bought) == pytest.approx(35_375, rel=0.005)
