"""The payers' own money, against what the members' table and separate runs say."""

import pytest

from dsim.pipeline.planning.plan import Plan
from dsim.report.brief.page import brief_page
from dsim.report.contents import sections
from dsim.report.excerpt import Excerpt
from dsim.report.sections.advice import advice
from dsim.report.sections.answer import headlines
from tests.settlement.villages import village_study

FINANCE = {"lifetimes": 50, "capex_eur_kwp": 1000}


def measures(results):
    return results.table("portfolio").set_index("quantity")


@pytest.fixture(scope="module")
def swept(run, small_data, tmp_path_factory):
    sweep = {"kwp": {"Como": [30]}, "price_growth": [0.01], "rank_by": "payers"}
    study = village_study(small_data, finance=FINANCE | {"sweep": sweep}, village__split="shapley")
    return run(study, tmp_path_factory.mktemp("swept"))


def test_the_payers_npv_is_that_of_the_owners_together(swept):
    owners, whole = swept.table("members").query("quantity == 'npv_eur'"), measures(swept)
    assert whole["mean"].payers_npv_eur == pytest.approx(owners["mean"].sum())
    assert whole["mean"].payers_npv_eur < whole["mean"].npv_eur - 1000
    payback = whole.loc["payers_payback_years"]
    assert payback.p90 > payback.q50 > whole.q50.payback_years


def test_a_swept_size_gives_the_payers_what_its_own_run_does(swept, run, small_data, tmp_path):
    study = village_study(small_data, finance=FINANCE, village__split="shapley", sites__1__kwp=30)
    alone = measures(run(study, tmp_path)).loc["payers_npv_eur"]
    rows = swept.table("sweep").query("location == 'Como'").set_index(["price_growth", "kwp"])
    assert rows.payers_mean.notna().all()
    own = rows.loc[0]
    assert [own.payers_mean[30], own.payers_p90[30]] == pytest.approx(
        [alone["mean"], alone.p90], rel=1e-4
    )
    assert own.payers_mean[8] == pytest.approx(measures(swept)["mean"].payers_npv_eur)
    (sentence,) = advice(Excerpt(swept.snapshot))
    assert "for those who pay" in sentence and f"{own.payers_mean.max():,.0f} EUR" in sentence


def test_the_payers_are_taxed_only_on_what_they_keep(run, small_data, tmp_path):
    def whole(folder, **keys):
        finance = {"risks": [], "capex_eur_kwp": 100, **keys}
        return measures(run(village_study(small_data, finance=finance), tmp_path / folder))["mean"]

    free, taxed = whole("free"), whole("taxed", tax={"rate": 0.25})
    passed_on = [own.npv_eur - own.payers_npv_eur for own in (free, taxed)]
    assert passed_on[1] == pytest.approx(0.75 * passed_on[0]) and passed_on[0] > 0


def test_ranking_by_payers_who_are_not_known_is_warned_of(small_study):
    changes = {
        "finance": {"sweep": {"rank_by": "payers"}},
        "sites__0__community": {"scheme": "italy"},
    }
    assert "payers-unknown" in [own.code for own in Plan.of(small_study(**changes)).notices]


def test_both_pages_lead_with_the_payers_and_name_the_communitys(swept):
    run, middle = Excerpt(swept.snapshot), measures(swept).q50
    cards = [(line.name, line.value) for line in headlines(run) if "NPV" in line.name]
    assert cards == [
        ("The payers' own net present value (NPV)", f"{middle.payers_npv_eur:,.0f} EUR"),
        ("The whole community's NPV", f"{middle.npv_eur:,.0f} EUR"),
    ]
    assert sections(run)[0][0] == "Community"
    brief = brief_page(swept.snapshot, "en").decode()
    assert f"<b>€{middle.payers_npv_eur:,.0f}</b>" in brief
    assert f"the whole community gains €{middle.npv_eur:,.0f}" in brief
