"""The report's section on Italian communities."""

from dsim.report.blocks import (
    Heading,
    Items,
    Picture,
    TableView,
    as_chance,
    as_percent,
    folded,
    headed,
)
from dsim.report.excerpt import Excerpt
from dsim.report.sections.members import each_meter, member_tables, rows_of, shown_communities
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


def section(run: Excerpt) -> Items:
    if "splits" in run.tables:
        for name in shown_communities(run.table("splits")):
            rows = rows_of(run.table("members"), name)
            title = f"{name}: what each member gains in a year"
            yield Picture("member_gains", title, "", {"community": name})
            yield from member_tables(rows, name)
            yield from _splits(run, name, each_meter(rows))
    yield from _plant_sets(run)


def _splits(run: Excerpt, name: str, each: str) -> Items:
    rows = rows_of(run.table("splits"), name)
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
    if "leaving" in run.tables and len(leaving := rows_of(run.table("leaving"), name)):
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
