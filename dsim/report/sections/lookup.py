"""The figures of each site, group and member, for the page's picker."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsim.report import selection
from dsim.report.excerpt import MOST_DETAILED, Excerpt
from dsim.report.wording import members, words
from dsim.report.wording.measures import MEASURES
from dsim.report.wording.numbers import amount, cell, chance, counted, percent, scale_for
from dsim.results import site_kwp
from dsim.study.schema import PORTFOLIO

_MOST_FIGURES = 40_000
"""Of one kind. They are shared among its entries, and each keeps those that matter most."""
_MOST_LETTERS = 120
_MEMBER_FIRST = ("benefit_eur", "incentive_share_eur", "npv_eur", "investment_eur")

_NOT_GAINS = (
    *("bought", "curtailed", "clipped", "battery_charged", "fees", "running_costs"),
    *("bill_before", "bill_after"),
    *("consumed_kwh", "withdrawn_kwh", "fees_eur", "running_costs_eur", "investment_eur"),
)
"""Their P90 is the low side, which is not the cautious one."""

_Write = Callable[[float, float], list[str]]
"""Writes a figure's middle case and its cautious one."""


class _Figure(NamedTuple):
    """One figure of many entries, which the index of `rows` names."""

    label: str
    rows: pd.DataFrame
    """With the columns `middle` and `cautious`."""
    write: _Write


