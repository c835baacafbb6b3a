"""Each tutorial is followed from an empty folder, and must come to what its text says."""

import re
from pathlib import Path

import pytest
import yaml
from pytest import approx

import dsim
from dsim.tools.tutorial_files import write_tutorial
from tests.manual_pages import all_blocks, call_dsim, commands
from tests.support import ROOT

_NUMBER = r"−?\d[\d,]*(?:\.\d+)?"


class Tutorial:
    def __init__(self, name):
        self.page = ROOT / f"docs/tutorials/{name}.md"
        self.names = {}
        """What its Python blocks define."""

    def figures(self, phrase):
        """The numbers that the text has in place of each # of the phrase."""
        pattern = re.escape(phrase).replace(r"\#", f"({_NUMBER})")
        found = re.search(pattern, " ".join(self.page.read_text().split()))
        assert found, f"{self.page.name} no longer says: {phrase}"
        return [float(text.replace(",", "").replace("−", "-")) for text in found.groups()]

    def points_to(self, *headings):
        """The text sends its reader to these parts of the report."""
        text = " ".join(self.page.read_text().split())
        report = Path(f"{self.page.stem}-output/report.html").read_text("utf-8")
        assert [name for name in headings if name not in text or f">{name}<" not in report] == []

    def says(self, phrase, *values, **tolerance):
        """Quoted figures are rounded, and must survive another seed."""
        assert self.figures(phrase) == approx([*values], **tolerance or {"rel": 0.025}), phrase


def merged(study, addition):
    if isinstance(study, list):
        return [merged(*pair) for pair in zip(study, addition, strict=True)]
    if isinstance(study, dict):
        return study | {key: merged(study.get(key), value) for key, value in addition.items()}
    return addition


@pytest.fixture
def follow(client, tmp_path, monkeypatch):
    """Run a tutorial's commands and code, and add its YAML to its study.

    Runs use the session's workers and no Prefect server, which only saves starting them.
    """

    def follow(name):
        tutorial, study = Tutorial(name), Path(f"{name}.yaml")
        monkeypatch.chdir(tmp_path)
        for language, text in all_blocks(tutorial.page):
            if language == "yaml":
                whole = merged(yaml.safe_load(study.read_text()), yaml.safe_load(text))
                study.write_text(yaml.safe_dump(whole))
            elif language == "python":
                exec(text, tutorial.names)
            else:
                for words in commands(text):
                    enter(*words)
        return tutorial

    def enter(program, *arguments):
        if program == "cd":
            return monkeypatch.chdir(*arguments)
        assert program == "dsim"
        quick = ["--no-prefect", "--scheduler", client.scheduler.address]
        return call_dsim(*arguments, *quick if arguments[0] == "run" else ())

    return follow


def yearly(results):
    summary = results.summary.query("location == 'total' and period == 'year'")
    return summary.set_index("quantity")


@pytest.mark.slow
def test_the_home_should_buy_panels_and_only_a_cheaper_battery(follow):
    text = follow("home")
    text.points_to("Lifetime")
    results = dsim.open("home-output")
    quoted, cheaper = (
        dsim.open(output).table("sweep").set_index("battery_kwh")
        for output in ("home-output", "cheaper-output")
    )
    assert quoted["mean"].idxmax() == quoted.p90.idxmax() == 0
    assert quoted.p90[5] > 0
    assert cheaper["mean"].idxmax() == 5

    year = yearly(results)
    text.says("one year, # kWh in all", year["mean"][["self_consumed", "bought"]].sum())
    text.says("produce about # kWh", year.q50.production)
    text.says("at least # kWh", year.p90.production)
    text.says("covers about #%", 100 * results.table("battery").self_sufficiency.item())
    for label, kwh in {"none": 0, "5 kWh": 5, "10 kWh": 10}.items():
        text.says(f"| {label} | # | # |", *quoted.loc[kwh, ["mean", "p90"]], abs=150)
    text.says("is now about # EUR", cheaper["mean"][5])
    gains = [sweep["mean"][5] - sweep["mean"][0] for sweep in (cheaper, quoted)]
    text.says("break-even price at about # EUR", 400 + 300 * gains[0] / (gains[0] - gains[1]))
    assert any("no price risk" in warning for warning in results.warnings)


