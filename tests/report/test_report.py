import csv
import html
import io
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from dsim_flows import terminal

import dsim
from dsim.pipeline.run import STAGES
from dsim.report.excerpt import Excerpt
from dsim.report.figures.quotes import real_quotes
from dsim.report.terminal_summary import closing_items
from dsim.report.wording import numbers
from dsim.store.output import Output
from dsim.store.status import status
from dsim.tools.export import workbook
from tests.report.pages import drawn_here, multiply_sites, picker_data
from tests.store.write_sample import SAMPLES
from tests.support import lose

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\frac{$ 東京"]
OWNER = "</script><!--"


@pytest.fixture(scope="module")
def reported(run, small_study, tmp_path_factory):
    changes = {
        "name": "<i>x</i>",
        "generator__method": "fokker-planck",
        "finance": {"sweep": {"kwp": [5]}},
    }
    changes |= {"group_by": "owner", "sites__0__labels": {"owner": OWNER}}
    changes |= {"sites__1__labels": {"owner": OWNER}}
    for i, (old, new) in enumerate(zip(["Alba", "Enna", "Como"], NAMES, strict=True)):
        changes |= {f"sites__{i}__history": {"column": old}, f"sites__{i}__name": new}
    return run(small_study(**changes), tmp_path_factory.mktemp("report") / "out", STAGES)


def page_of(results):
    return Path(results.path, "report.html").read_text()


def texts(page, tags):
    return [html.unescape(text) for text in re.findall(rf"<(?:{tags})\b[^>]*>([^<]*)", page)]


def test_the_page_opens_with_the_answer_and_gives_it_once(reported):
    page = page_of(reported)
    year = reported.summary.query("location == 'total' and period == 'year'").set_index("quantity")
    npv = reported.table("portfolio").set_index("quantity").loc["npv_eur"]
    figures = [f"{year.loc['production', case] / 1000:.1f} MWh" for case in ("q50", "p90")]
    figures += [
        f"{row[case]:,.0f} EUR" for row in (year.loc["revenue"], npv) for case in ("q50", "p90")
    ]
    assert [page.count(f">{figure}<") for figure in figures] == [1] * 6
    order = [
        "Synthetic data",
        *figures[4:],
        "Chance of a loss",
        *figures[:4],
        "P90 is the cautious case",
    ]
    order += ["What drives the risk", "P90 is too optimistic", "<img"]
    places = [page.index(text) for text in order]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("mean", "said"),
    [(0.9e6, "above the P50 because prices can rise"), (-4e6, "below the P50"), (-1.8e6, None)],
)
def test_a_mean_npv_far_from_the_median_is_given_too(reported, mean, said):
    run = Excerpt(reported.snapshot)
    figures = {"mean": mean, "q50": -1.9e6, "p90": -5e6, "sd": 8e6}
    risks = run.table("npv_risks")
    run._tables["portfolio"] = run.table("portfolio").assign(**figures)
    run._tables["npv_risks"] = risks.assign(variance_share=1.0 * (risks.risk == "price"))
    sentences = [
        item for item in closing_items(run) if isinstance(item, str) and "mean NPV lies" in item
    ]
    assert len(sentences) == bool(said)
    for sentence in sentences:
        assert f"its mean is {mean / 1e6:.2f} million" in sentence
        assert said in sentence


def test_headings_are_words_and_diagnostics_are_folded(reported):
    page = page_of(reported)
    headings = texts(page, "h2|h3|h4|th|summary")
    assert len(headings) > 60
    assert not [
        text for text in (*headings, *texts(page, "td")) if re.search(r"\w_\w|\bq\d\d", text)
    ]
    trust = page[page.rindex("Can it be trusted?") :]
    assert trust.index("<details>") < trust.index("<table") and "<details open" not in page


def test_names_stay_text_in_the_page_and_its_data(reported):
    page = page_of(reported)
    assert page.count("<script") == page.count("</script") == 2 and "<i>x" not in page
    assert NAMES[0] in texts(page, "td")
    assert [entry[0] for entry in picker_data(page)[0]["entries"]] == NAMES


def test_a_group_is_listed_and_can_be_looked_up(reported):
    page = page_of(reported)
    yearly = reported.results.production.sel(location=NAMES[:2]).sum(["location", "month"])
    p90_mwh = f"{np.quantile(yearly, 0.1) / 1000:.1f}"
    cells = texts(page, "td")
    assert cells[cells.index(OWNER) :][1:5:3] == ["2", p90_mwh]
    _, about, rows, _ = next(e for e in picker_data(page)[1]["entries"] if e[0] == OWNER)
    assert about.startswith("2 sites") and rows[0][2] == f"{p90_mwh} MWh"
    assert not [warning for warning in reported.warnings if "owner" in warning]


def test_a_quanto_is_priced_for_the_plants_own_size(reported):
    stored = reported.table("quanto").query("location == 'total'")
    (option,) = reported.manifest["study"]["quanto"]
    hours = 24 * ((pd.Timestamp(option["end"]) - pd.Timestamp(option["start"])).days + 1)
    mwh_per_kw = float(reported.results.kwp.sum()) * hours / 1000
    assert (stored.notional == 1).all()
    rows = real_quotes(reported, stored).rows
    assert rows.price.tolist() == pytest.approx((stored.price * mwh_per_kw).tolist())
    assert f"a notional of {mwh_per_kw:.4g}" in page_of(reported)
    chosen = stored.assign(notional=500.0, price=500 * stored.price)
    assert real_quotes(reported, chosen).rows.price.equals(chosen.price)


