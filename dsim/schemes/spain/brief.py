"""The brief's part on Spanish communities: each member's share, and their bill before and after."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from dsim.report import selection
from dsim.report.brief.blocks import Blocks, Table
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.schemes.spain.section import gain_of_best_shares_eur

_MOST_LISTED = 24
_THIRDS = ("small_bills", "middling_bills", "large_bills")
_MEMBER = ["location", "member"]
_STANDING = ("given", "default")


def brief(run: Excerpt, say: Words) -> Blocks:
    if "bills" not in run.tables:
        return
    bills = run.table("bills")
    shown = selection.as_they_stand(bills[bills.method != "none"])
    if shown.empty:  # Only the ideal was asked for, under which nobody has a bill of their own.
        return
    members = _members(run, bills[bills.method == "none"], shown)
    sites = members.index.unique("location")
    if is_grouped := len(members) > _MOST_LISTED:
        thirds = members.groupby(pd.qcut(members.bill_before.rank(method="first"), 3, labels=False))
        members = thirds.mean().assign(count=thirds.size())
        names = [say(f"members.{third}") for third in _THIRDS]
    else:
        names = [f"{site}: " * (len(sites) > 1) + str(name) for site, name in members.index]
    writers: dict[str, Callable[[float], str]] = {
        "count": say.number,
        "share": partial(say.percent, decimals=1),
    }
    columns = [values.map(writers.get(name, say.money)) for name, values in members.items()]
    headings = ["", *(say(f"members.{name}") for name in members)]
    yield Table(headings, [*zip(names, *columns, strict=True)])
    averages = [say("members.averages")] * is_grouped
    yield " ".join([*averages, say("shares.taxes"), *_sharing(run, [*shown.method.unique()], say)])


def _members(run: Excerpt, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Under the method of each site's bills."""
    methods = after[["location", "method"]].drop_duplicates()
    table = pd.DataFrame(
        {
            "share": run.table("coefficients").merge(methods).set_index(_MEMBER).coefficient,
            "bill_before": before.groupby(_MEMBER).total_eur.sum(),
            "bill_after": after.groupby(_MEMBER).total_eur.sum(),
        }
    ).reindex(pd.MultiIndex.from_frame(after[_MEMBER].drop_duplicates()))
    table["saved"] = table.bill_before - table.bill_after
    if "member_npv" in run.tables:
        rows = run.table("member_npv").merge(methods)
        means = rows.pivot(index=_MEMBER, columns="quantity", values="mean")
        table.insert(1, "pays", means.investment_eur)
        table["gain"] = means.npv_eur
    return table


def _sharing(run: Excerpt, methods: list[str], say: Words) -> Iterator[str]:
    ways = (own if own in (*_STANDING, "hourly") else "fixed" for own in methods)
    yield from (say(f"shares.{way}") for way in dict.fromkeys(ways))
    if not {*methods} <= {*_STANDING}:
        yield say("shares.not_as_above")
    elif methods == ["default"] and (gain := gain_of_best_shares_eur(run) or 0) >= 1:
        yield say("shares.better", gain=say.money(gain))
