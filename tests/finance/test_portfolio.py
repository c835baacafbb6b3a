"""Whole runs with stacked contracts, cash lines and loans, against sums on their own hours."""

import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from openpyxl import load_workbook

import dsim
from dsim.errors import InputError
from dsim.pipeline.engine import lifetime_tile
from dsim.pipeline.planning.plan import Plan
from dsim.report.excerpt import Excerpt
from dsim.report.sections.contracts import contract_tables
from dsim.report.sections.finance import finance as finance_section
from dsim.settlement.lines import LINES
from dsim.settlement.step import settle
from dsim.settlement.terms import MeterGroup
from dsim.tools.export import workbook
from tests.pipeline.cases import HOME, SPAIN, VILLAGE, site
from tests.settlement.meters import contracts, hours_of, meters
from tests.support import call

RENT = '=HYPERLINK("rent") {x}'
CASH = [{"name": "levy", "share_of_revenue": -0.07}, {"name": "balancing", "eur_mwh": -1.5}]
PPA = {"kind": "pay-as-produced", "price_eur_mwh": {2025: 70, 2027: 60}, "share": 0.5, "years": 4}
FER_X = {"kind": "contract-for-difference", "price_eur_mwh": 80, "reference_floor_eur_mwh": 0}
TRADER = {"kwh": 20, "dispatch": "prices", "cycle_life": 700, "capex_eur_kwh": 50}
OLD = {"existing": True, "commissioned": "2022-01-01"}
ADDED = [{"name": "old", "kwp": 10, **OLD}, {"name": "new", "kwp": 5}]
SITES = [
    site(
        "stacked",
        contracts=[PPA, FER_X | {"share": 0.3, "from_year": 2027, "years": 3}],
        export_limit_kw=6,
        cash=[*CASH, {"name": RENT, "eur_year": -40}],
    ),
    site("later", commissioned="2026-07-01", lifetime_years=5, cash=CASH, labels={"fund": "b"}),
    site("home", load=HOME, cash=[*CASH, {"name": "relief", "share_of_investment": 0.05}]),
    site("hedged", battery=TRADER, contract=PPA | {"share": 1}),
    site("merchant", battery=TRADER),
    site("free", battery=TRADER | {"from_grid": True}, contract=PPA | {"covers": "production"}),
    site("trader", battery=TRADER | {"from_grid": True}),
]
LIFETIMES = 8
FINANCE = {
    "lifetimes": LIFETIMES,
    "risks": ["weather", "price", "capture"],
    "lifetime_years": 6,
    "capex_eur_kwp": 300,
    "inflation": 0.03,
    "equity_discount_rate": 0.08,
    "retail_price_eur_mwh": None,
    "tax": {"rate": 0.2},
    "replacements": [{"year": 3, "cost_eur_kwp": 20}],
    "loan": {"scope": "portfolio", "years": 4, "fee_share": 0.02, "reserve_months": 6},
}
WORTH = 1.03 ** -np.arange(7)
FACTORS = 1.04 ** -np.arange(1, 8) / 1.03


@pytest.fixture(scope="module")
def study(small_study):
    def study(sites, finance=FINANCE, **changes):
        small = {"scenarios": 6, "quanto": [], "market__capture_rate": 0.45}
        return small_study(sites=sites, finance=finance, **small | changes)

    return study


@pytest.fixture(scope="module")
def results(run, study, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lifetime_tile, "_SECONDS", 0.08)  # So a battery's years are settled in parts.
        return run(study(SITES, group_by="fund"), tmp_path_factory.mktemp("portfolio"))


@pytest.fixture(scope="module")
def again(run, study, results, tmp_path_factory):
    """Other studies share an output, which starts with that one's fits."""
    output = shutil.copytree(results.path, tmp_path_factory.mktemp("again") / "out")
    return lambda *arguments, **changes: run(study(*arguments, **changes), output)


def years_of(results, name, lifetime):
    return [results.lifetime_hours(name, lifetime, year) for year in range(2025, 2031)]


def by_year(results, name, quantity):
    table = results.table("cashflows")
    return table[(table.location == name) & (table.quantity == quantity)]["mean"].to_numpy()[1:]


def npvs(results):
    return results.table("finance").query("quantity == 'npv_eur'").set_index("location")["mean"]


