import csv
import io
import shutil
from pathlib import Path

import openpyxl
import pytest

import dsim
from dsim.pipeline.run import STAGES
from dsim.store.output import Output
from dsim.store.status import status
from dsim.tools.export import workbook

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\frac{$ 東京"]


@pytest.fixture(scope="module")
def reported(run, small_study, tmp_path_factory):
    changes = {
        "name": "<i>x</i>",
        "generator__method": "fokker-planck",
        "finance": {"sweep": {"kwp": [5]}},
    }
    for i, (old, new) in enumerate(zip(["Alba", "Enna", "Como"], NAMES, strict=True)):
        changes |= {f"sites__{i}__history": {"column": old}, f"sites__{i}__name": new}
    return run(small_study(**changes), tmp_path_factory.mktemp("report") / "out", STAGES)


def test_the_page_opens_with_the_answer(reported):
    page = Path(reported.path, "report.html").read_text()
    row = reported.summary.query("location == 'total' and period == 'year'").iloc[0]
    assert f"produces {row.q50 / 1000:.1f} MWh in a middling year" in page
    assert f"at least {row.p90 / 1000:.1f} MWh in nine years out of ten" in page
    assert page.index("Synthetic data") < page.index("P90 is too optimistic") < page.index("<img")
    assert "<script" not in page and "<i>" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in page


def test_a_run_without_its_report_is_not_finished(reported, tmp_path):
    output = Output.at(shutil.copytree(reported.path, tmp_path / "out"))
    assert status(output).problems == []
    output.folder.remove("report.html")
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
def test_the_page_in_a_browser(reported):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    address, heard = Path(reported.path, "report.html").as_uri(), []
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser, args=offline).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: heard.append(what))
        page.on("request", lambda r: r.url.startswith("data:") or heard.append(r.url))
        page.goto(address)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
        text = page.inner_text("body")
    assert heard == [address]
    assert len(widths) >= 15 and min(widths) > 500
    assert overflow <= 0
    assert NAMES[0] in text