def test_the_terminal_gives_the_answer_and_then_the_warnings_by_rank(reported, capsys):
    results = Excerpt(reported.path)
    results.manifest["inputs"] = dict.fromkeys(["../my data/pv.csv", "a/x.csv", "b/x.csv"], "")
    results.manifest["warnings"] = ["no risk", "../my data/pv.csv, a/x.csv: EUR/MWh", "key", "gap"]
    results.manifest["warning_ranks"] = [1, 2, 3, 4]
    terminal.closing(results)
    shown = capsys.readouterr().out
    npv = reported.table("portfolio").set_index("quantity").loc["npv_eur"]
    assert re.search(rf"\(NPV\) +{npv.q50:,.0f} EUR +{npv.p90:,.0f} EUR", shown)
    assert shown.split()[0] == "Synthetic" and shown.count(f"{npv.q50:,.0f}") == 1
    assert shown.splitlines()[-4:] == [
        "Warning: no risk",
        "Warning: pv.csv, a/x.csv: EUR/MWh",
        "Note: key",
        "The report and manifest.json have 1 lesser note.",
    ]


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (9_999.4, "kWh", "9,999 kWh"),
        (12_340.0, "kWh", "12.3 MWh"),
        (5.2e7, "kWh", "52.0 GWh"),
        (-1_250_000.0, "EUR", "-1.25 million EUR"),
        (-0.001, "EUR", "0.00 EUR"),
    ],
)
def test_an_amount_takes_a_unit_that_suits_it(value, unit, text):
    assert numbers.amount(value, unit) == text


def test_a_chance_is_never_nil_or_certain():
    assert [*map(numbers.chance, (0.0, 0.057, 1.0))] == ["under 1%", "6%", "over 99%"]


def test_the_first_releases_output_gets_a_report(tmp_path):
    with tarfile.open(SAMPLES / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    old = dsim.open(tmp_path / "output")
    npv = old.table("finance").query("quantity == 'npv_eur'").q50.item()
    page = drawn_here(old.path)
    assert f">{npv:,.0f} EUR<" in page and "P90 and P99 are rough" in page


def test_among_many_sites_each_keeps_its_year(reported, tmp_path):
    output = shutil.copytree(reported.path, tmp_path / "out")
    multiply_sites(output, 400)
    for store in ("results.zarr", "ensemble.zarr", "model.zarr"):
        shutil.rmtree(output / store)
    whole, excerpt = dsim.open(output).summary, Excerpt(output)
    kept = whole[(whole.period == "year") | whole.location.isin(excerpt.sample)]
    pd.testing.assert_frame_equal(excerpt.summary, kept.reset_index(drop=True))
    assert len(kept) < len(whole) / 5 and "=1+1 133" in excerpt.sample

    page = drawn_here(output)
    entries = picker_data(page)[0]["entries"]
    assert len(entries) == page.count("<circle") - 1 == 400
    name, _, rows, months = entries[-1]
    p90 = whole[(whole.location == name) & (whole.period == "year")].p90.iloc[0]
    assert rows[0][2] == f"{p90 / 1000:.1f} MWh" and months == []


def test_a_later_run_in_the_same_place_is_thinned_anew(reported, tmp_path):
    for sites in (400, 350):
        output = shutil.copytree(reported.path, tmp_path / "out", dirs_exist_ok=True)
        multiply_sites(output, sites)
        assert [Excerpt(output).year.location.nunique() for _ in "12"] == [sites + 1] * 2


def test_a_run_without_its_report_is_not_finished(reported, tmp_path):
    output = Output.at(shutil.copytree(reported.path, tmp_path / "out"))
    assert status(output).problems == []
    lose(tmp_path / "out/report.html")
    assert status(output).problems == ["report.html is missing."]


def test_names_stay_text_in_spreadsheets(reported):
    rows = csv.reader(Path(reported.path, "summary.csv").read_text().splitlines())
    assert {"'=1+1"} == {row[0] for row in rows if "1+1" in row[0]}
    assert set(NAMES) < set(reported.summary.location)
    cells = [row[0] for row in openpyxl.load_workbook(io.BytesIO(workbook(reported)))["summary"]]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_figures_are_functions_with_units(reported):
    (axes,) = dsim.figures.monthly(reported, "income", location="=1+1").axes
    medians = reported.summary.query("location == '=1+1' and quantity == 'income'").q50[:12]
    assert axes.lines[0].get_ydata() == pytest.approx(medians.to_numpy())
    assert axes.get_ylabel() == "EUR a month"
    with pytest.raises(dsim.InputError, match="multiscale"):
        dsim.figures.persistence(reported)


@pytest.mark.slow
def test_the_page_and_its_picker_in_a_browser(reported):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    def p90(name):
        rows = reported.summary.query("location == @name and period == 'year'")
        return f"{rows.p90.iloc[0] / 1000:.1f} MWh"

    address, heard = Path(reported.path, "report.html").as_uri(), []
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=offline).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: heard.append(what))
        page.on("request", lambda r: r.url.startswith("data:") or heard.append(r.url))
        page.goto(address)
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) >= 15 and min(widths) > 500

        name, cautious = page.locator("#picked h3"), page.locator("#picked td").nth(2)
        assert (name.inner_text(), cautious.inner_text()) == (NAMES[0], p90(NAMES[0]))
        page.select_option("#choices", label=NAMES[1])
        assert (name.inner_text(), cautious.inner_text()) == (NAMES[1], p90(NAMES[1]))
        page.fill("#search", "東京")
        assert (name.inner_text(), cautious.inner_text()) == (NAMES[2], p90(NAMES[2]))
        page.fill("#search", OWNER)
        assert name.inner_text() == OWNER
        page.fill("#search", "nowhere")
        assert name.count() == 0
        page.locator("#dots circle").nth(1).click()
        assert name.inner_text() == NAMES[1] and page.locator("#months rect").count() == 24

        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert heard == [address]
