"""The answer to the study's question, which the report and the terminal both open with."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from dsim.report import proposal, selection
from dsim.report.excerpt import Excerpt
from dsim.report.proposal import whole_lifetime
from dsim.report.wording import words
from dsim.report.wording.measures import MEASURES
from dsim.report.wording.numbers import amount, cell, chance, counted
from dsim.results import site_kwp

SYNTHETIC = "Synthetic data: these figures describe no real plant or market."

_FAR_APART = 0.1
"""A mean and a P50 must differ by this share of the spread, and of their own size."""

_MEANINGS = {
    "production": "",
    "shared_energy": "Consumed in the hour in which it is produced.",
    "self_consumed": "Load that the site's own plants meet, directly or through a battery.",
    "revenue": "All that is earned or saved, before costs.",
    "income": "What all of it would fetch at market prices.",
    "incentive": "What the community is paid for sharing.",
}


@dataclass(frozen=True)
class Headline:
    name: str
    value: str
    """The P50, if there is a `p90`."""
    p90: str = ""
    meaning: str = ""
    all_in_p90: str = ""
    mean: str = ""
    """Given only where it is far from the P50, with the reason."""
    why_apart: str = ""


def scope(run: Excerpt) -> str:
    study = run.manifest["study"]
    kwp = float(sum(site_kwp(site) for site in study["sites"]))
    size = amount(kwp, "kWp") if kwp >= 100 else f"{cell(kwp)} kWp"
    sites, scenarios = counted(len(run.sites), "site"), run.manifest["scenarios"]
    return f"{study['year']} · {sites} · {size} · {counted(scenarios, 'scenario')}"


def headlines(run: Excerpt) -> list[Headline]:
    """What it costs and is worth, and then the year's energy and money, as far as there are any."""
    of_year = (_of_year(run, name) for name in headline_quantities(run))
    return [*_investment(run), *_lifetime(run), *of_year, *_bill(run)]


def _bill(run: Excerpt) -> Iterator[Headline]:
    if "bill_before" in run.total.index and not run.has_community:
        before, after = (run.total["mean"][name] for name in ("bill_before", "bill_after"))
        meaning = f"With no plant or battery it is {amount(before, 'EUR')}. Sales are not in it."
        name = f"{'Mean bill' if run.is_varied else 'Bill'} in {run.manifest['study']['year']}"
        yield Headline(name, amount(after, "EUR", like=before), meaning=meaning)


def headline_quantities(run: Excerpt) -> list[str]:
    """The energy that is used or shared is among them only if there is no lifetime to show."""
    leading = selection.leading_quantities(run.quantities)
    money = [name for name in leading if run.total.unit[name] == "EUR"]
    used = [name for name in leading if name not in ("production", *money)]
    return ["production", *(used if whole_lifetime(run) is None else ()), *money]


def terms(run: Excerpt) -> str:
    """What P50 and P90 mean, as far as the headlines use them."""
    sentences = ["A scenario is one way in which the year could go."]
    if run.is_one_real_year:
        sentences = ["One real year is replayed, so its figures have no spread."]
    if any(line.p90 or line.all_in_p90 for line in headlines(run)):
        sentences.append(
            "P50 is the middle case: half of the outcomes are better. P90 is the cautious case: "
            "nine in ten are at least as good."
        )
    if first_year_yield(run) is not None:
        counts = "also counts" if run.is_varied else "counts other years' weather, and"
        sentences.append(
            f"The all-in P90 {counts} errors in the site's history itself. It is the one to show "
            "a lender."
        )
    if "allocation" in run.tables:
        sentences.append("The members share by the study's coefficients, or else the default ones.")
    return " ".join(sentences)


def first_year_yield(run: Excerpt) -> pd.Series | None:
    if "yield" not in run.tables:
        return None
    return selection.rows_at(run.table("yield"), None).iloc[0]


def _of_year(run: Excerpt, quantity: str) -> Headline:
    row, all_in = run.total.loc[quantity], first_year_yield(run)
    all_in = all_in if quantity == "production" else None
    return Headline(
        name=f"{words.quantity(quantity)} in {run.manifest['study']['year']}",
        value=amount(row.q50, row.unit),
        p90=amount(row.p90, row.unit, like=row.q50) if run.is_varied else "",
        meaning=" ".join(filter(None, [_MEANINGS[quantity], _whose(run, quantity)])),
        all_in_p90="" if all_in is None else amount(all_in.p90, "kWh", like=row.q50),
    )


