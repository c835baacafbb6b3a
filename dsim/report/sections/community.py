"""The section on communities."""

import pandas as pd

from dsim.report.blocks import (
    Heading,
    Items,
    Picture,
    Section,
    TableView,
    as_chance,
    as_percent,
    folded,
    headed,
)
from dsim.report.excerpt import Excerpt
from dsim.report.selection import MOST_DRAWN, without_lone_site
from dsim.report.wording import members, words

_PLANT_SETS: dict[str, Heading] = {
    "community": "Community",
    "plants": "Plants",
    "mean_shared_fraction": as_percent("Shared, of the energy fed in"),
    "threshold": as_percent("Threshold"),
    "chance_of_passing": as_chance("Chance of passing it"),
    "excess_premium_eur": "Excess premium [EUR a year]",
}
_LEAVING: dict[str, Heading] = {
    "split": "Split",
    "members": "Members who would leave",
    "inside_eur": "They get [EUR a year]",
    "alone_eur": "They would earn alone [EUR a year]",
    "gain_eur": "Gain [EUR a year]",
}
_ALLOCATION: dict[str, Heading] = {
    "location": "Site",
    "method": "Way of sharing",
    "savings_eur": "Mean savings [EUR]",
    "savings_p90_eur": "Savings P90 [EUR]",
    "upper_bound_eur": "Most that is possible [EUR]",
    "npv_eur": "Mean NPV [EUR]",
    "self_consumed_kwh": "Mean use by members [kWh]",
    "hindsight": "Needs hindsight",
}
_METHODS = {
    "default": "Default follows the members' contracted power.",
    "given": "Given is the study's own.",
    "optimal": "Optimal is the best that is fixed for the year.",
    "hourly": "Hourly may change in every hour.",
    "ideal": "Ideal treats all members as one consumer, which the law does not allow.",
}


def community(run: Excerpt) -> Section:
    return "Community", [*_spanish(run), *_members(run), *_plant_sets(run)]


def allocation_table(run: Excerpt) -> Items:
    if "allocation" in run.tables:
        table = without_lone_site(run, run.table("allocation"))
        table["hindsight"] = table.hindsight.map({True: "yes", False: "no"})
        table = table if run.is_varied else table.drop(columns="savings_p90_eur")
        meanings = (text for method, text in _METHODS.items() if method in {*table.method})
        caption = " ".join(["A coefficient is a member's share of the production.", *meanings])
        caption += " Hindsight is hourly detail that nobody knows in advance."
        title = "The first year's savings before tax, by each way of sharing"
        yield TableView(title, caption, headed(table, _ALLOCATION), "allocation.csv")


def _members(run: Excerpt) -> Items:
    if "members" not in run.tables:
        return
    table = run.table("members")
    names = table.community.unique()
    for name in names[:MOST_DRAWN]:
        rows = _of(table, name)
        each = "A row that stands for several meters gives the figures of one."
        each = each if "count" in rows and (rows["count"] > 1).any() else ""
        if is_italian := "incentive_share_eur" in {*rows.quantity}:
            title = f"{name}: what each member gains in a year"
            yield Picture("member_gains", title, "", {"community": name})
        yield from folded(f"{name}: each member in figures", _member_tables(rows, each))
        if is_italian:
            yield from _splits(run, name, each)
    if len(names) > MOST_DRAWN:
        yield f"The members of all {len(names):,} communities are under “Look up”, above."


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


def _splits(run: Excerpt, name: str, each: str) -> Items:
    rows = _of(run.table("splits"), name)
    splits, chosen = rows.split.unique(), rows.split[rows.chosen].iloc[0]
    means = rows.pivot(index="member", columns="split", values="mean").fillna(0)
    headings = words.SPLITS | {chosen: f"{words.SPLITS[chosen]} (chosen)"}
    table = members.with_names(
        means.loc[rows.member.unique(), splits].rename(columns=headings), rows
    )
    if len(errors := rows[rows.split == "shapley"].set_index("member").standard_error.dropna()):
        table["Shapley's sampling error"] = table.Member.map(errors)
    caption = " ".join([*(words.SPLIT_MEANINGS[split] for split in splits), each]).strip()
    title = f"{name}: ways to split the incentive [EUR in a mean year]"
    yield TableView(title, caption, table, "splits.csv")
    yield from folded(f"{name}: would each split last?", _stability(run, name))


def _stability(run: Excerpt, name: str) -> Items:
    yield Picture("splits", "Each member's share under each split", "", {"community": name})
    if "leaving" in run.tables and len(leaving := _of(run.table("leaving"), name)):
        caption = (
            "They would form a community of their own. Under a split that is not listed, nobody "
            "would gain by it."
        )
        rows = leaving.drop_duplicates("split").replace({"split": words.SPLITS})
        title = "Who would gain most by leaving together, in a mean year"
        yield TableView(title, caption, headed(rows, _LEAVING), "leaving.csv")


def _plant_sets(run: Excerpt) -> Items:
    if "community" in run.tables:
        caption = (
            "Where more than a threshold of the energy fed in is shared, part of the premium is "
            "excess: it is paid, but businesses may not get it."
        )
        table = run.table("community")
        table = table if run.is_varied else table.drop(columns="chance_of_passing")
        view = TableView(
            "The excess premium in a mean year",
            caption,
            headed(table, _PLANT_SETS),
            "community.csv",
        )
        yield from folded("The limit on what businesses may get", iter([view]))


def _spanish(run: Excerpt) -> Items:
    if "allocation" not in run.tables:
        return
    yield from allocation_table(run)
    for site in run.table("coefficients").location.unique()[:MOST_DRAWN]:
        yield Picture("coefficients", f"{site}: each member's share", "", {"location": site})
        yield Picture("bills", f"{site}: each member's bill", "", {"location": site})


def _of(table: pd.DataFrame, community: str) -> pd.DataFrame:
    return table[table.community == community]
