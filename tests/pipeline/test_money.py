"""Whole runs: revenue, contracts, batteries and lifetimes, against sums on ensemble.zarr."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import dsim
from dsim.pipeline.planning.plan import Plan
from dsim.report.excerpt import Excerpt
from dsim.report.sections.money import money
from dsim.schemes.italy import rates
from dsim.settlement import lines
from dsim.settlement.line import Line
from tests.pipeline.cases import CONTRACTS, HOME, SPAIN, every_kind, site
from tests.support import stored


@pytest.fixture(scope="module")
def mixed(small_study):
    return partial(every_kind, small_study)


@pytest.fixture(scope="module")
def results(run, mixed, tmp_path_factory):
    return run(
        mixed(), tmp_path_factory.mktemp("mixed") / "out", ["fit", "generate", "evaluate", "report"]
    )


def yearly(results, name):
    return results.results[name].sum("month").compute()


def npvs(results):
    table = results.table("finance").query("quantity == 'npv_eur'")
    return table.query("method not in ('optimal', 'ideal')").set_index("location")


def test_the_first_years_cash_flow_is_revenue_less_costs_for_every_kind_of_site(results):
    first = results.table("cashflows").query("year == 1 and quantity == 'cash_flow'")
    first = first.query("method not in ('optimal', 'ideal')").set_index("location")
    costs = 15 * results.results.kwp + yearly(results, "fees") + yearly(results, "running_costs")
    assert costs.sel(location=["own community", "roof"]).values[:, 0] == pytest.approx([165, 200])
    cash = (yearly(results, "revenue") - costs).to_pandas()
    cash.loc["total"] = cash.sum()
    assert len(first) == len(cash) == 11
    for name, scenarios in cash.iterrows():
        assert first["mean"][name] == pytest.approx(scenarios.mean(), rel=1e-6)
        assert first.q50[name] == pytest.approx(scenarios.median(), rel=1e-5)


def test_energy_balances_by_month_at_every_site(results):
    r = results.results.compute()
    went = r.self_consumed + r.injected + r.curtailed + r.battery_charged - r.battery_discharged
    np.testing.assert_allclose(went, r.production, rtol=1e-5)


def test_each_contract_equals_a_direct_computation(results):
    ensemble = stored(results.path, "ensemble")
    p = ensemble.price[0].to_numpy().astype(float)
    assert (p < 0).mean() > 0.005
    literal = {
        "produced": lambda q: q * (0.6 * 70 + 0.4 * p),
        "baseload": lambda q: 1.5 * 70 + (q - 1.5) * p,
        "collar": lambda q: q * p.clip(15, 45),
        "difference": lambda q: q * np.where(p < 0, p, 70),
        "merchant": lambda q: np.minimum(q, 6) * (p >= 10) * p,
    }
    table = results.table("contracts").set_index(["location", "contract"])
    for name, pays in literal.items():
        q = 10 * ensemble.capacity_factor.sel(location=name).to_numpy()
        revenue = pays(q).sum(1) / 1000
        np.testing.assert_allclose(yearly(results, "revenue").loc[name], revenue, rtol=1e-5)
        if name in CONTRACTS:
            p90s = np.quantile([(q * p).sum(1) / 1000, revenue], 0.1, axis=1)
            assert table.revenue_p90_eur[name].tolist() == pytest.approx(p90s, rel=1e-5)
            assert table.npv_eur[name].iloc[1] == pytest.approx(npvs(results)["mean"][name])


@pytest.mark.parametrize("span", ["year", "term"])
@pytest.mark.slow
def test_at_its_fair_strike_a_contract_leaves_the_mean_as_it_is(
    run, mixed, results, tmp_path, span
):
    fair = results.table("contracts").dropna().set_index("location")[f"fair_strike_{span}_eur_mwh"]
    strikes = {
        f"sites__{name}__contract__{'floor' if name == 'collar' else 'price'}_eur_mwh": strike
        for name, strike in fair.items()
    }
    again = run(mixed(**strikes), shutil.copytree(results.path, tmp_path / "out"))
    assert "fit" not in again.tasks and len(strikes) == 4
    for name, rows in again.table("contracts").query("location != 'total'").groupby("location"):
        payments = yearly(again, "contract_payments").loc[name]
        if span == "year":
            assert abs(payments.mean()) < 0.1 * payments.std() / 150**0.5
        else:
            assert rows.npv_eur.iloc[1] == pytest.approx(rows.npv_eur.iloc[0], abs=5)
            # Baseload only swaps one risk for another, since a solar plant must buy its nights.
            assert rows.npv_p90_eur.is_monotonic_increasing or name == "baseload"
            assert rows.debt_p90_eur.is_monotonic_increasing


def test_the_portfolio_lives_in_one_world(results):
    sites, total = npvs(results), results.table("portfolio").set_index("quantity").loc["npv_eur"]
    assert total["mean"] == pytest.approx(sites["mean"].sum())
    assert 2 * np.linalg.norm(sites.sd) < total.sd < sites.sd.sum()


def test_members_npvs_add_up(results):
    members = (
        results.table("members").set_index(["community", "quantity", "member"])["mean"].sort_index()
    )
    sites = npvs(results)["mean"]
    assert members["building", "npv_eur"].sum() == pytest.approx(sites["building"])
    assert members["building", "investment_eur"].tolist() == pytest.approx([681.69, 2045.07])
    optimal = results.table("member_npv").query("method == 'optimal' and quantity == 'npv_eur'")
    allocation = results.table("allocation").set_index("method")
    assert optimal["mean"].sum() == pytest.approx(allocation.npv_eur["optimal"])

    # The owners lack only what the other member gets of the incentive.
    shares = members["village", "incentive_share_eur"]
    given_away = sites[["roof", "field"]].sum() - members["village", "npv_eur"].sum()
    assert 12 * shares["flat2"] < given_away < 15.7 * shares["flat2"]
    assert members["village", "investment_eur", "cooperative"] == pytest.approx(0.6 * 9089.2)


def test_the_batterys_year(results):
    (row,) = results.table("battery").itertuples()
    home = {n: float(yearly(results, n).loc["home"].mean()) for n in ("bought", "self_consumed")}
    assert row.self_sufficiency == pytest.approx(home["self_consumed"] / sum(home.values()))
    drawn_kwh = row.cycles * 8
    assert row.losses_kwh == pytest.approx(drawn_kwh * (0.9**-0.5 - 0.9**0.5), abs=8.5)


def test_the_yield_of_a_plant_with_no_limit_is_a_bell_curve(results):
    power = 10 * stored(results.path, "ensemble").capacity_factor.sel(location="field")
    rows = results.table("yield").query("years == 1").set_index("location")
    years, row = power.sum("hour").to_numpy(), rows.loc["field"]
    assert row.p50 == pytest.approx(years.mean(), rel=1e-6)
    sd = np.hypot(0.0702, years.std() / years.mean() * (1 + 1 / 4) ** 0.5)
    assert row.p90 == pytest.approx(years.mean() * (1 - 1.2816 * sd), rel=1e-3)
    assert rows.p50["total"] == pytest.approx(rows.p50.drop("total").sum(), rel=0.003)


def test_the_report_shows_contracts_and_batteries(results):
    page = Path(results.path, "report.html").read_text()
    assert "Sales of energy" in page and "Bills saved by own use" in page
    assert (
        "Fair strike" in page and "A winter and a summer week" in page and "lasting_npv" not in page
    )


def test_a_sweep_tries_every_choice_on_the_same_lifetimes(run, small_study, tmp_path):
    sweep = {"kwp": [20], "battery_kwh": [0, 30], "contract_share": [0]}
    own = {"sites": [site("Alba", load=HOME, inverter_kw=7, contract=CONTRACTS["produced"])]}
    own["finance"] = {"retail_price_eur_mwh": 250, "lifetimes": 150}
    swept = run(small_study(**own, finance__sweep=sweep), tmp_path)
    table = (
        swept.table("sweep")
        .query("location == 'Alba'")
        .set_index(["kwp", "battery_kwh", "contract_share"])
    )
    assert len(table) == 8
    for _, row in table.iterrows():
        assert row.unbeaten != ((table["mean"] > row["mean"]) & (table.p90 > row.p90)).any()
    assert dsim.figures.choices(swept, "Alba").axes[0].texts

    chosen = {
        "sites__Alba__kwp": 20,
        "sites__Alba__inverter_kw": 14,
        "sites__Alba__battery": {"kwh": 30},
    }
    alone = npvs(run(small_study(**own | chosen), tmp_path)).loc["Alba"]
    assert table.loc[20, 30, 0.6][["mean", "p90"]].tolist() == pytest.approx(
        [alone["mean"], alone.p90]
    )


def test_finance_counts_every_scenario(run, small_study, tmp_path):
    finance = {"export_price_eur_mwh": 100, "risks": ["weather"], "lifetimes": 1100}
    study = small_study(sites=[site("a")], market=None, scenarios=1100, finance=finance)
    found = run(study, tmp_path)
    first = found.table("cashflows").query("year == 1 and quantity == 'revenue'").iloc[0]
    assert first["mean"] == pytest.approx(float(yearly(found, "revenue").mean()), rel=1e-7)


def test_a_new_cash_line_is_one_entry_in_the_table(run, small_study, copied):
    """As in docs/architecture.md."""

    def certificates(meter, sums):
        calendar = sums.calendar
        return sums.kwh("injected") * calendar.real(4) / 1000 * (calendar.age < 5)

    added = Line(
        "certificates", "EUR", "guarantees of origin", lambda meter: meter.sells, certificates,
        part_of=("revenue",), indexed_to="itself",
    )  # fmt: skip
    finance = {"risks": ["weather"], "lifetimes": 150, "degradation": 0, "discount_rate": 0}
    study = small_study(finance=finance)
    before = run(study, copied)
    revenue, npv = yearly(before, "revenue"), npvs(before)["mean"]
    lines.LINES.append(added)
    try:
        after = run(study, copied)
        _, (parts, *_) = money(Excerpt(after.snapshot))
        assert "Guarantees of origin" in parts.frame.Line.tolist()
    finally:
        lines.LINES.remove(added)
    earned = 4 * yearly(after, "injected") / 1000
    np.testing.assert_allclose(yearly(after, "certificates"), earned, rtol=1e-6)
    np.testing.assert_allclose(yearly(after, "revenue") - revenue, earned, rtol=1e-4)
    gained = npvs(after)["mean"] - npv
    assert gained.tolist() == pytest.approx(5 * earned.mean("scenario").to_numpy(), rel=2e-3)
    assert "certificates" in set(after.summary.quantity)


def test_editing_a_default_rate_changes_the_fingerprint(small_study, monkeypatch):
    study = small_study(sites__Alba__community={"scheme": "italy"})
    before = Plan.of(study)
    keys = before.ensemble.key, before.results.key
    monkeypatch.setitem(rates.VALORISATION_EUR_MWH, 2025, 12.0)
    after = Plan.of(study)
    assert after.ensemble.key == keys[0] and after.results.key != keys[1]


@pytest.mark.parametrize(
    ("weather", "years", "scenarios"),
    [
        ([2021, 2022], [2021, 2024], 8),
        ([2021, 2023], [2023, 2024], 6),
        ([2021, 2024], [2021, 2022], 4),
    ],
)
def test_every_replayed_year_weighs_the_same(run, small_study, tmp_path, weather, years, scenarios):
    replay = {"generator__method": "history", "market__model": "history", "market__years": years}
    found = run(
        small_study(sites=[site("a")], train_years=weather, **replay), tmp_path, ["fit", "generate"]
    )
    ensemble = stored(found.path, "ensemble")
    sun, price = (
        ensemble.capacity_factor[0].sum("hour").values,
        ensemble.price[0].mean("hour").values,
    )
    assert len({*zip(sun, price, strict=True)}) == len(sun) == scenarios
    for values, (first, last) in ((sun, weather), (price, years)):
        count = last - first + 1
        assert np.unique(values, return_counts=True)[1].tolist() == [scenarios // count] * count


def test_few_drawn_scenarios_are_made_up_to_whole_turns_of_the_price_years(small_study):
    plan = Plan.of(small_study(scenarios=3, market__model="history", market__years=[2021, 2024]))
    assert plan.scenarios == 4 and "4 scenarios and not 3" in " ".join(plan.notes)


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        (
            {"battery": {"kwh": 5}},
            {"market": None},
            "Alba: the battery has no load to serve and no prices",
        ),
        (
            {"battery": {"kwh": 5}},
            {},
            'behind the site\'s own meter. Add that, or write "dispatch: prices"',
        ),
        ({"battery": {"kwh": 5, "round_trip": 90}}, {}, "write 0.9 for 90%"),
        ({"battery": {"kwh": 5}, "community": SPAIN}, {}, 'cannot settle its "battery"'),
        (
            {
                "battery": {"kwh": 5, "dispatch": "prices", "from_grid": True},
                "load": HOME,
                "community": {"scheme": "italy"},
            },
            {},
            "shared as it is bought and again",
        ),
        (
            {"contract": CONTRACTS["collar"]},
            {"market": None},
            "settled on hourly prices. Add a market",
        ),
        (
            {"contract": CONTRACTS["produced"]},
            {"market": None},
            "outside the contract need a price",
        ),
        (
            {
                "battery": {"kwh": 5, "dispatch": "prices", "from_grid": True},
                "contract": CONTRACTS["produced"],
            },
            {},
            "as if the plant had made it",
        ),
        ({"curtail_below_eur_mwh": 0}, {"market": None}, "needs hourly prices"),
        ({}, {"market": None, "finance": {}}, "export_price_eur_mwh"),
        ({}, {"finance": {"sweep": {"contract_share": [0.5]}}}, 'no site has a "contract"'),
        ({"uncertainty": {"model": 5}}, {}, "write 0.05 for 5%"),
    ],
)
def test_set_ups_that_cannot_be_settled_are_refused(small_study, keys, changes, message):
    with pytest.raises(dsim.InputError, match=message):
        Plan.of(small_study(sites=[site("Alba", **keys)], **changes))


def test_a_fixed_price_for_everything_needs_no_market(run, small_study, tmp_path):
    fixed = site("a", contract={"kind": "pay-as-produced", "price_eur_mwh": 70})
    found = run(small_study(sites=[fixed], market=None), tmp_path)
    np.testing.assert_allclose(
        yearly(found, "revenue"), 0.07 * yearly(found, "production"), rtol=1e-6
    )
    assert found.table("contracts").contract.tolist() == ["pay-as-produced"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"finance": {}, "market__model": "history"}, "years have independent prices"),
        ({"finance": {"export_price_eur_mwh": 50}, "market": None}, "hold no price risk"),
        ({}, "Alba, Como: with a load but no retail price, all energy counts as sold"),
    ],
)
def test_what_the_money_leaves_out_is_said_before_the_run(small_study, changes, said):
    assert said in " ".join(Plan.of(small_study(**changes)).notes)
    assert said not in " ".join(Plan.of(small_study(finance={"retail_price_eur_mwh": 250})).notes)


def test_one_replayed_year_does_not_tie_a_lifetime_to_one_draw_of_prices(
    run, small_study, tmp_path
):
    one_year = {"generator__method": "history", "train_years": 2023, "finance": {}}
    revenues, p90s = [], []
    for seed in (1, 2, 3):
        found = run(small_study(sites=[site("a")], seed=seed, **one_year), tmp_path)
        revenues.append(yearly(found, "revenue").item())
        p90s.append(npvs(found).p90["a"])
    assert np.ptp(revenues) > 100 and np.ptp(p90s) < 2 * np.ptp(revenues)


def test_a_community_ranks_choices_by_what_all_its_plants_gain(run, small_study, tmp_path):
    def study(size, **sweep):
        community = {"scheme": "italy", "name": "north"}
        older = site("older", kwp=size, community=community, load=HOME, commissioned="2022-01-01")
        finance = {"risks": ["weather"], "lifetimes": 150, "capex_eur_kwp": 1100, "sweep": sweep}
        return small_study(sites=[older, site("newer", community=community)], finance=finance)

    small, large = (
        run(study(0.2, kwp=[1]), tmp_path).table("sweep").query("location == 'older'").itertuples()
    )
    whole = run(study(1), tmp_path).table("portfolio").set_index("quantity")["mean"]["npv_eur"]
    assert large.community_mean == pytest.approx(whole)
    assert large.mean > small.mean and large.community_mean < small.community_mean
    assert small.unbeaten and not large.unbeaten
