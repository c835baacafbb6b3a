"""The sections on communities: each scheme's own, and the tables of members that they share."""

from collections.abc import Iterator

import pandas as pd

from dsim.report.blocks import Item, Items, Section, TableView, folded
from dsim.report.excerpt import Excerpt
from dsim.report.selection import MOST_DRAWN
from dsim.report.wording import members
from dsim.schemes.registry import schemes


def communities(run: Excerpt) -> list[Section]:
    """Schemes with one title share a section."""
    found: dict[str, list[Item]] = {}
    for scheme in schemes().values():
        found.setdefault(scheme.title, []).extend(scheme.section(run))
    found.setdefault("Community", []).extend(_other_members(run))
    return [*found.items()]


def _other_members(run: Excerpt) -> Items:
    """Of communities that split no incentive, whose scheme would have shown them."""
    if "members" not in run.tables:
        return
    table = run.table("members")
    for name in shown_communities(table):
        if "incentive_share_eur" not in {*(rows := rows_of(table, name)).quantity}:
            yield from member_tables(rows, name)
    if (count := table.community.nunique()) > MOST_DRAWN:
        yield f"The members of all {count:,} communities are under “Look up”, below."


def summaries(run: Excerpt) -> Iterator[TableView | str]:
    for scheme in schemes().values():
        yield from scheme.summary(run)


def shown_communities(table: pd.DataFrame) -> list[str]:
    return [*table.community.unique()[:MOST_DRAWN]]


def rows_of(table: pd.DataFrame, community: str) -> pd.DataFrame:
    return table[table.community == community]


def each_meter(rows: pd.DataFrame) -> str:
    has_counts = "count" in rows and (rows["count"] > 1).any()
    return "A row that stands for several meters gives the figures of one." * bool(has_counts)


def member_tables(rows: pd.DataFrame, community: str) -> Items:
    """From its rows of members.csv."""
    return folded(f"{community}: each member in figures", _member_tables(rows, each_meter(rows)))


def _member_tables(rows: pd.DataFrame, each: str) -> Items:
    for title, columns in (
        ("Money in a mean year [EUR]", members.MONEY),
        ("Over the plant's life [EUR]", members.LIFETIME),
        ("Energy in a mean year [kWh]", members.ENERGY),
    ):
        if len(table := members.by_member(rows, columns)):
            poor = any(c.statistic == "p90" and c.heading in table for c in columns)
            cases = "The poor case is the P90, and the other figures are means."
            notes = [each * (members.METERS in table), cases if poor else "The figures are means."]
            caption = " ".join(filter(None, notes))
            yield TableView(title, caption, table, "members.csv")
