"""members.csv in plain words, for the report and for the workbook."""

from typing import NamedTuple

import pandas as pd


class Column(NamedTuple):
    heading: str
    meaning: str
    quantity: str
    statistic: str = "mean"


_BAD_YEAR = "Nine years in ten give at least this much (P90)."

# fmt: off
MONEY = (
    Column("Bills saved", "What own use of a plant's energy takes off the bills.",
           "bill_savings_eur"),
    Column("Energy sold", "What a plant's other energy fetches.", "sales_eur"),
    Column("Share of the incentive", "The part of the community's incentive under its split.",
           "incentive_share_eur"),
    Column("Share in a poor year", _BAD_YEAR, "incentive_share_eur", "p90"),
    Column("GSE's fees", "What GSE, which pays the incentive, charges for a plant.", "fees_eur"),
    Column("Running costs", "The part of the community's running costs.", "running_costs_eur"),
    Column("Gain in all", "Bills saved, sales and the share, less fees and running costs. It "
           "leaves out what a plant costs to buy and maintain.", "benefit_eur"),
    Column("Gain in a poor year", _BAD_YEAR, "benefit_eur", "p90"),
)
LIFETIME = (
    Column("Investment", "What the member pays for a plant, or for their part of one.",
           "investment_eur"),
    Column("Net present value", "All gains over the plant's life, in today's money, less the "
           "investment and other costs, as the mean of all lifetimes.", "npv_eur"),
    Column("Net present value if things go poorly",
           "Nine lifetimes in ten give at least this much (P90).", "npv_eur", "p90"),
)
ENERGY = (
    Column("Consumed", "All the electricity that the member uses.", "consumed_kwh"),
    Column("Produced", "What the member's plant makes.", "produced_kwh"),
    Column("Used from own plant", "The part that never passes the meter.", "self_consumed_kwh"),
    Column("Fed into the grid", "The rest of what the plant makes.", "injected_kwh"),
    Column("Fed in and shared", "The part that other members use in the same hour.",
           "shared_injection_kwh"),
    Column("Taken from the grid", "What the member buys from their supplier.", "withdrawn_kwh"),
    Column("Taken and shared", "The part that members' plants feed in during the same hour.",
           "shared_withdrawal_kwh"),
)
# fmt: on

METERS = "Meters like this"


def by_member(rows: pd.DataFrame, columns: tuple[Column, ...]) -> pd.DataFrame:
    """One community's rows of members.csv, as a row for each member who has any of `columns`.

    A P90 is left out where there is no spread to take it from.
    """
    found = {}
    for column in columns:
        own = rows[rows.quantity == column.quantity].set_index("member")
        if len(own) and (column.statistic == "mean" or own.sd.notna().any()):
            found[column.heading] = own[column.statistic].astype(float)
    table = pd.DataFrame(found).reindex(rows.member.unique()).dropna(how="all")
    return with_names(table, rows)


def with_names(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """A table by member, led by their names and, if any row stands for several, their counts."""
    if "count" in rows:
        counts = rows.groupby("member")["count"].max().reindex(table.index).fillna(1)
        if (counts > 1).any():
            table = pd.concat([counts.astype(int).rename(METERS), table], axis="columns")
    return table.rename_axis(index="Member", columns=None).reset_index()
