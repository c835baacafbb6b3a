"""The brief says what the tables say, in each language, on at most two pages."""

import html
import re
import shutil
import tarfile
from pathlib import Path
from string import Formatter
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import dsim
from dsim.finance.settings import Risk
from dsim.pipeline.run import STAGES
from dsim.report.brief import page as brief_module
from dsim.report.brief.catalogues import Words, catalogue
from dsim.report.excerpt import Excerpt
from dsim.report.sections.advice import advice
from dsim.report.sections.risk import drivers
from dsim.schemes.italy.settings import FUNDS, Kind, Pots, Split
from dsim.study.schema import Study
from tests.settlement.villages import village_study
from tests.store.write_sample import SAMPLES

LANGUAGES = get_args(Study.model_fields["language"].annotation)
NAME = "<b>{roof}"


def fields(phrase):
    return {name for _, name, _, _ in Formatter().parse(phrase) if name}


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_catalogue_has_every_phrase_with_the_same_fields(language):
    english, own = catalogue("en"), catalogue(language)
    assert {key: fields(text) for key, text in own.items()} == {
        key: fields(text) for key, text in english.items()
    }
    assert all(isinstance(text, str) and text for text in own.values())
    named = {key for key, text in own.items() if re.search(r"€|\beuros?\b", text, re.I)}
    assert named == {"numbers.euros"}


def test_english_has_every_phrase_that_the_code_asks_for():
    source = "".join(own.read_text("utf-8") for own in Path(dsim.__file__).parent.rglob("*.py"))
    sections = "|".join({key.partition(".")[0] for key in catalogue("en")})
    asked = {*re.findall(rf'"((?:{sections})\.(?!csv|css|html|png|simple)[a-z_]+)"', source)}
    assert len(asked) > 70
    for section, names in {
        "risks": get_args(Risk),
        "splits": get_args(Split),
        "kinds": (*get_args(Kind), *FUNDS),
        "pots": Pots.model_fields,
        "headings": brief_module._PARTS,
    }.items():
        asked |= {f"{section}.{name}" for name in names}
    assert asked - {*catalogue("en")} == set()
    worded = [key.partition(".")[2] for key in catalogue("en") if key.startswith("warnings.")]
    assert [code for code in worded if f'"{code}"' not in source] == []


def plain(text):
    return html.unescape(text).replace("\xa0", " ").replace("\u2060", "").replace("\u2212", "-")


@pytest.mark.parametrize(
    ("language", "currency", "expected"),
    [
        ("en", "EUR", "-€1,234,568 €0 2.5 kWp 4.25% €0.225"),
        ("it", "EUR", "-1.234.568 € 0 € 2,5 kWp 4,25% 0,225 €"),
        ("es", "GBP", "-1.234.568 GBP 0 GBP 2,5 kWp 4,25 % 0,225 GBP"),
    ],
)
def test_numbers_are_written_as_the_language_does(language, currency, expected):
    say = Words(language, currency)
    parts = say.money(-1234567.8), say.money(-0.2), say.size(2.5), say.percent(0.0425)
    assert plain(" ".join([*parts, say.per_kwh(225)])) == expected


def brief(results, language="en"):
    return brief_module.brief_page(results.snapshot, language).decode()


def words(page):
    return plain(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2]))


def rows(page):
    """The cells of every table and card, by their first."""
    found = re.findall(r'<tr.*?</tr>|<div class="card">.*?</div>', page)
    cells = (re.findall(r"<(?:td|span|b|small)>([^<]*)", own) for own in found)
    return {plain(own[0]): [*map(plain, own[1:])] for own in cells if own}


def euros(value):
    return f"{'-' * bool(value < 0)}€{abs(value):,.0f}"


def measure(results, quantity):
    return results.table("portfolio").set_index("quantity").loc[quantity]


