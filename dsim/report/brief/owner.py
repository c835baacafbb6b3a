"""What an owner asks besides: the return, the debt, their own cash lines and the cases."""

import math

import pandas as pd

from dsim.report import proposal, selection
from dsim.report.brief.blocks import Blocks, Table
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.report.sections.answer import first_year_yield
from dsim.study.cases import BASE
from dsim.study.schema import PORTFOLIO

_MOST_LINES = 5
_MOST_CASES = 7


def returns(run: Excerpt, say: Words) -> Blocks:
    """A home with no loan has had its answer in the cards."""
    npv, is_owner = proposal.measure(run, "npv_eur"), not proposal.has_own_loads(run)
    is_community = "members" in run.tables or "bills" in run.tables
    if npv is None or not ("debt" in run.tables or (is_owner and not is_community)):
        return

    def rate(value: float) -> str:
        return say.percent(value, 1) if math.isfinite(value) else say("owner.no_return")

    rows = []
    for quantity, write in (("irr", rate), ("equity_npv_eur", say.money), ("equity_irr", rate)):
        if (row := proposal.measure(run, quantity)) is not None:
            rows.append(
                [say(f"owner.{quantity}"), write(row.q50), write(row.p90) * bool(npv.sd > 0)]
            )
    if (all_in := first_year_yield(run)) is not None:
        rows.append([say("owner.energy"), say.energy(all_in.p50), say.energy(all_in.p90)])
    if rows:
        yield Table(["", say("owner.middle"), say("year.cautious")], rows).without_empty_columns()
    sentences = [*_debt(run, say), *[say("owner.all_members")] * proposal.passes_money_on(run)]
    yield from [" ".join(sentences)] * bool(sentences)


def _debt(run: Excerpt, say: Words) -> list[str]:
    if "debt" not in run.tables:
        return []
    table, loan = run.table("debt"), run.manifest["study"]["finance"].get("loan")
    whole = table[table.location == PORTFOLIO]
    rows, sentences = whole if len(whole) else selection.as_they_stand(table), []
    if running := rows.filter(["running_eur"]).sum().sum():
        sentences.append(say("owner.running_loan", debt=say.money(running)))
    if loan and (debt := rows.debt_eur.sum()):
        terms = {"years": int(rows.years.max()), "rate": say.percent(loan["rate"])}
        key = "owner.loan" if len(rows) == 1 else "owner.loans"
        sentences.append(say(key, debt=say.money(debt), **terms))
    elif not running:
        return [say("owner.no_loan")]
    if (npv := proposal.measure(run, "npv_eur")) is not None and npv.sd > 0:
        key = "owner.breach" if len(rows) == 1 else "owner.worst_breach"
        sentences.append(say(key, chance=say.chance(rows.chance_of_breach.max())))
    return [*sentences, say("owner.before_loan")]


def cash_lines(run: Excerpt, say: Words) -> Blocks:
    """Each in the first year in which it counts."""
    sites, year = run.manifest["study"]["sites"], run.manifest["study"]["year"]
    rows = []
    for name in dict.fromkeys(line["name"] for site in sites for line in site.get("cash", ())):
        if len(cash := proposal.yearly_cash(run, name)) and len(paid := cash[cash["mean"] != 0]):
            first = str(year - 1 + paid.index[0])
            rows.append(
                [name, first, say.money(paid["mean"].iloc[0]), say.money(paid["mean"].sum())]
            )
    if rows:
        headings = ["", say("cash.from"), say("cash.first"), say("cash.whole")]
        yield Table(headings, rows[:_MOST_LINES])
        yield from _rest(len(rows) - _MOST_LINES, say)


def cases(run: Excerpt, say: Words) -> Blocks:
    if "cases" not in run.tables:
        return
    table = run.table("cases")
    table = table[table.location == PORTFOLIO]
    held = table.quantity.value_counts()
    wanted = ("payers_npv_eur", "npv_eur", "revenue", "production")
    quantity = next(own for own in wanted if held.get(own) == table.case.nunique())
    write = say.energy if quantity == "production" else say.money
    rows = table[table.quantity == quantity]
    is_varied = bool((rows.p90 != rows.p50).any())
    cells = [
        [
            say("cases.base") if row.case == BASE else str(row.case),
            write(row.p50),
            write(row.p90) * is_varied,
            _chance_better(row, say) * is_varied,
        ]
        for _, row in rows.head(_MOST_CASES).iterrows()
    ]
    is_whole = quantity == "npv_eur" and proposal.passes_money_on(run)
    yield say("cases.whole" if is_whole else f"cases.{quantity.removeprefix('payers_')}")
    headings = ["", say("owner.middle"), say("year.cautious"), say("cases.better")]
    yield Table(headings, cells, marked=0).without_empty_columns()
    yield from _rest(len(rows) - _MOST_CASES, say)


def _chance_better(row: pd.Series, say: Words) -> str:
    if row.case == BASE or pd.isna(row.chance_better):
        return ""
    is_same = not (row.chance_better or row.chance_worse)
    return say("cases.same") if is_same else say.chance(row.chance_better)


def _rest(count: int, say: Words) -> Blocks:
    if count > 0:
        yield say("page.rest", count=say.number(count))
