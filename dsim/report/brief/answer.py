"""The brief's cards, and the chart of the money that comes back."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from dsim.report import proposal
from dsim.report.brief.blocks import Blocks, Card, Chart
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.report.sections.answer import first_year_yield, is_mean_apart

_LEFT, _RIGHT, _TOP, _BOTTOM = 95, 680, 8, 150
"""The edges of the plot, within the view box of brief.html."""


def cards(run: Excerpt, say: Words) -> Iterator[Card]:
    if (npv := proposal.payers_measure(run, "npv_eur")) is None:
        yield from _of_the_year(run, say)
        return
    years, is_varied = proposal.years_appraised(run), bool(npv.sd > 0)
    if investment := proposal.investment_eur(run):
        note = say("cards.after_grant") if _has_grant(run) else ""
        yield Card(say("cards.investment"), say.money(investment), note)
    if (payback := proposal.payers_measure(run, "payback_years")) is not None:
        middle, cautious = (_payback(payback[case], years, say) for case in ("q50", "p90"))
        yield Card(say("cards.payback"), middle, say("cards.cautious", value=cautious) * is_varied)
    name = say("cards.gain" if investment else "cards.worth", years=years)
    yield Card(
        name, say.money(npv.q50), say("cards.cautious", value=say.money(npv.p90)) * is_varied
    )
    if is_varied:
        yield Card(say("cards.loss"), say.chance(npv.chance_of_loss))


def _has_grant(run: Excerpt) -> bool:
    plants = proposal.plant_keys(run)
    return any(
        own.get("grant_share") or own.get("community", {}).get("grant_share") for own in plants
    )


def _payback(years: float, most: int, say: Words) -> str:
    if math.isfinite(years):
        return say("cards.years", years=say.number(years, 1))
    return say("cards.no_payback", years=most)


def _of_the_year(run: Excerpt, say: Words) -> Iterator[Card]:
    for quantity, write in (("production", say.energy), ("revenue", say.money)):
        if quantity in run.total.index:
            row = run.total.loc[quantity]
            name = say(f"cards.{quantity}", year=run.manifest["study"]["year"])
            all_in = first_year_yield(run) if quantity == "production" else None
            cautious = say("cards.cautious", value=write((row if all_in is None else all_in).p90))
            yield Card(name, write(row.q50), cautious * run.is_varied)


def meaning(run: Excerpt, say: Words) -> Iterator[str]:
    """Whose money the cards show, and how to read them."""
    if (npv := proposal.payers_measure(run, "npv_eur")) is None:
        yield say("meaning.no_costs")
        yield from [say("meaning.cautious")] * run.is_varied
        return
    rate = say.percent(run.manifest["study"]["finance"]["discount_rate"])
    yield say("meaning.gain" if proposal.investment_eur(run) else "meaning.worth", rate=rate)
    yield say("meaning.cautious" if npv.sd > 0 else "meaning.no_risk")
    if is_mean_apart(npv):
        yield say("meaning.average", gain=say.money(npv["mean"]))
    if proposal.is_addition(run):
        yield say("meaning.addition")
    if proposal.passes_money_on(run) and (whole := proposal.measure(run, "npv_eur")) is not None:
        yield say("meaning.payers", gain=say.money(whole.q50))
    elif "incentive" in run.total.index:
        yield say("meaning.whole_incentive")


def money_over_time(run: Excerpt, say: Words) -> Blocks:
    """The cash flows are the plants' whole, so they are not shown for payers who pass some on."""
    cash = proposal.yearly_cash(run, "cumulative_cash_flow")
    if len(cash) and proposal.investment_eur(run) and not proposal.passes_money_on(run):
        is_varied = (cash.q95 > cash.q05).any()
        yield " ".join([say("chart.line"), *[say("chart.band")] * int(is_varied)])
        yield _chart(cash.loc[: proposal.years_appraised(run)], run.manifest["study"]["year"], say)


def _chart(cash: pd.DataFrame, first_year: int, say: Words) -> Chart:
    ticks = MaxNLocator(4).tick_values(min(cash.q05.min(), 0), max(cash.q95.max(), 0))
    last = int(cash.index.max())

    def x(year: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * year / last, 1)

    def y(eur: float) -> float:
        return round(float(np.interp(eur, (ticks[0], ticks[-1]), (_BOTTOM, _TOP))), 1)

    def points(values: pd.Series) -> str:
        return " ".join(f"{x(year)},{y(eur)}" for year, eur in values.items())

    return Chart(
        line=points(cash.q50),
        band=f"{points(cash.q95)} {points(cash.q05[::-1])}",
        levels=[(y(eur), say.money(eur)) for eur in ticks],
        # The end of the study's nth year is the start of the year n later.
        years=[(x(n), str(first_year + n)) for n in range(0, last + 1, math.ceil(last / 6))],
        zero=y(0),
    )