def one_site(folder, site, **keys):
    history = {"file": str(folder / "pv.csv"), "unit": "kW/kWp", "column": "Alba"}
    site = {"name": NAME, "latitude": 44.7, "longitude": 8.0, "history": history} | site
    study = {"name": NAME, "year": 2024, "timezone": "Europe/Rome", "sites": [site]}
    return dsim.load_study(study | {"generator": {"method": "history"}} | keys)


@pytest.fixture(scope="module")
def home(run, small_data, tmp_path_factory):
    site = {"kwp": 9, "load": {"standard": "h25", "annual_kwh": 3000}}
    site["battery"] = {"kwh": 5, "kw": 2, "capex_eur_kwh": 500, "capex_eur_kw": 0}
    finance = {"retail_price_eur_mwh": 300, "export_price_eur_mwh": 20, "capex_eur_kwp": 1000}
    finance |= {"lifetimes": 100, "risks": ["weather", "load"], "sweep": {"kwp": [2, 3]}}
    study = one_site(small_data, site, finance=finance, language="it")
    return run(study, tmp_path_factory.mktemp("home"), STAGES)


@pytest.fixture(scope="module")
def village(run, small_data, tmp_path_factory):
    finance = {"lifetimes": 100, "capex_eur_kwp": 1000, "loan": {}, "sweep": {"kwp": {"Como": [3]}}}
    pots = {"producers": 0.5, "consumers": 0.4, "social_fund": 0.1}
    study = village_study(small_data, finance=finance, village__pots=pots)
    return run(study, tmp_path_factory.mktemp("village"))


@pytest.fixture(scope="module")
def building(run, small_data, tmp_path_factory):
    community = {
        "scheme": "spain",
        "members": [{"name": "flat1", "contracted_kw": 3}, {"name": "flat2", "contracted_kw": 9}],
        "loads": {"file": str(small_data / "homes.csv"), "unit": "kWh"},
        "energy_price": 150,
        "surplus_price": 50,
        "methods": ["default", "optimal"],
    }
    finance = {"lifetimes": 50, "capex_eur_kwp": 1000}
    study = one_site(small_data, {"kwp": 4, "community": community}, finance=finance)
    return run(study, tmp_path_factory.mktemp("building"))


@pytest.fixture(scope="module")
def owner(run, small_data, tmp_path_factory):
    """In pounds, with a plant that is paid for later."""
    plants = [{"name": "first", "kwp": 500}, {"name": "next", "kwp": 200}]
    plants[1] |= {"commissioned": "2026-01-01", "grant_share": 0.25}
    cash = [{"name": "rent", "gbp_year": -1000, "from_year": 2025, "years": 10}]
    finance = {"lifetimes": 50, "capex_gbp_kwp": 800, "export_price_gbp_mwh": 90}
    finance |= {"inflation": 0.03, "loan": {}}
    cases = {"dear": {"finance.capex_gbp_kwp": 900}}
    study = one_site(
        small_data, {"plants": plants, "cash": cash}, finance=finance, currency="GBP", cases=cases
    )
    return run(study, tmp_path_factory.mktemp("owner"))


def test_a_run_writes_the_brief_in_the_studys_language(home):
    page = Path(home.path, "brief.html").read_text("utf-8")
    assert page == brief(home, "it") and '<html lang="it">' in page
    assert rows(page)["Investimento"][0] == "11.500 €"


def test_a_home_reads_its_costs_bills_and_gain(home):
    shown, npv = rows(brief(home)), measure(home, "npv_eur")
    year = home.summary.query("location == 'total' and period == 'year'").set_index("quantity")
    payback, after = measure(home, "payback_years"), year["mean"]["bill_after"]
    assert shown["Net gain over 25 years"] == [euros(npv.q50), f"Cautious case: {euros(npv.p90)}"]
    middle = f"{payback.q50:.1f} years" if np.isfinite(payback.q50) else "not within 25 years"
    assert shown["Payback time"][0] == middle
    assert shown["Electricity consumed"][0] == "3,000 kWh"
    assert shown["Bill with no panels or battery"] == ["€900", ""]
    assert shown["Bill with them"] == [euros(after), ""]
    assert "Risks that are not counted: errors in the estimate of production and swings" in words(
        brief(home)
    )


