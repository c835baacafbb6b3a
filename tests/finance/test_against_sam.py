"""A plant with inflation, tax and a loan, against the single-owner model of NREL's SAM."""

import pytest

from tests.pipeline.cases import site

KWP, PRICE, CAPEX, OPEX = 1000, 95, 700, 15
INFLATION, RATE, TAX = 0.025, 0.05, 0.24


def single_owner(hourly_kwh, loan):
    """With none of SAM's fees, reserves, credits or salvage value."""
    model = pytest.importorskip("PySAM.Singleowner").default("CustomGenerationProfileSingleOwner")
    for group in model.export().values():
        for name, value in group.items():
            free = ("cost_", "itc_", "ptc_", "months_", "equip", "om_", "depr_alloc", "depr_bonus")
            if name.startswith((*free, "insurance", "prop", "salvage", "dscr_res", "construction")):
                model.value(name, [0] if isinstance(value, tuple) else 0)
    given = {
        "gen": hourly_kwh,
        "gen_purchases": [0] * 8760,
        "system_capacity": KWP,
        "total_installed_cost": KWP * CAPEX,
        "analysis_period": 25,
        "degradation": [0.5],
        "om_capacity": [OPEX],
        "ppa_soln_mode": 1,
        "ppa_price_input": [PRICE / 1000],
        "ppa_escalation": 1,
        "inflation_rate": 100 * INFLATION,
        "real_discount_rate": 100 * RATE,
        "federal_tax_rate": [100 * TAX],
        "state_tax_rate": [0],
        "depr_alloc_custom_percent": 100,
        "depr_custom_schedule": [5] * 20,
        "term_tenor": 15,
        "term_int_rate": 5.5,
        "debt_option": 0,
        "debt_percent": 100 * loan,
        "payment_option": 0,
    }
    for name, value in given.items():
        model.value(name, value)
    model.execute()
    return model.Outputs.export()


def test_npv_and_irr_are_those_of_sam(run, small_study, tmp_path):
    contract = {"kind": "pay-as-produced", "price_eur_mwh": PRICE, "indexation": 0.01}
    finance = {"risks": [], "inflation": INFLATION, "discount_rate": RATE, "tax": {"rate": TAX}}
    finance |= {"capex_eur_kwp": CAPEX, "loan": {"share": 0.6, "rate": 0.055, "years": 15}}
    study = small_study(sites=[site("a", kwp=KWP, contract=contract)], market=None, finance=finance)
    results = run(study, tmp_path)
    found = results.table("finance").set_index("quantity")["mean"]
    hourly = results.lifetime_hours("a", 0, 2025).production.tolist()
    for prefix, loan in (("", 0), ("equity_", 0.6)):
        sam = single_owner(hourly, loan)
        assert found[f"{prefix}npv_eur"] == pytest.approx(
            sam["project_return_aftertax_npv"], abs=1e-5 * KWP * CAPEX
        )
        nominal = (1 + found[f"{prefix}irr"]) * (1 + INFLATION) - 1
        assert 100 * nominal == pytest.approx(sam["project_return_aftertax_irr"], abs=0.001)