def _whose(run: Excerpt, quantity: str) -> str:
    if quantity == "revenue" and "incentive" in run.total.index:
        return "It counts all of the incentive, whoever gets it."
    return "Existing plants are counted too." * proposal.is_addition(run)


def _why_apart(run: Excerpt, is_above: bool) -> str:
    risks = selection.rows_at(run.table("npv_risks"), None) if "npv_risks" in run.tables else None
    is_price = risks is not None and risks.variance_share[risks.risk == "price"].max() > 0.5
    cause = "the worst lifetimes lose more than the best ones gain"
    if is_above:
        cause = "the best lifetimes gain more than the worst ones lose"
    if is_above and is_price:
        cause = "prices can rise much further than they can fall, and a few dear lifetimes lift it"
    return (
        f"The mean NPV lies {'above' if is_above else 'below'} the P50 because {cause}. The P50 is "
        "the typical outcome, and the mean is the average of all."
    )


def is_mean_apart(npv: pd.Series) -> bool:
    gap = abs(npv["mean"] - npv.q50)
    return bool(npv.sd > 0 and gap > _FAR_APART * max(npv.sd, min(abs(npv["mean"]), abs(npv.q50))))


def _investment(run: Excerpt) -> Iterator[Headline]:
    if eur := proposal.investment_eur(run):
        yield Headline(
            "Investment", amount(eur, "EUR"), meaning="For all that is new, after any grant."
        )
    if (payback := proposal.payers_measure(run, "payback_years")) is not None:
        write, is_varied = MEASURES["payback_years"].write, bool(payback.q05 != payback.q95)
        whose = "the payers' own cash" if proposal.passes_money_on(run) else "the cash"
        meaning = f"Until {whose}, not discounted, has repaid the investment."
        yield Headline("Payback time", write(payback.q50), write(payback.p90) * is_varied, meaning)


def _lifetime(run: Excerpt) -> Iterator[Headline]:
    if (npv := proposal.payers_measure(run, "npv_eur")) is None:
        return
    rate = f"{100 * run.manifest['study']['finance']['discount_rate']:g}%"
    meaning = f"{proposal.years_appraised(run)} years of cash, discounted at {rate}"
    meaning += ", less the investment." if _invests(run) else "."
    meaning += " Only what is added to existing plants counts." * proposal.is_addition(run)
    name, whole = "Net present value (NPV)", proposal.measure(run, "npv_eur")
    if is_shared := proposal.passes_money_on(run):
        name = "The payers' own net present value (NPV)"
        meaning += " Of the incentive, it counts only the share of the plants' owners."
    elif "incentive" in run.total.index:
        meaning += " It counts all of the incentive, whoever gets it."
    line = _npv(name, npv, meaning)
    if is_mean_apart(npv):
        mean = amount(npv["mean"], "EUR", like=max(abs(npv.q50), abs(npv.p90)))
        line = replace(line, mean=mean, why_apart=_why_apart(run, is_above=npv["mean"] > npv.q50))
    yield line
    if npv.sd > 0:
        meaning = f"That this NPV ends below zero, so that the money earns less than {rate} a year."
        yield Headline("Chance of a loss", chance(npv.chance_of_loss), meaning=meaning)
    if is_shared and whole is not None:
        meaning = "The same, with the incentive that goes to the other members and to any fund."
        yield _npv("The whole community's NPV", whole, meaning)


def _invests(run: Excerpt) -> bool:
    return not all(plant.is_existing for plant in proposal.plants(run)) or proposal.is_addition(run)


def _npv(name: str, npv: pd.Series, meaning: str) -> Headline:
    size = max(abs(npv.q50), abs(npv.p90))
    p50 = amount(npv.q50, "EUR", like=size)
    if not npv.sd > 0:
        return Headline(name, p50, meaning=f"{meaning} No risk is counted.")
    return Headline(name, p50, amount(npv.p90, "EUR", like=size), meaning)