def test_stacked_contracts_and_cash_lines_are_the_sums_of_their_hours(results):
    items = results.lifetimes.statement.sel(audited="stacked", lifetime=7).to_pandas() * WORTH
    for age, hours in enumerate(years_of(results, "stacked", 7)):
        mwh, price = hours.production.clip(upper=6) / 1000, hours.price
        assert price[mwh > 0].min() < 0 or age != 2
        fixed = 0.5 * ([70, 65, 60, 60, 0, 0][age] * WORTH[age] - price) * (age < 4)
        floored = 0.3 * (80 * WORTH[age] - price.clip(0)) * (2 <= age < 5)
        revenue = mwh @ (price + fixed + floored)
        expected = [mwh @ price, mwh @ (fixed + floored), -0.07 * revenue, -1.5 * mwh.sum(), -40]
        names = ["revenue: market_sales", "revenue: contract_payments"]
        names += [f"cash: {name}" for name in ("levy", "balancing", RENT)]
        assert items[2025 + age][names].tolist() == pytest.approx(expected, rel=1e-4, abs=0.02)


def test_a_line_on_energy_leaves_out_what_is_used_on_site(results):
    hours = years_of(results, "home", 3)
    injected = [(own.production - own.load).clip(0).sum() / 1000 for own in hours]
    found = results.lifetimes.statement.sel(audited="home", lifetime=3, item="cash: balancing")
    assert (found.to_numpy() * WORTH)[:6] == pytest.approx(-1.5 * np.array(injected), rel=1e-4)


def test_cash_lines_are_named_and_add_up_in_the_portfolio_and_its_groups(results):
    levy = sum(by_year(results, name, "levy") for name in ("stacked", "later", "home"))
    assert by_year(results, "total", "levy") == pytest.approx(levy)
    assert by_year(results, "home", "relief")[:6] == pytest.approx(150 * WORTH[:6])
    group = results.table("group_finance").query("group == 'b' and quantity == 'npv_eur'")
    assert group["mean"].item() == pytest.approx(npvs(results)["later"])
    run = Excerpt(results.path)
    views = {own.title: own for own in (*finance_section(run)[1], *contract_tables(run))}
    lines = views["Your own cash lines"].frame.set_index("Line")
    assert lines.loc[RENT].tolist() == ["2025", "2030", -40, -240]
    assert len(views["One loan, or separate ones?"].frame) == 2
    assert len(views["Is the price fair?"].frame) == 4


def test_one_loan_has_one_row_and_is_drawn_when_each_plant_is_built(results):
    (row,) = results.table("debt").itertuples()
    drawn = results.lifetimes.statement.sel(audited="total", lifetime=0, item="drawn").to_numpy()
    assert (row.location, np.flatnonzero(drawn).tolist()) == ("total", [0, 1])
    assert row.debt_eur == pytest.approx(drawn.sum()) and row.debt_eur > row.separate_debt_eur
    assert "equity_irr" not in {*results.table("finance").quantity}


def test_several_contracts_have_a_row_each_and_one_together(results):
    rows = results.table("contracts").query("location == 'stacked'").set_index("contract")
    assert [*rows.index] == ["none", "all", "pay-as-produced", "contract-for-difference"]
    assert rows.payments_eur.sum() == pytest.approx(rows.revenue_eur.diff()["all"])
    paid = results.lifetimes.statement.sel(audited="stacked", item="revenue: contract_payments")
    discounted = paid.to_numpy().mean(axis=0) * WORTH @ FACTORS
    assert rows.discounted_payments_eur.sum() == pytest.approx(discounted)
    assert rows.npv_eur["all"] == pytest.approx(npvs(results)["stacked"])


def test_the_portfolio_is_given_with_and_without_contracts_even_without_finance(results, again):
    yearly = results.results.sum("month").compute()
    signed, alone = yearly.revenue.sum("location"), yearly.revenue.sel(location="merchant")
    unsigned = yearly.market_sales.drop_sel(location="hedged").sum("location") + alone
    for found in (results, again(SITES, None)):
        rows = found.table("contracts").query("location == 'total'")
        assert rows.contract.tolist() == ["none", "all"]
        expected = np.quantile([unsigned, signed], 0.1, axis=1)
        assert rows.revenue_p90_eur.tolist() == pytest.approx(expected, rel=1e-4)


def test_without_its_contract_a_battery_plans_again(results):
    row = results.table("contracts").query("location == 'hedged' and contract == 'none'").iloc[0]
    twin = results.results.revenue.sel(location="merchant").to_numpy().sum() / 6
    assert (row.revenue_eur, row.npv_eur) == pytest.approx((twin, npvs(results)["merchant"]), 1e-4)
    held = results.results.market_sales.sel(location="hedged").to_numpy().sum() / 6
    assert row.revenue_eur > 1.2 * held


