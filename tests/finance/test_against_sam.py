"""A plant with inflation, tax and a loan, against the single-owner model of NREL's SAM."""

import numpy as np
import pytest

from dsim.finance.tables import of_site
from tests.finance.flows import flows, outcome, over
from tests.pipeline.cases import site

KWP, PRICE, CAPEX, OPEX = 1000, 95, 700, 15
INFLATION, RATE, TAX = 0.025, 0.05, 0.24


def single_owner(hourly_kwh, loan, **changes):
    """With none of SAM's fees, reserves, credits or salvage value, but for those in `changes`."""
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
    for name, value in (given | changes).items():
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
        nominal = found[f"{prefix}nominal_irr"]
        assert 100 * nominal == pytest.approx(sam["project_return_aftertax_irr"], abs=0.001)


@pytest.mark.parametrize(("repayment", "tax"), [("sculpted", 0), ("annuity", 0), ("annuity", TAX)])
def test_a_loan_with_a_fee_and_a_reserve_is_that_of_sam(repayment, tax):
    """SAM's share is of the investment with the fee and reserve, so dsim is given SAM's amount."""
    investment, ages, is_sized = KWP * CAPEX, np.arange(25), repayment == "sculpted"
    terms = {"cost_debt_fee": 2, "dscr_reserve_months": 6, "reserves_interest": 0}
    terms |= {"federal_tax_rate": [100 * tax], "debt_option": int(is_sized), "dscr": 1.9}
    sam = single_owner([150] * 8760, 0.6, **terms)
    loan = {"rate": 0.055, "years": 15, "repayment": repayment}
    loan |= {"fee_share": 0.02, "reserve_months": 6}
    loan |= {"cover": 1.9, "largest_share": 0.99} if is_sized else {}
    loan |= {} if is_sized else {"share": sam["size_of_debt"] / investment}
    finance = over(25, inflation=INFLATION, discount_rate=RATE, tax={"rate": tax}, loan=loan)
    revenue = 150 * 8.76 * PRICE * (0.995 * 1.01 / (1 + INFLATION)) ** ages
    own = outcome(flows(revenue, finance, KWP * OPEX, investment), finance)
    found = {row["quantity"]: row["mean"] for row in of_site(own, finance)["finance"]}
    payments = own.own_debt.payments
    assert payments.amount_eur == pytest.approx(sam["size_of_debt"], abs=1)
    assert payments.service[:15] == pytest.approx(sam["cf_debt_payment_total"][1:16], abs=1)
    assert payments.reserve == pytest.approx(sam["cf_reserve_debtservice"][:25], abs=1)
    # SAM does not set the fee against tax.
    relief = tax * payments.fee[0] / 15 * (((1 + RATE) * (1 + INFLATION)) ** -ages[1:16]).sum()
    assert found["equity_npv_eur"] - relief == pytest.approx(
        sam["project_return_aftertax_npv"], abs=1
    )
