"""The same study in pounds: the same numbers, under other names."""

import base64
import io
import json
import re
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest
import yaml

import dsim
from dsim.common.currency import Currency
from dsim.pipeline.planning.plan import Plan
from dsim.report.excerpt import Excerpt
from dsim.report.terminal_summary import closing_items
from dsim.tools.export import workbook
from tests.pipeline.cases import HOME, site
from tests.support import SMALL_STUDY, call

EURO = re.compile(r"EUR|_eur\b|_eur_|\beur_|\beuros\b|€")
NAME = "EUR district"
COSTS = {"capex_eur_kwp": 900, "opex_eur_kwp_year": 12}


def keys(currency, **changes):
    battery = {"kwh": 5, "capex_eur_kwh": 400, "capex_eur_kw": 0}
    contract = {"kind": "pay-as-produced", "price_eur_mwh": {2025: 70, 2030: 60}}
    tariff = {"buy": [{"price_eur_mwh": 150, "market_share": 1}], "peak_eur_kw_month": 2}
    sites = [site(NAME, load=HOME, battery=battery, tariff=tariff), site("farm", contract=contract)]
    finance = COSTS | {"lifetimes": 100, "lifetime_years": 12, "loan": {"years": 8}}
    study = yaml.safe_load(SMALL_STUDY) | {"sites": sites, "scenarios": 50, "finance": finance}
    text = json.dumps(study | changes, default=str).replace("_eur_", f"_{currency.lower()}_")
    return json.loads(text.replace("EUR/", f"{currency}/")) | {"currency": currency}


@pytest.fixture
def load(small_data, monkeypatch):
    monkeypatch.chdir(small_data)
    return dsim.load_study


@pytest.fixture(scope="module")
def both(run, small_data, tmp_path_factory):
    folder, stages = tmp_path_factory.mktemp("currency"), ["fit", "generate", "evaluate"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(small_data)
        euros = run(dsim.load_study(keys("EUR")), folder / "one", stages)
        return euros, run(dsim.load_study(keys("GBP")), folder / "other", [*stages, "report"])


def euro_words(text):
    return [
        text[max(0, m.start() - 40) : m.end() + 20] for m in EURO.finditer(text.replace(NAME, ""))
    ]


def test_the_numbers_are_the_same(both):
    euros, pounds = both
    assert euros.tables == pounds.tables and "debt" in pounds.tables
    for name in euros.tables:
        text = Path(euros.path, f"{name}.csv").read_text().replace(NAME, "site")
        wanted = text.replace("EUR", "GBP").replace("_eur", "_gbp")
        assert Path(pounds.path, f"{name}.csv").read_text().replace(NAME, "site") == wanted
    assert "npv_gbp" in {*pounds.table("finance").quantity} and NAME in {*pounds.summary.location}
    assert (pounds.results.revenue.units, pounds.ensemble.price.units) == ("GBP", "GBP/MWh")


def test_no_file_speaks_of_the_euro(both):
    folder = Path(both[1].path)
    files = [own for own in folder.rglob("*") if own.suffix in (".csv", ".json", ".html")]
    assert {"manifest.json", "zarr.json", "report.html"} <= {own.name for own in files}
    for file in files:
        text = re.sub(
            r"base64,([\w+/=]+)", lambda m: base64.b64decode(m[1]).decode(), file.read_text()
        )
        assert euro_words(re.sub(r"base64,[\w+/=\s]+", "", text)) == [], file
    page = (folder / "report.html").read_text()
    assert NAME in page and " GBP" in page and "GBP district" not in page


def test_nor_do_the_terminal_the_workbook_and_the_figures(both):
    pounds = both[1]
    shown = [
        own if isinstance(own, str) else own[1].to_csv()
        for own in closing_items(Excerpt(pounds.snapshot))
    ]
    assert euro_words(" ".join(shown)) == [] and "GBP" in " ".join(shown)
    with ZipFile(io.BytesIO(book := workbook(pounds))) as parts:
        assert euro_words(b"".join(map(parts.read, parts.namelist())).decode()) == []
    assert "npv_gbp" in {*pd.read_excel(io.BytesIO(book), "finance", engine="openpyxl").quantity}
    assert "GBP" in dsim.figures.npv(pounds).axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("currency", "change", "said"),
    [
        ("GBP", {"finance.capex_eur_kwp": 900}, 'the study is in GBP. Write "capex_gbp_kwp"'),
        ("GBP", {"finance.capex_gbp_kwp": 5}, "finance.capex_gbp_kwp: this should be greater"),
        ("GBP", {"finance.capex_gbp_kwp": 90_000}, "capex_gbp_kwp is the cost of one kWp"),
        ("GBP", {"finance.retail_price_gbp_mwh": 0.3}, "in GBP/MWh, and 0.3 looks like GBP/kWh"),
        ("EUR", {"finance.retail_price_gbp_mwh": 300}, 'set "currency"'),
        ("GBP", {"market.prices.unit": "EUR/MWh"}, "EUR.*GBP"),
        ("EUR", {"currency": "pounds"}, "ISO code"),
    ],
)
def test_a_fault_is_told_in_the_users_own_names(load, currency, change, said):
    with pytest.raises(dsim.InputError, match=said):
        Plan.of(load(keys(currency), change))


def test_a_table_of_sites_has_its_costs_in_the_currency(load, tmp_path):
    study = keys("JPY") | {"sites": str(table := tmp_path / "sites.csv")}
    table.write_text("name,kwp,capex_jpy_kwp,battery.kwh,battery.capex_jpy_kw\na,5,250000,4,9\n")
    (own,) = load(study).sites
    assert (own.capex_eur_kwp, own.battery.capex_eur_kw, own.labels) == (250_000, 9, {})
    table.write_text("name,kwp,capex_eur_kwp\na,5,1200\nb,5,1300\n")
    with pytest.raises(dsim.InputError, match=r'^\S*sites.csv: "capex_eur_kwp" is in euros'):
        load(study)


def test_defaults_in_euros_are_named_where_they_are_used(small_data):
    def warned(**changes):
        (path := small_data / "pounds.yaml").write_text(json.dumps(keys("GBP", **changes)))
        return re.findall(r"leaves out (.*)\. dsim's defaults", call("check", path))

    assert warned() == []
    assert warned(finance={"opex_eur_kwp_year": 9}) == ["finance.capex_gbp_kwp"]
    sites = [site("a", load=HOME, battery={"kwh": 5, "capex_eur_kw": 0}, **COSTS)]
    assert warned(finance={}, sites=sites) == ["battery.capex_gbp_kwh"]


def test_only_whole_words_change():
    text = "Europe, amateur_club, eur_kwp, npv_eur, (EUR/MWh) in euros, aGV+EUR/x"
    assert Currency("USD").written(text) == (
        "Europe, amateur_club, usd_kwp, npv_usd, (USD/MWh) in USD, aGV+EUR/x"
    )