def test_a_contract_on_production_leaves_the_battery_to_trade(results):
    yearly, hours = results.results.sum("month").compute(), results.ensemble
    sales = yearly.market_sales
    np.testing.assert_allclose(sales.loc["free"], sales.loc["trader"], rtol=1e-6)
    mwh = hours.capacity_factor.sel(location="free").to_numpy() / 100
    paid = 0.5 * (mwh * (70 - hours.price.sel(zone="NORD").to_numpy())).sum(axis=1)
    np.testing.assert_allclose(yearly.contract_payments.loc["free"], paid, rtol=1e-4)


@given(meters(), contracts)
def test_one_contract_equals_two_of_half_its_share(meter, contract):
    def settled(*own):
        group = MeterGroup("a", (replace(meter, contracts=own),))
        return settle(group, hours_of(group), [line for line in LINES if line.part_of])[0]

    whole, halves = (
        settled(contract.model_copy(update={"share": 2 * contract.share})),
        settled(contract, contract),
    )
    for name, values in whole.items():
        np.testing.assert_allclose(halves[name], values, rtol=1e-6, atol=1e-6)


def test_shares_above_one_in_any_year_are_refused(study):
    late = FER_X | {"share": 0.6, "from_year": 2028}
    with pytest.raises(InputError, match=r"field: its contracts' shares add up to 1\.1 in 2028"):
        Plan.of(study([site("field", contracts=[PPA, late])]))


def test_a_suspension_may_include_hours_at_zero_and_a_later_battery_be_cheaper(again, small_data):
    prices = pd.read_csv(small_data / "prices.csv", comment="#", index_col=0)
    prices.where(prices.abs() > 45, 0).to_csv(small_data / "zeros.csv")
    market = {"prices": {"file": "zeros.csv", "unit": "EUR/MWh"}, "model": "history"}
    kind = {"kind": "contract-for-difference", "price_eur_mwh": 80}
    battery = {"kwh": 10, "life_years": 3, "capex_eur_kwh": 400}
    sites = [
        site("at", contract=kind | {"suspended_at_zero": True}),
        site("below", contract=kind | {"suspended_at_negative_prices": True}),
        site("same", load=HOME, battery=battery),
        site("cheaper", load=HOME, battery=battery | {"capex_eur_kwh": {2025: 400, 2028: 100}}),
    ]
    finance = {"lifetime_years": 6, "lifetimes": 4, "risks": ["weather"]}
    found = again(sites, finance, market__capture_rate=None, market=market)
    for name, is_paid in (("at", np.greater), ("below", np.greater_equal)):
        for age, hours in enumerate(years_of(found, name, 1)):
            assert hours.production[hours.price == 0].sum() > 100
            revenue = hours.production @ hours.price.mask(is_paid(hours.price, 0), 80) / 1000
            stored = found.lifetimes.revenue.sel(location=name)[1, age]
            assert float(stored) == pytest.approx(revenue, rel=1e-4)
    saved = by_year(found, "same", "replacements") - by_year(found, "cheaper", "replacements")
    assert saved == pytest.approx([0, 0, 3000, 0, 0, 0])
    assert npvs(found).diff()["cheaper"] == pytest.approx(3000 / 1.04**3, abs=0.01)


def test_cash_lines_follow_a_sweep_an_addition_and_a_community(again):
    cash = [*CASH, {"name": "relief", "share_of_investment": 0.05}]
    finance = {"lifetime_years": 6, "lifetimes": 4, "risks": ["weather"]}

    def sites(kwp):
        return [
            site("roof", kwp=kwp, cash=cash),
            site("field", cash=cash),
            site("farm", kwp=None, plants=ADDED, cash=cash),
            site("new alone", kwp=5, cash=cash),
            site("flats", community=SPAIN | {"methods": ["default"]}, cash=cash),
        ]

    swept = again(sites(10), finance | {"sweep": {"kwp": {"roof": [20]}}}, communities=[VILLAGE])
    row = swept.table("sweep").query("location == 'roof' and kwp == 20").iloc[0]
    assert npvs(swept)["farm"] == pytest.approx(npvs(swept)["new alone"], abs=0.05)
    injected = swept.results.injected.sel(location="flats").to_numpy().sum() / 6
    assert by_year(swept, "flats", "balancing")[0] == pytest.approx(-1.5e-3 * injected, rel=0.03)
    built = npvs(again(sites(20), finance, communities=[VILLAGE]))
    expected = built["roof"], built["roof"] + built["field"]
    assert (row["mean"], row.community_mean) == pytest.approx(expected, abs=0.05)