@dataclass
class _Kind:
    noun: str
    name: str
    headings: list[str]
    source: str
    entries: dict[Hashable, tuple[str, str]]
    """Each one's name, and a line about it."""
    figures: list[_Figure]
    """Those that matter most come first."""
    months: dict[Hashable, list[dict[str, Any]]] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        most = max(_MOST_FIGURES // len(self.entries), 1)
        rows: dict[Hashable, list[list[object]]] = {key: [] for key in self.entries}
        is_cut = False
        for place, (_, table, write) in enumerate(self.figures):
            for key, middle, cautious in table[["middle", "cautious"]].itertuples():
                if len(rows[key]) == most:
                    is_cut = True
                else:
                    rows[key].append([place, *write(middle, cautious)])
        return {
            "noun": self.noun,
            "name": self.name,
            "headings": self.headings,
            "labels": [figure.label for figure in self.figures],
            "note": f"With so many, only the main figures are here. See {self.source}." * is_cut,
            "entries": [
                [name, about, rows[key], self.months.get(key, [])]
                for key, (name, about) in self.entries.items()
            ],
        }


def lookup(run: Excerpt) -> list[dict[str, Any]]:
    """For each kind, its entries as [name, about, rows, months]. Any sites come first."""
    return [kind.as_json() for kind in (*_sites(run), *_groups(run), *_members(run))]


def _sites(run: Excerpt) -> Iterator[_Kind]:
    if len(run.sites) == 1:
        return
    entries = {s["name"]: (s["name"], _about_site(s)) for s in run.manifest["study"]["sites"]}
    names = ["summary", "yield", "finance"]
    held = {name: run.table(name) for name in names if name in run.tables}
    if "finance" in held:
        held["finance"] = selection.as_they_stand(held["finance"])
    tables = {n: t[t.location != PORTFOLIO].set_index("location") for n, t in held.items()}
    yield _places(run, "site", "Sites", "summary.csv and finance.csv", entries, tables)


def _about_site(site: dict[str, Any]) -> str:
    facts = [f"{cell(float(site_kwp(site)))} kWp", site.get("zone"), site.get("region")]
    facts += [f"{name}: {text}" for name, text in site.get("labels", {}).items()]
    about = " · ".join(filter(None, facts))
    return about if len(about) <= _MOST_LETTERS else f"{about[: _MOST_LETTERS - 1]}…"


def _groups(run: Excerpt) -> Iterator[_Kind]:
    files = {"summary": "groups", "yield": "group_yield", "finance": "group_finance"}
    held = {name: run.table(file) for name, file in files.items() if file in run.tables}
    for column in held["summary"].group_by.unique() if held else ():
        tables = {n: t[t.group_by == column].set_index("group") for n, t in held.items()}
        sizes = tables["summary"][["sites", "kwp"]].groupby(level=0, sort=False).first()
        entries = {
            name: (name, f"{counted(sites, 'site')} · {cell(float(kwp))} kWp")
            for name, sites, kwp in sizes.itertuples()
        }
        source = "groups.csv and group_finance.csv"
        yield _places(run, "group", f"Groups by {column}", source, entries, tables)


def _places(
    run: Excerpt,
    noun: str,
    name: str,
    source: str,
    entries: dict[Hashable, tuple[str, str]],
    tables: dict[str, pd.DataFrame],
) -> _Kind:
    """Sites or groups. Their tables are indexed by their names."""
    summary = tables["summary"]
    year = dict([*summary[summary.period == "year"].groupby("quantity", sort=False)])
    year = {name: year[name] for name in selection.shown_quantities(run, year)}
    leading = selection.leading_quantities(year)
    first = [*dict.fromkeys(["production", leading[0]])]
    rest = [quantity for quantity in year if quantity not in (*first, "income")]
    lifetime = [*_lifetime(tables["finance"])] if "finance" in tables else []
    figures = [
        *(_of_year(run, quantity, year[quantity]) for quantity in first),
        *lifetime[:2],
        *_all_in(tables.get("yield")),
        *lifetime[2:],
        *(_of_year(run, q, _unlike(year, q, first + rest[:i])) for i, q in enumerate(rest)),
    ]
    months = _months(summary, first) if len(entries) <= MOST_DETAILED else {}
    return _Kind(noun, name, [words.P50, words.P90], source, entries, figures, months)


def _cases(rows: pd.DataFrame, middle: str = "q50", is_varied: bool = True) -> pd.DataFrame:
    return pd.DataFrame({"middle": rows[middle], "cautious": rows.p90 if is_varied else None})


def _both(write: Callable[[float], str]) -> _Write:
    return lambda middle, cautious: [write(middle), "" if pd.isna(cautious) else write(cautious)]


def _amounts(unit: str) -> _Write:
    """In one unit, so that the two can be compared."""
    return lambda middle, cautious: _both(lambda v: amount(v, unit, like=middle))(middle, cautious)


def _of_year(run: Excerpt, quantity: str, rows: pd.DataFrame) -> _Figure:
    write = _both(percent) if (unit := run.total.unit[quantity]) == "1" else _amounts(unit)
    is_varied = run.is_varied and quantity not in _NOT_GAINS
    return _Figure(words.quantity(quantity), _cases(rows, is_varied=is_varied), write)


def _unlike(year: dict[str, pd.DataFrame], quantity: str, shown: list[str]) -> pd.DataFrame:
    """A quantity's rows, but for those that are nil or only repeat one that is shown."""
    means = year[quantity]["mean"]
    others = [0, *(year[name]["mean"].reindex(means.index) for name in shown)]
    return year[quantity][~np.any([np.isclose(means, other) for other in others], axis=0)]


def _all_in(table: pd.DataFrame | None) -> Iterator[_Figure]:
    if table is not None:
        yield _Figure("Production, all-in", _cases(table[table.years == 1], "p50"), _amounts("kWh"))


def _lifetime(table: pd.DataFrame) -> Iterator[_Figure]:
    for quantity, measure in MEASURES.items():
        rows = table[table.quantity == quantity]
        yield _Figure(measure.name, _cases(rows), _both(measure.write))
        if quantity == "npv_eur":
            yield _chance_of_loss(rows)


def _chance_of_loss(npvs: pd.DataFrame) -> _Figure:
    rows = _cases(npvs[npvs.sd > 0], "chance_of_loss", is_varied=False)
    return _Figure("Chance of a loss", rows, _both(chance))


def _months(summary: pd.DataFrame, quantities: list[str]) -> dict[Hashable, list[dict[str, Any]]]:
    """A small chart of each quantity: for each month its 5% quantile, P50 and 95% quantile."""
    charts = defaultdict(list)
    for quantity in quantities:
        monthly = summary[(summary.quantity == quantity) & (summary.period != "year")]
        for key, rows in monthly.groupby(level=0, sort=False):
            values = rows[["q05", "q50", "q95"]].to_numpy()
            divisor, unit = scale_for(10 * abs(values).max(), rows.unit.iloc[0])
            months = [[float(f"{value:.4g}") for value in month] for month in values / divisor]
            title = f"{words.quantity(quantity)} by month [{unit}]"
            charts[key].append({"title": title, "months": months})
    return charts


def _members(run: Excerpt) -> Iterator[_Kind]:
    entries: dict[Hashable, tuple[str, str]] = {}
    figures = [*_bills(run)]
    for figure in figures[:1]:
        entries |= {key: (key[1], key[0]) for key in figure.rows.index}
    if "members" in run.tables:
        table = run.table("members").set_index(["community", "member"])
        about = table.reindex(columns=["kind", "count"]).groupby(level=[0, 1], sort=False).first()
        for key, kind, count in about.itertuples():
            facts = [key[0], kind if pd.notna(kind) else None]
            facts += [f"figures for each of {count:,.0f} meters"] if count > 1 else []
            entries[key] = key[1], " · ".join(filter(None, facts))
        figures += _member_figures(table)
    if entries:
        source = "members.csv" if "members" in run.tables else "bills.csv"
        yield _Kind("member", "Members", ["Mean", words.P90], source, entries, figures)


def _member_figures(table: pd.DataFrame) -> Iterator[_Figure]:
    columns = (*members.MONEY, *members.LIFETIME, *members.ENERGY)
    labels = {column.quantity: column.heading for column in columns if column.statistic == "mean"}
    for quantity in dict.fromkeys([*_MEMBER_FIRST, *labels]):
        rows = table[(table.quantity == quantity) & (table["mean"] != 0)]
        if len(rows):
            rows = rows.assign(p90=rows.p90.where(rows.q95 > rows.q05))
            cases = _cases(rows, "mean", is_varied=quantity not in _NOT_GAINS)
            is_yearly = quantity not in {column.quantity for column in members.LIFETIME}
            label = labels[quantity] + (", a year" if is_yearly else "")
            yield _Figure(label, cases, _amounts(rows.unit.iloc[0]))
            if quantity == "npv_eur" and "chance_of_loss" in rows:
                yield _chance_of_loss(rows)


def _bills(run: Excerpt) -> Iterator[_Figure]:
    """A Spanish member's bill without the plant, and then under each way of sharing."""
    if "bills" not in run.tables:
        return
    bills = run.table("bills").query("method != 'ideal'")
    yearly = bills.groupby(["method", "location", "member"], sort=False).total_eur.sum()
    for method in sorted(bills.method.unique(), key=lambda method: method != "none"):
        how = "without the plant" if method == "none" else f"with the {method} coefficients"
        rows = pd.DataFrame({"middle": yearly[method], "cautious": None})
        yield _Figure(f"Yearly bill {how}", rows, _amounts("EUR"))