@pytest.mark.slow
def test_the_village_should_split_by_pots(follow):
    text = follow("village")
    text.points_to("Energy", "Money", "Community")
    results = dsim.open("village-output")
    year, splits = yearly(results), results.table("splits")
    shares = splits.pivot_table("mean", "split", "member")[["school", "bakery", "homes"]]
    leaving = results.table("leaving").groupby("split").first()
    costs = year["mean"][["fees", "running_costs"]].sum()
    assert year.p90.incentive > 5 * costs
    assert shares.school[["equal", "withdrawal"]].max() < costs < shares.school.pots
    assert "pots" not in leaving.index
    assert set(splits[splits.chosen].split) == {"pots"}
    assert shares.bakery.equal < shares.homes.equal
    assert leaving.members.equal == "bakery, school"

    mwh = year["mean"] / 1000
    text.says("produces about # MWh. The school uses # MWh", mwh.production, mwh.self_consumed)
    text.says("consume # MWh", mwh.shared_energy)
    text.says("incentive of about # EUR", year["mean"].incentive)
    text.says("reach, is about # EUR", year.p90.incentive)
    text.says("come to # EUR", costs, abs=0.01)
    for split, rule in {
        "equal": "every meter",
        "withdrawal": "each consumes",
        "pots": "as above",
        "shapley": "adds to the incentive",
    }.items():
        text.says(f"{rule} | # | # | # |", *shares.loc[split], rel=0.03)
    text.says("gain about # EUR", leaving.gain_eur.equal)
    text.says("expect about # EUR", shares.homes.pots, abs=3)
    npv = results.table("members").query("member == 'school' and quantity == 'npv_eur'").iloc[0]
    text.says("# EUR on average, with a P90 of about # EUR", npv["mean"], npv.p90, abs=3000)
    assert results.table("portfolio").query("quantity == 'npv_eur'").q50.item() > npv["mean"]


@pytest.mark.slow
def test_the_plant_gets_its_loan_only_with_the_contract(follow):
    text = follow("plant")
    text.points_to("Without the contract, and with it", "What drives the risk")
    results = dsim.open("plant-output")
    choices = results.table("contracts").set_index("contract").loc[["none", "pay-as-produced"]]
    loans = choices[["debt_p50_eur", "debt_p90_eur"]].min(axis=1).tolist()
    assert 280_000 < loans[0] < 400_000
    assert 1_000_000 < loans[1] == approx(results.table("debt").debt_eur.item())
    assert choices.npv_eur.iloc[1] / choices.npv_eur.iloc[0] == approx(0.83, abs=0.04)
    risks = results.table("npv_risks").query("location == 'field'").set_index("risk")
    assert risks.variance_share.idxmax() == "price"

    year, signed = yearly(results), choices.iloc[1]
    text.says("P50 is about # MWh", year.q50.production / 1000, rel=0.01)
    text.says("the P90 is # MWh", year.p90.production / 1000, rel=0.01)
    text.says("and is # MWh", results.table("yield").p90[0] / 1000, rel=0.01)
    text.says(
        "first year, EUR | # | # | | Its P90, EUR | # | # |",
        *choices.revenue_eur,
        *choices.revenue_p90_eur,
    )
    text.says(  # To 3% of the investment.
        "Mean NPV, EUR | # | # | | Its P90, EUR | # | # |",
        *choices.npv_eur,
        *choices.npv_p90_eur,
        abs=45_000,
    )
    npv = results.table("finance").query("quantity == 'npv_eur'").iloc[0]
    text.says("the NPV's P50 is about # EUR", npv.q50, abs=45_000)
    assert npv.q50 < npv["mean"]
    text.says("a loss | #% | #% |", *100 * choices.chance_of_loss, abs=2)
    for case in ("p50", "p90"):
        debts = choices[f"debt_{case}_eur"]
        text.says(f"{case.upper()} test allows, EUR | # | # |", *debts, abs=45_000)
    text.says("fetches only about # EUR", signed.fair_strike_year_eur_mwh)
    text.says("strike**, is about # EUR", signed.fair_strike_term_eur_mwh)

    # From one hour to the NPV.
    worked = text.names
    text.says("60.00 + 19.20 | # EUR", worked["revenue_eur"](0.6, 50), abs=0.001)
    assert worked["by_hand"] == approx(worked["by_dsim"], rel=1e-5)
    assert worked["npv_by_hand"] == approx(worked["npv_by_dsim"], rel=1e-5)
    assert worked["npv_by_dsim"] == approx(signed.npv_eur, rel=1e-5)
    flows = results.table("cashflows").query("location == 'field'")
    flows = flows.pivot_table("mean", "year", "quantity")
    for row, age in {
        "| 1 | # | # | 1.05 | # |": 1,
        "| 2 | # | # | 1.05² = 1.10 | # |": 2,
        "last | # | # | 1.05¹⁵ = 2.08 | # |": 15,
        "| 25 | # | # | 1.05²⁵ = 3.39 | # |": 25,
    }.items():
        revenue, cash = flows.loc[age, ["revenue", "cash_flow"]]
        text.says(row, revenue, cash, cash / 1.05**age, rel=0.05 if age == 25 else 0.025)


def test_a_tutorials_files_are_labelled_and_overwrite_nothing(tmp_path):
    call_dsim("synthesise", str(tmp_path), "--tutorial", "home")
    firsts = {path.name: path.read_text()[:11] for path in tmp_path.iterdir()}
    assert firsts == {"pvgis.csv": "# SYNTHETIC", "meter.csv": "# SYNTHETIC"}
    with pytest.raises(dsim.InputError, match="in use already"):
        write_tutorial("plant", tmp_path)
