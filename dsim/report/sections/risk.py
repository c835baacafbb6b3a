"""What makes the answer uncertain."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dsim.report import proposal, selection
from dsim.report.excerpt import Excerpt
from dsim.report.sections.answer import first_year_yield
from dsim.report.wording import words
from dsim.report.wording.numbers import percent
from dsim.study.schema import PORTFOLIO

_MEANINGS = {
    "capture": "Solar hours may gain or lose value against the others.",
    "load": "A meter's yearly consumption wanders, which changes what is used on site or shared.",
    "yield": "A lasting error is one in the site's history, which repeats in every year.",
}


class Bar(NamedTuple):
    label: str
    share: float
    text: str


@dataclass(frozen=True)
class Drivers:
    title: str
    bars: list[Bar]
    finding: str
    left_out: str = ""


def drivers(run: Excerpt) -> list[Drivers]:
    return [*_of_lifetime(run), *_of_year(run)]


def _of_lifetime(run: Excerpt) -> Iterator[Drivers]:
    rows, sentences = proposal.risks_counted(run), []
    bars = [
        Bar(words.RISKS[row.risk], row.variance_share, _share(row.variance_share))
        for row in rows.itertuples()
    ]
    if bars:
        rank = "largest risk" if len(bars) > 1 else "only risk that is counted"
        sentences.append(f"Over the lifetime, the {rank} lies in the {bars[0].label.lower()}.")
        sentences += [_MEANINGS[risk] for risk in _MEANINGS if risk in {*rows.risk}]
    left_out = [f"the {words.RISKS[risk].lower()}" for risk in proposal.risks_left_out(run)]
    if bars or left_out:
        whose = "the whole community's NPV" if proposal.passes_money_on(run) else "the NPV"
        said = f"The NPV leaves out the risk in {words.joined(left_out)}." if left_out else ""
        yield Drivers(f"Share of {whose}'s variance", bars, " ".join(sentences), said)


def _of_year(run: Excerpt) -> Iterator[Drivers]:
    shortfalls, total = {}, run.total[run.total.q50 > 0]
    leading = (
        selection.leading_quantities({*total.index} & {*run.quantities}) if run.is_varied else []
    )
    for name in leading:
        label = "Production, by weather alone" if name == "production" else words.quantity(name)
        shortfalls[label] = 1 - total.p90[name] / total.q50[name]
    if (all_in := first_year_yield(run)) is not None and all_in.p50 > 0:
        shortfalls["Production, all-in"] = 1 - all_in.p90 / all_in.p50
    if len(shortfalls) > 1:
        ranked = sorted(shortfalls.items(), key=lambda pair: -pair[1])
        bars = [Bar(label, share, percent(share, 1)) for label, share in ranked]
        finding = " ".join([*_prices_or_weather(run), *_pooling(run)])
        yield Drivers("How far the year's P90 lies below its P50", bars, finding)


def _prices_or_weather(run: Excerpt) -> Iterator[str]:
    """Revenue that followed the weather alone would vary about as much as production does."""
    total = run.total[run.total["mean"] > 0]
    if run.manifest["study"].get("market") and {"revenue", "production"} <= {*total.index}:
        spread = total.sd / total["mean"]
        if spread["revenue"] > 2 * spread["production"]:
            yield "Within the year, prices move the revenue more than the weather does."


def _pooling(run: Excerpt) -> Iterator[str]:
    each = run.year[(run.year.quantity == "production") & (run.year.location != PORTFOLIO)]
    if len(each) > 1 and each.q50.sum() > 0:
        alone, whole = 1 - each.p90.sum() / each.q50.sum(), run.total.loc["production"]
        if alone - (1 - whole.p90 / whole.q50) >= 0.001:
            yield (
                "The sites do not all have their dull years together: taken one by one, their "
                f"production would fall {percent(alone, 1)} short by weather alone."
            )


def _share(share: float) -> str:
    return "under 1%" if share < 0.005 else percent(share)
