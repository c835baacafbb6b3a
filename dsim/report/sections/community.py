"""The section on communities."""

from collections.abc import Iterator

import pandas as pd

from dsim.report import members
from dsim.report.items import MOST_DRAWN, Picture, Section, TableView
from dsim.results import Results

_Items = Iterator[Picture | TableView]

_PLANT_SETS = {
    "community": "Community",
    "plants": "Plants",
    "mean_shared_fraction": "Shared part of injection",
    "threshold": "Threshold",
    "chance_of_passing": "Chance of passing it",
    "excess_premium_eur": "Excess premium [EUR]",
}
_RANGES = {"mean": "Mean", "p90": "P90", "q05": "5%", "q50": "Median", "q95": "95%", "unit": "Unit"}
_LEAVING = {
    "split": "Split",
    "members": "Members who would leave",
    "inside_eur": "They get",
    "alone_eur": "They would earn alone",
    "gain_eur": "Gain",
}
_ALLOCATION = {
    "location": "Site",
    "method": "Way of sharing",
    "savings_eur": "Savings [EUR]",
    "savings_p90_eur": "P90 of savings [EUR]",
    "upper_bound_eur": "At most [EUR]",
    "npv_eur": "Net present value [EUR]",
    "self_consumed_kwh": "Used by members [kWh]",
    "hindsight": "Needs hindsight",
    "seconds": "Seconds to find",
}


def community(results: Results) -> Section:
    return "Community", [*_members(results), *_plant_sets(results), *_spanish(results)]


def _members(results: Results) -> _Items:
    if "members" not in results.tables:
        return
    for place, (name, rows) in enumerate(results.table("members").groupby("community", sort=False)):
        is_italian, is_drawn = "incentive_share_eur" in set(rows.quantity), place < MOST_DRAWN
        each = (
            ", for each meter" if members.METERS in members.by_member(rows, members.MONEY) else ""
        )
        if is_italian and is_drawn:
            caption = f"{name}: what each member gains in a year{each}."
            yield Picture("member_gains", caption, {"community": name})
        for caption, columns in (
            (f"each member's money in a mean year{each} [EUR]", members.MONEY),
            ("what each member invests, and its worth over the lifetime [EUR]", members.LIFETIME),
            (f"each member's energy in a mean year{each} [kWh]", members.ENERGY),
        ):
            if len(table := members.by_member(rows, columns)):
                yield TableView(f"{name}: {caption}.", table, "members.csv")
        if is_italian and rows.sd.notna().any():
            caption = f"{name}: how each of these figures varies{each}."
            yield TableView(caption, _ranges(rows), "members.csv")
        if is_italian:
            yield from _splits(results, name, each, is_drawn)


def _ranges(rows: pd.DataFrame) -> pd.DataFrame:
    columns = (*members.MONEY, *members.LIFETIME, *members.ENERGY)
    headings = {column.quantity: column.heading for column in columns if column.statistic == "mean"}
    varying = rows[rows.q95 > rows.q05].replace({"quantity": headings})
    return _headed(varying, {"member": "Member", "quantity": "Figure"} | _RANGES)


def _splits(results: Results, name: str, each: str, is_drawn: bool) -> _Items:
    rows = _of(results.table("splits"), name)
    chosen = rows.split[rows.chosen].iloc[0]
    if is_drawn:
        caption = f"{name}: each member's share of the incentive under each split{each}."
        yield Picture("splits", caption, {"community": name})
    means = rows.pivot(index="member", columns="split", values="mean").fillna(0)
    means = means.loc[rows.member.unique(), rows.split.unique()]
    table = members.with_names(means.rename(columns={chosen: f"{chosen} (chosen)"}), rows)
    if len(errors := rows[rows.split == "shapley"].set_index("member").standard_error.dropna()):
        table["Standard error of shapley"] = table.Member.map(errors)
    caption = f"{name}: shares of the incentive in a mean year under each split{each} [EUR]."
    yield TableView(caption, table, "splits.csv")
    if "leaving" in results.tables and len(leaving := _of(results.table("leaving"), name)):
        caption = (
            f"{name}: who would gain most by leaving together, for a community of their own "
            "[EUR a year]. Under a split that is not listed, nobody would."
        )
        yield TableView(caption, _headed(leaving.drop_duplicates("split"), _LEAVING), "leaving.csv")


def _plant_sets(results: Results) -> _Items:
    if "community" in results.tables:
        caption = (
            "Where more than a threshold of the injected energy is shared, part of the premium is "
            "excess: it is paid, but businesses may not get it."
        )
        yield TableView(caption, _headed(results.table("community"), _PLANT_SETS), "community.csv")


def _spanish(results: Results) -> _Items:
    if "allocation" not in results.tables:
        return
    allocation = results.table("allocation").dropna(axis=1, how="all")
    allocation["hindsight"] = allocation.hindsight.map({True: "yes", False: "no"})
    allocation["seconds"] = allocation.seconds.round(2)
    caption = "First-year savings before tax, by each way of sharing."
    yield TableView(caption, _headed(allocation, _ALLOCATION), "allocation.csv")
    for site in results.table("coefficients").location.unique()[:MOST_DRAWN]:
        yield Picture("coefficients", f"{site}: members' shares.", {"location": site})
        yield Picture("bills", f"{site}: members' bills.", {"location": site})


def _of(table: pd.DataFrame, community: str) -> pd.DataFrame:
    return table[table.community == community]


def _headed(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    return table.filter([*headings]).rename(columns=headings)