def test_both_pages_say_that_another_size_is_recommended(home):
    sweep = home.table("sweep")
    best = sweep.loc[sweep["mean"].idxmax()]
    label, page = f"{best.kwp:g} kWp with a 5 kWh battery", brief(home)
    assert best.kwp != 9 and rows(page)[label] == [euros(best["mean"]), euros(best.p90)]
    assert f"the best is {label}" in words(page)
    assert "The other figures in this brief are for 9 kWp with" in words(page)
    assert advice(Excerpt(home.snapshot))[0].endswith("for the study's own: 9 kWp.")


def test_a_size_that_loses_money_is_not_recommended(home, monkeypatch):
    run = Excerpt(home.snapshot)
    run._tables["sweep"] = run.table("sweep").assign(mean=[-3.0, -2.0, -9.0])
    monkeypatch.setattr(brief_module, "Excerpt", lambda _: run)
    assert "None of the choices that were compared pays" in words(brief(home))


def test_a_homes_report_opens_with_its_investment_and_shares_nothing(home):
    page = Path(home.path, "report.html").read_text("utf-8")
    order = [">11,500 EUR<", "Payback time", "Changes in consumption", 'id="section-1">Lifetime']
    places = [page.index(text) for text in [*order, "The bill before and after"]]
    assert places == sorted(places) and "shared energy" not in page.lower()
    assert drivers(Excerpt(home.snapshot))[0].left_out == (
        "The NPV leaves out the risk in the lasting error in production and the level of market "
        "prices."
    )


def test_each_kind_of_member_reads_what_they_pay_and_get(village):
    page = brief(village)
    means = village.table("members").set_index(["member", "quantity"])["mean"]
    shown, share = rows(page), means[:, "incentive_share_eur"]
    assert shown["Homes"] == ["5", "", "", euros(share["homes"]), ""]
    assert shown["Social fund"] == ["", "", "", euros(share["(social fund)"]), ""]
    own = means["flat1"]
    gets = own.bill_savings_eur + own.sales_eur, own.incentive_share_eur, own.npv_eur
    assert shown["Homes with panels"] == ["1", "€4,000", *map(euros, gets)]
    assert shown["Businesses with panels"][1] == "€4,800"
    assert "Electricity from the grid costs €0.25 a kWh" in words(page)
    assert "Electricity shared among members" in shown
    assert "50% to the owners of panels, 40% to those who use" in words(page)


def test_a_spanish_member_reads_their_bill_before_and_after(building):
    bills = building.table("bills").query("member == 'flat2'").groupby("method").total_eur.sum()
    npv = building.table("members").query("member == 'flat2' and quantity == 'npv_eur'")["mean"]
    amounts = bills["none"], bills["default"], bills["none"] - bills["default"], npv.item()
    assert rows(brief(building))["flat2"] == ["75.0%", "€3,000", *map(euros, amounts)]


def test_many_spanish_members_are_shown_in_thirds(building, monkeypatch):
    run = Excerpt(building.snapshot)
    for name in ("bills", "coefficients", "member_npv"):
        table = run.table(name)
        run._tables[name] = pd.concat(
            table.assign(member=table.member + f" {i}") for i in range(15)
        )
    each = rows(brief(building))
    monkeypatch.setattr(brief_module, "Excerpt", lambda _: run)
    thirds = rows(brief(building))
    ends = {tuple(thirds[f"{size} bills"]) for size in ("Smallest", "Largest")}
    assert ends == {(*each[name], "10") for name in ("flat1", "flat2")}


