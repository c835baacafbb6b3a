"""The answer to the study's question, which the report and the terminal both open with."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from dsim.report import selection
from dsim.report.excerpt import Excerpt
from dsim.report.wording import words
from dsim.report.wording.numbers import amount, cell, chance, counted
from dsim.results import site_kwp

SYNTHETIC = "Synthetic data: these figures describe no real plant or market."

_FAR_APART = 0.1
"""A mean and a P50 must differ by this share of the spread, and of their own size."""

_MEANINGS = {
    "production": "",
    "shared_energy": "Consumed in the hour in which it is produced.",
    "self_consumed": "Load that the plant meets, directly or through its battery.",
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
    """Energy, revenue, the net present value and the chance of a loss, as far as there are any."""
    return [*(_of_year(run, name) for name in headline_quantities(run)), *_lifetime(run)]


def headline_quantities(run: Excerpt) -> list[str]:
    """The energy that is used or shared is among them only if there is no lifetime to show."""
    leading = selection.leading_quantities(run.total.index)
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


def whole_lifetime(run: Excerpt) -> pd.DataFrame | None:
    """The measures of all sites together. The first release has them only for a single plant."""
    if "portfolio" in run.tables:
        return run.table("portfolio")
    if "finance" in run.tables and (table := run.table("finance")).quantity.is_unique:
        return table
    return None


def _of_year(run: Excerpt, quantity: str) -> Headline:
    row, all_in = run.total.loc[quantity], first_year_yield(run)
    all_in = all_in if quantity == "production" else None
    return Headline(
        name=f"{words.quantity(quantity)} in {run.manifest['study']['year']}",
        value=amount(row.q50, row.unit),
        p90=amount(row.p90, row.unit, like=row.q50) if run.is_varied else "",
        meaning=_MEANINGS[quantity],
        all_in_p90="" if all_in is None else amount(all_in.p90, "kWh", like=row.q50),
    )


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


def _lifetime(run: Excerpt) -> Iterator[Headline]:
    if (table := whole_lifetime(run)) is None:
        return
    npv, finance = table[table.quantity == "npv_eur"].iloc[0], run.manifest["study"]["finance"]
    rate, size = f"{100 * finance['discount_rate']:g}%", max(abs(npv.q50), abs(npv.p90))
    meaning = (
        f"{finance['lifetime_years']} years of cash, discounted at {rate}, less the investment."
    )
    name, p50 = "Net present value (NPV)", amount(npv.q50, "EUR", like=size)
    if not npv.sd > 0:
        yield Headline(name, p50, meaning=f"{meaning} No risk is counted.")
        return
    line = Headline(name, p50, amount(npv.p90, "EUR", like=size), meaning)
    gap = npv["mean"] - npv.q50
    if abs(gap) > _FAR_APART * max(npv.sd, min(abs(npv["mean"]), abs(npv.q50))):
        mean = amount(npv["mean"], "EUR", like=size)
        line = replace(line, mean=mean, why_apart=_why_apart(run, is_above=gap > 0))
    yield line
    meaning = f"That the NPV ends below zero, so that the money earns less than {rate} a year."
    yield Headline("Chance of a loss", chance(npv.chance_of_loss), meaning=meaning)
