"""The brief's part on Italian communities: what each kind of member pays and gets."""

from collections.abc import Iterator

import pandas as pd

from dsim.report.brief.blocks import Blocks, Table
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.schemes.italy.settings import FUNDS

_COLUMNS = {
    "pays": ["investment_eur"],
    "own_plant": ["bill_savings_eur", "sales_eur"],
    "incentive": ["incentive_share_eur"],
    "costs": ["fees_eur", "running_costs_eur"],
    "gain": ["npv_eur"],
}
"""The quantities of members.csv that each adds up."""


def brief(run: Excerpt, say: Words) -> Blocks:
    if "splits" not in run.tables:
        return
    rows = run.table("members")
    rows = rows[rows.community.isin(names := run.table("splits").community.unique())]
    yield _by_kind(rows, say)
    several = [say("members.communities", count=say.number(len(names)))] * (len(names) > 1)
    yield " ".join([say("members.averages"), *several, *_split(run, say)])


def _by_kind(rows: pd.DataFrame, say: Words) -> Table:
    """Means, since those of several members can be averaged and their P90s cannot."""
    who = rows.dropna(subset="kind").groupby(["community", "member"], sort=False)
    members = who[["kind", "count"]].first()
    means = rows.pivot(index=["community", "member"], columns="quantity", values="mean")
    means = means.reindex(members.index)
    is_fund = members.kind == "fund"
    names = pd.Series(members.index.get_level_values("member"), members.index)
    kinds = members.kind.where(~is_fund, names)
    has_plant = (means.produced_kwh > 0) | means.filter(["investment_eur"]).notna().any(axis=1)
    cells = []
    for (_, has_none, kind), own in means.groupby([is_fund, ~has_plant, kinds]):
        counts, name = members["count"][own.index], say(f"kinds.{kind}")
        totals = (own.filter(parts).sum(axis=1) @ counts for parts in _COLUMNS.values())
        cells.append(
            [
                name if has_none else say("members.with_plant", kind=name),
                "" if kind in FUNDS else say.number(counts.sum()),
                *(say.money(eur / counts.sum()) if eur else "" for eur in totals),
            ]
        )
    headings = ["", *(say(f"members.{name}") for name in ("count", *_COLUMNS))]
    return Table(headings, cells).without_empty_columns()


def _split(run: Excerpt, say: Words) -> Iterator[str]:
    communities = [c for c in run.manifest["study"]["communities"] if c["scheme"] == "italy"]
    split, pots = communities[0]["split"], communities[0]["pots"]
    if any((own["split"], own["pots"]) != (split, pots) for own in communities):
        yield say("splits.various")
        return
    parts = [say(f"pots.{pot}", share=say.percent(part)) for pot, part in pots.items() if part]
    yield say(f"splits.{split}", parts=say.listed(parts))
    if split != "shapley" and run.table("community").excess_premium_eur.any():
        yield say("splits.excess")
    yield say("splits.members_decide")