def test_an_owner_reads_the_investment_of_all_years_and_the_debt(owner):
    page, debt = brief(owner), owner.table("debt").debt_gbp.item()
    assert rows(page)["Investment"] == [f"{500 * 800 + 200 * 600:,} GBP", "After the grant"]
    assert debt > 0 and f"The loan is {debt:,.0f} GBP" in words(page)
    assert rows(page)["Yearly return above inflation"][0] == f"{measure(owner, 'irr').q50:.1%}"
    assert rows(page)["rent"][0] == "2025" and rows(page)["rent"][2] == "-10,000 GBP"
    dear = owner.table("cases").query("location == 'total' and quantity == 'npv_gbp'").iloc[1]
    assert rows(page)["dear"] == [f"{dear.p50:,.0f} GBP", f"{dear.p90:,.0f} GBP", "under 1%"]
    for language in LANGUAGES:
        assert not re.search(r"EUR|[eE]uro|€", brief(owner, language))


def test_warnings_that_a_catalogue_lacks_are_counted(home, monkeypatch):
    run = Excerpt(home.snapshot)
    codes = {"no-price-risk": 1, "from-a-plug-in": 1, "another": 2, "file-read": 4}
    records = [{"code": code, "places": [], "facts": {}} for code in codes]
    run.manifest = run.manifest | {"warning_records": records, "warning_ranks": [*codes.values()]}
    monkeypatch.setattr(brief_module, "Excerpt", lambda _: run)
    said = words(brief(home))
    assert "Electricity prices are taken as known" in said
    assert "Further warnings that could affect the decision: 2." in said


@pytest.fixture(scope="module")
def every_brief(home, village, building, owner):
    studies = home, village, building, owner
    return [brief(results, language) for results in studies for language in LANGUAGES]


def test_no_brief_names_a_key_a_file_or_a_method(every_brief):
    jargon = r"\w_\w|\.(csv|json|zarr|yaml)|P[59]0|\bnan\b|\binf\b|shapley|multiscale|optimal"
    for page in every_brief:
        assert not re.search(jargon, words(page), re.I)
        assert NAME not in page and "<script" not in page
    assert NAME in words(every_brief[0])


@pytest.mark.parametrize("sample", ["format-1", "format-2"])
def test_an_earlier_releases_output_gets_a_brief(sample, tmp_path):
    with tarfile.open(SAMPLES / f"{sample}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    old = dsim.open(tmp_path / "output")
    table = old.table("portfolio" if "portfolio" in old.tables else "finance")
    assert euros(table.query("quantity == 'npv_eur'").q50.item()) in words(brief(old))


@pytest.fixture
def longest_brief(home, village, building, owner, monkeypatch):
    """Every part at once, in the wordiest language, with each table as long as it can be."""
    lengths = {"members": (building, 24), "size": (home, 6), "cash": (owner, 5)}
    lengths |= {"cases": (owner, 7), "returns": (owner, 4), "proposal": (owner, 0)}

    def padded(part, results, count):
        blocks = [*part(Excerpt(results.snapshot), Words("es"))]
        return lambda *_: [
            own._replace(rows=[own.rows[-1]] * count) if hasattr(own, "rows") else own
            for own in blocks
        ]

    for name, own in lengths.items():
        monkeypatch.setitem(brief_module._PARTS, name, padded(brief_module._PARTS[name], *own))
    return brief(village, "es")


@pytest.mark.slow
def test_each_brief_prints_on_at_most_two_pages(every_brief, longest_brief):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=browser, args=offline).new_page()
        for page in (*every_brief, longest_brief):
            tab.set_content(page)
            pdf = tab.pdf(prefer_css_page_size=True)
            assert len(re.findall(rb"/Type\s*/Page\b", pdf)) in (1, 2)


def test_the_names_of_close_choices_do_not_overprint(home):
    results = dsim.open(home.path)
    first = results.table("sweep").iloc[[0] * 9].reset_index(drop=True)
    results._tables["sweep"] = first.assign(kwp=range(1, 10), mean=[0, *range(1000, 1008)])
    figure = dsim.figures.choices(results)
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(own) for own in figure.axes[0].texts]
    assert len(boxes) == 9 and [box.count_overlaps(boxes) for box in boxes] == [1] * 9
    assert all(figure.bbox.contains(box.x1, box.y1) for box in boxes)
