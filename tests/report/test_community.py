"""What members read: the report's section, and the workbook's sheet."""

import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import dsim
from dsim.report.blocks import Picture, TableView
from dsim.report.excerpt import Excerpt
from dsim.report.sections.lookup import lookup
from dsim.report.sections.members import communities
from dsim.store.codec import csv_bytes
from dsim.tools.member_sheet import add_member_sheet
from tests.settlement.villages import village_study

ODD = "=$1+1<b>"


@pytest.fixture(scope="module")
def village(run, small_data, tmp_path_factory):
    """With lifetime rows for one owner, and for the members of a Spanish site."""
    pots = {"producers": 0.5, "consumers": 0.4, "social_fund": 0.1}
    study = village_study(small_data, village__pots=pots, village__members__homes__name=ODD)
    results = run(study, tmp_path_factory.mktemp("village"))
    lifetimes = pd.DataFrame(
        (name, member, quantity, mean, 1.0, mean - 9, mean - 20, mean, mean + 20, "EUR")
        for name, member in (("village", "flat1"), ("building", "first floor"))
        for quantity, mean in (("investment_eur", 4000), ("npv_eur", 1234))
    ).set_axis(results.table("members").columns[:10], axis="columns")
    table = pd.concat([results.table("members"), lifetimes])
    Path(results.path, "members.csv").write_bytes(csv_bytes(table))
    return dsim.open(results.path)


def share(results, member):
    rows = results.table("members").query("quantity == 'incentive_share_eur'")
    return rows.set_index("member").loc[member]


def sheets(results):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    book.create_sheet("notes")
    add_member_sheet(book, results)
    book.save(buffer)
    return openpyxl.load_workbook(buffer)


def test_the_section_has_each_members_money_lifetime_and_splits(village):
    ((_, items),) = communities(Excerpt(village.snapshot))
    items = [each for item in items for each in getattr(item, "items", [item])]
    tables = [item.frame for item in items if isinstance(item, TableView)]
    assert not [name for table in tables for name in table if "_" in name]
    money, *others = (table.set_index("Member") for table in tables if "Member" in table)
    shown = money.loc[ODD, ["Meters like this", "Share of the incentive", "Share in a poor year"]]
    assert shown.tolist() == [5, *share(village, ODD)[["mean", "p90"]]]
    assert money["Share of the incentive"]["(social fund)"] > 0
    lifetimes = [table.T.to_dict("list") for table in others if "Investment" in table]
    assert lifetimes == [{"flat1": [4000, 1234, 1225]}, {"first floor": [4000, 1234, 1225]}]
    (splits,) = (table for table in others if "Shapley" in table)
    assert splits["Pots (chosen)"].equals(money["Share of the incentive"])
    drawn = [(item.figure, *item.arguments.values()) for item in items if isinstance(item, Picture)]
    assert drawn == [("member_gains", "village"), ("splits", "village")]


def test_any_member_can_be_looked_up(village):
    kind = lookup(Excerpt(village.snapshot))[-1]
    _, about, rows, _ = next(entry for entry in kind["entries"] if entry[0] == ODD)
    shown = {kind["labels"][label]: cells for label, *cells in rows}
    expected = [f"{share(village, ODD)[case]:,.0f} EUR" for case in ("mean", "p90")]
    assert shown["Share of the incentive, a year"] == expected and "each of 5 meters" in about
    assert shown["Taken from the grid, a year"][1] == ""


def test_the_figures_draw_the_tables(village):
    (axes,) = dsim.figures.member_gains(village).axes
    bars = next(bars for bars in axes.containers if bars.get_label() == "Share of the incentive")
    expected = share(village, ["flat1", "flat2", "cooperative", ODD, "(social fund)"])["mean"]
    assert [bar.get_width() for bar in bars] == pytest.approx(expected.tolist())
    (axes,) = dsim.figures.splits(village).axes
    chosen = next(line for line in axes.lines if line.get_label() == "Pots (chosen)")
    assert chosen.get_xdata() == pytest.approx(expected.to_numpy())
    assert axes.get_yticklabels()[3].get_text() == r"=\$1+1<b> (each of 5)"
    with pytest.raises(dsim.InputError, match='Did you mean "village"'):
        dsim.figures.splits(village, "vilage")


def test_the_sheet_explains_every_heading_and_keeps_names_as_text(village):
    sheet = sheets(village)["for members"]
    rows = [[cell.value for cell in row if cell.value is not None] for row in sheet]
    assert rows[0][0].startswith("Synthetic data")
    assert any("is split by" in str(row) for row in rows)
    headings = [row for row in rows if row[:1] == ["Member"]]
    own = dict(zip(headings[0], next(row for row in rows if row[:1] == [ODD]), strict=True))
    assert own["Share of the incentive"] == pytest.approx(share(village, ODD)["mean"])
    assert ["first floor", 4000, 1234, 1225] in rows
    explained = {row[0] for row in rows[rows.index(["What the headings mean"]) :] if len(row) == 2}
    assert explained == {heading for row in headings for heading in row[1:]}
    assert {row[0].data_type for row in sheet if row[0].value == ODD} == {"s"}


def test_with_no_price_for_sold_energy_nothing_passes_for_the_whole_gain(run, small_data, tmp_path):
    study = village_study(small_data, market=None, village__flat_tariff_eur_mwh=110)
    results = run(study, tmp_path)
    owner = results.table("members").query("member == 'flat1'").set_index("quantity")["mean"]
    assert not {"sales_eur", "benefit_eur"} & {*owner.index}
    (axes,) = dsim.figures.member_gains(results).axes
    assert axes.texts[0].get_text() == f"{owner.bill_savings_eur + owner.incentive_share_eur:,.0f}"
    values = results.table("splits").query("split == 'shapley'")
    shared_kwh = results.results.shared_energy.sum(["location", "month"]).mean().to_numpy()
    assert values["mean"] @ values["count"] == pytest.approx(0.11 * shared_kwh)


def test_a_run_with_no_members_gets_no_sheet(village):
    results = dsim.open(village.path)
    results.manifest["files"].remove("members.csv")
    assert sheets(results).sheetnames == ["notes"]
