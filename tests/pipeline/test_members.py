from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.planning.plan import Plan
from dsim.schemes.italy import evaluation
from dsim.store.codec import fingerprint
from tests.settlement.villages import village_study
from tests.support import stored

DRAWN = {
    "scenarios": 120,
    "generator": {"method": "multiscale"},
    "village__members__flat2__load__draw": True,
    "village__members__flat1__load": {"draw": True},
    "village__members__flat1__retail_price_eur_mwh": 300,
    "sites__Como__battery": {"kwh": 5, "kw": 3, "dispatch": "community"},
    "village__pots": {"producers": 0.4, "consumers": 0.4, "community": 0.1, "social_fund": 0.1},
    "village__gse_fee": True,
    "village__ritiro_dedicato": True,
    "village__running_costs_eur_year": 120,
    "village__exact_coalitions": 0,
}


def means(results):
    return results.table("members").pivot(index="member", columns="quantity", values="mean")


def summed(table, by):
    return (table["mean"] * table["count"]).groupby(table[by]).sum()


def test_the_worked_case(run, shared, tmp_path):
    results = run(dsim.load_study(shared / "studies/valley.yaml"), tmp_path)
    year = results.results.sum("month").isel(scenario=0).sel(location=["roof A", "field", "roof B"])
    for name, expected, tolerance in (
        ("self_consumed", [1604.00, 0, 1296.21], 0.5),
        ("injected", [3318.74, 3281.82, 3626.53], 0.5),
        ("shared_energy", [3181.56, 2116.80, 996.73], 0.5),
        ("premium", [399.17, 259.76, 122.54], 0.1),
        ("incentive", [426.15, 277.71, 130.99], 0.1),
        ("market_sales", [388.03, 392.22, 425.54], 0.1),
    ):
        assert year[name].to_numpy() == pytest.approx(expected, abs=tolerance)
    excess = results.table("community").excess_premium_eur
    assert excess.tolist() == pytest.approx([26.92, 50.65], abs=0.1)
    shapley = [127.75, 120.53, 125.91, 14.30, 36.42, 23.99, 81.08, 80.72, 224.15]
    assert means(results).incentive_share_eur.tolist() == pytest.approx(shapley, abs=0.1)
    equal = results.table("splits").query("split == 'equal' and kind == 'business'")["mean"]
    assert equal.tolist() == pytest.approx([(834.85 - 26.92 - 50.65) / 9] * 3, abs=0.1)

    gross = dsim.load_study(shared / "studies/valley.yaml", {"communities.0.netting": False})
    shared_kwh = means(run(gross, tmp_path)).shared_withdrawal_kwh.sum()
    assert shared_kwh == pytest.approx(9195.30, abs=0.5)


@pytest.fixture(scope="module")
def drawn(run, small_data, tmp_path_factory):
    return run(village_study(small_data, **DRAWN), tmp_path_factory.mktemp("drawn"))


def test_members_and_funds_add_up_to_the_plants(drawn):
    table, year = drawn.table("members"), stored(drawn.path, "results").sum(["location", "month"])
    assert ",".join(table).startswith("community,member,quantity,mean,sd,p90,q05,q50,q95,unit,")
    year["sales"] = year.market_sales + year.minimum_price_top_up
    year["benefit"] = year.revenue - year.fees - year.running_costs
    year = year.rename(production="produced", incentive="incentive_share")
    year["shared_withdrawal"] = year["shared_injection"] = year.shared_energy
    funds = table.query("kind == 'fund'").set_index("member")["mean"]
    totals = summed(table, "quantity").drop(["consumed_kwh", "withdrawn_kwh"])
    totals["benefit_eur"] += funds.sum()
    assert len(totals) == 11 and [*funds.index] == ["(community)", "(social fund)"]
    for quantity, total in totals.items():
        assert total == pytest.approx(year[quantity[:-4]].mean().item(), rel=1e-5), quantity
    by_split = summed(drawn.table("splits"), "split")
    assert by_split.tolist() == pytest.approx([totals["incentive_share_eur"]] * 5)


def test_figures_are_for_each_meter_and_at_its_own_price(drawn):
    found = means(drawn)
    assert found.consumed_kwh["homes"] == pytest.approx(2000)
    assert found.bill_savings_eur["flat1"] == pytest.approx(0.3 * found.self_consumed_kwh["flat1"])
    assert found.fees_eur["flat1"] == pytest.approx(15 + 4 * 0.7)
    assert found.running_costs_eur[["flat1", "cooperative", "homes"]].tolist() == [40, 80, 0]
    notes = " ".join(drawn.manifest["assumptions"])
    for said in ("only a default", "for each of its meters", "batteries run as", "are sampled"):
        assert said in notes