@pytest.fixture(scope="module")
def separate(again, tmp_path_factory):
    """Each site has a loan of its own, and one is running already."""
    running = {"balance_eur": 900, "rate": 0.03, "years": 2}
    sites = [*SITES[:2], site("old", running_loan=running, **OLD)]
    found = again(sites, FINANCE | {"loan": {"years": 4, "cover": 1.3, "repayment": "sculpted"}})
    return dsim.open(shutil.copytree(found.path, tmp_path_factory.mktemp("separate") / "out"))


def test_separate_loans_add_up_to_the_portfolios_equity(separate):
    rows = separate.table("debt").set_index("location")
    assert rows.loc["old", ["debt_eur", "running_eur", "years"]].tolist() == [0, 900, 2]
    assert not any("no loan meets" in text for text in separate.warnings)
    sites, whole = (
        separate.table(name).query("quantity == 'equity_npv_eur'")["mean"]
        for name in ("finance", "portfolio")
    )
    assert len(sites) == 3 and whole.item() == pytest.approx(sites.sum())


def by_label(sheet):
    return {label: values for label, *values in sheet.iter_rows(values_only=True)}


def test_an_audit_sheet_has_formulas_and_keeps_the_users_text_as_text(results, tmp_path):
    call("export", results.path, "--lifetime=3", "--to", tmp_path / "a.xlsx")
    book = load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames[:3] == ["audit P50", "audit P90", "audit 3"]
    rows = {first.value: (first, *others) for first, *others in book["audit 3"].iter_rows()}
    assert rows[RENT][0].data_type == "s"
    for label in ("NPV", "IRR, nominal", "Lowest cover", "Total revenue", "Equity cash"):
        assert rows[label][1].data_type == "f"
    for option, message in (("--lifetime=8", "from 0 to 7"), ("--format=csv", "as xlsx")):
        with pytest.raises(InputError, match=message):
            call("export", results.path, "--lifetime=1", option)
    with pytest.raises(InputError, match='Did you mean "home"'):
        workbook(results, locations=["hom"])


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice to recalculate")
def test_libreoffice_recalculates_the_audit_sheets_to_dsims_figures(results, separate, tmp_path):
    cases = {"one": (results, "total"), "sum": (separate, "total")}
    cases |= {name: (separate, name) for name in ("later", "old")}
    for name, (found, place) in cases.items():
        (tmp_path / f"{name}.xlsx").write_bytes(workbook(found, range(LIFETIMES), [place]))
    line = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    line += ["--convert-to", "xlsx", "--outdir", "done", *(f"{name}.xlsx" for name in cases)]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    labels = {"npv_eur": "NPV", "irr": "IRR, real", "nominal_irr": "IRR, nominal"}
    labels |= {"equity_npv_eur": "NPV of the equity", "equity_irr": "IRR of the equity, real"}
    labels |= {"lowest_cover": "Lowest cover"}
    for name, (found, place) in cases.items():
        content = io.BytesIO((tmp_path / "done" / f"{name}.xlsx").read_bytes())
        book = load_workbook(content, read_only=True, data_only=True)
        sheets = {own: by_label(book[f"audit {own}"]) for own in ("P50", "P90", *range(LIFETIMES))}
        table = found.table("portfolio" if place == "total" else "finance")
        table = table[table.location == place].set_index("quantity")
        cases_npv = [sheets[case]["NPV"][0] for case in ("P50", "P90")]
        assert cases_npv == pytest.approx(table.loc["npv_eur", ["q50", "p90"]].tolist(), abs=1e-4)
        assert ("IRR, real" in sheets[0]) == ("irr" in table.index) == (name in ("one", "later"))
        for quantity in labels.keys() & {*table.index}:
            values = (sheets[own][labels[quantity]][0] for own in range(LIFETIMES))
            ranked = np.sort([-np.inf if own == "none" else own for own in values])[[0, 3, 7]]
            expected = table.loc[quantity, ["p90", "q50", "q95"]].tolist()
            assert ranked == pytest.approx(expected, rel=1e-7, abs=1e-7), (name, quantity)
        assert sheets[0]["Balance, at the year's end"][-1] == pytest.approx(0, abs=1e-6)


def test_the_worked_portfolio(shared, run, tmp_path):
    found = run(dsim.load_study(shared / "studies/portfolio.yaml"), tmp_path)
    assert npvs(found).tolist() == pytest.approx([-498_076.67, -515_490.82], abs=50)
    assert found.table("debt").location.tolist() == ["total"]