def test_drawn_loads_vary_about_the_measured_ones(drawn, small_data):
    measured = pd.read_csv(small_data / "homes.csv", comment="#")[["flat1", "flat2"]].sum() / 2
    loads = drawn.table("members").query("quantity == 'consumed_kwh'").set_index("member")
    assert loads["mean"][measured.index].tolist() == pytest.approx(measured * [1, 3], rel=0.03)
    assert (loads.sd[measured.index] > 1).all() and loads.sd["homes"] < 1e-3


@pytest.mark.slow
def test_workers_and_the_order_of_rows_change_nothing(drawn, run, small_data, tmp_path):
    study = village_study(small_data, **DRAWN)
    with connect(workers=1) as client:
        run(study, tmp_path, client=client)
    for name in ("members.csv", "splits.csv"):
        assert (tmp_path / name).read_bytes() == Path(drawn.path, name).read_bytes()
    study.communities[0].members.reverse()
    ours, theirs = (
        results.table("splits").set_index(["split", "member"]).sort_index()[["mean", "p90"]]
        for results in (drawn, run(study, tmp_path))
    )
    assert np.allclose(ours, theirs, rtol=1e-5)


@pytest.mark.slow
def test_sampled_values_agree_with_exact_ones(drawn, run, small_data, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluation, "_MOST_DRAWN_YEARS", 80)  # So that blocks are taken in parts.
    changes = DRAWN | {"village__exact_coalitions": 48, "village__split": "shapley"}
    results = run(village_study(small_data, **changes), tmp_path)
    assert results.tasks["members"] == 4 and "leaving" not in drawn.tables
    exact, sampled = (r.table("splits").query("split == 'shapley'") for r in (results, drawn))
    assert exact.standard_error.isna().all()
    assert ((exact["mean"] - sampled["mean"]).abs() < 4 * sampled.standard_error).all()
    assert sampled.standard_error.max() < 0.02 * (exact["mean"] @ exact["count"]) / 8
    assert np.allclose(means(results).withdrawn_kwh, means(drawn).withdrawn_kwh.dropna())


def test_a_breach_and_a_group_that_would_leave_are_warned_of(run, small_data, tmp_path):
    changes = {"village__split": "shapley", "village__members__flat2__load__scale": 30}
    results = run(village_study(small_data, **changes), tmp_path)
    splits = results.table("splits").set_index("split")
    lawful = summed(splits.loc["shapley"].query("member in ['flat1', 'homes']"), "kind").sum()
    breach = results.table("community").excess_premium_eur.sum() - lawful
    assert splits.breach_eur["shapley"].tolist() == pytest.approx([breach] * 4, rel=1e-4)
    assert not splits.breach_eur.drop("shapley").any()
    assert any(f"may not take it: {breach:,.2f} EUR" in warning for warning in results.warnings)

    results = run(village_study(small_data, **changes | {"village__split": "equal"}), tmp_path)
    assert results.table("splits").query("chosen").split.iloc[0] == "equal"
    best = results.table("leaving").query("split == 'equal'").iloc[0]
    assert best.members == "cooperative, flat1, flat2"
    assert any(f"{best.members} would earn {best.gain_eur:,.2f}" in w for w in results.warnings)
    leavers = village_study(small_data, **changes)
    leavers.communities[0].members.pop()
    alone = run(leavers, tmp_path)
    assert best.alone_eur == pytest.approx(means(alone).incentive_share_eur.sum(), rel=1e-5)


def test_like_rows_get_like_shares_even_if_sampled(run, small_data, tmp_path):
    twin = {"name": "twin", "kind": "household", "load": {"standard": "h25", "annual_kwh": 2000}}
    changes = {"village__members__flat2": twin, "village__exact_coalitions": 0}
    splits = run(village_study(small_data, **changes), tmp_path).table("splits").set_index("member")
    assert splits["mean"]["twin"].tolist() == pytest.approx(splits["mean"]["homes"].tolist())


@pytest.mark.parametrize(
    "change",
    [
        {"village__split": "pots"},
        {"village__pots": {"equal": 1}},
        {"village__exact_coalitions": 47},
        {"village__members__homes__kind": "public"},
    ],
    ids=str,
)
def test_finished_tables_are_not_taken_for_another_study(small_data, change):
    plans = [Plan.of(village_study(small_data, **changes)) for changes in ({}, change)]
    assert (
        len(
            {
                fingerprint(
                    plan.results.key, evaluation.depends_on(plan.grouping.setups["italy"], 1)
                )
                for plan in plans
            }
        )
        == 2
    )
