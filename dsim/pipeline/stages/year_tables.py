"""The tables of the study's year, from the monthly results of one site or of the portfolio."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from dsim.analysis import distributions
from dsim.analysis.distributions import PERIODS, with_year
from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.finance.quanto import quanto_table
from dsim.finance.settings import QuantoGrid
from dsim.finance.yields import Outlook
from dsim.pipeline.stages.typical import Typical
from dsim.settlement.results import FULL_PRODUCTION, Terms
from dsim.store.codec import Bundle
from dsim.study.schema import Study

Variables = dict[str, Floats]
"""One place's variables of results.zarr."""

MEAN_KWH = "mean production by year"
LIVES = "lives"
"""Among them, if any site may lose energy: the kWh that some lifetimes produce and deliver."""

EXCEEDED_PERCENT = np.arange(0.5, 100, 0.5)
_LEADING = ("production", "shared_energy", "income", "incentive", "revenue", "self_consumed")
_PROJECTED = ("production", "shared_energy")


@dataclass(frozen=True)
class Place:
    """What a site, a group or the portfolio needs, besides its results, to be summarised."""

    name: str
    outlook: Outlook


@dataclass(frozen=True)
class Asked:
    """What the study wants in its tables."""

    units: dict[str, str]
    """By quantity, in the order of the rows."""
    quantos: list[QuantoGrid]
    discount_rate: float
    year: StudyYear
    projection_years: int
    edges: list[int]
    """The ages at which the spans of yield.csv begin and end."""

    @classmethod
    def of(cls, study: Study, terms: Terms, edges: list[int]) -> Self:
        units = {m.name: m.unit for m in terms.monthly if any(map(m.applies, terms.meters))}
        units |= {"income": "EUR"} if study.market else {}
        ordered = {name: units[name] for name in (*_LEADING, *units) if name in units}
        quantos = study.quanto if study.market else []
        return cls(ordered, quantos, terms.discount_rate, terms.year, study.projection_years, edges)


def of_places(places: list[tuple[Place, Variables, Typical]], asked: Asked) -> Bundle:
    """summary.csv, projection.csv, yield.csv and quanto.csv."""
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for place, results, typical in places:
        for table, row in chain(
            _summary(place, results, typical, asked),
            _yields(place, results, asked),
            _quantos(place, results, asked),
        ):
            rows[table].append({"location": place.name, **row})
    return Bundle({f"{table}.csv": pd.DataFrame(own) for table, own in rows.items()})


def of_groups(
    groups: list[tuple[dict[str, Any], tuple[Place, Variables, Typical]]], asked: Asked
) -> Bundle:
    """groups.csv and group_yield.csv. Each group comes with its `group_by`, `sites` and `kwp`."""
    rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for about, (place, results, typical) in groups:
        keys = {"group_by": about["group_by"], "group": place.name}
        summary = _summary(place, results, typical, asked)
        rows["groups.csv"] += [keys | about | row for table, row in summary if table == "summary"]
        rows["group_yield.csv"] += [keys | row for _, row in _yields(place, results, asked)]
    return Bundle({name: pd.DataFrame(own) for name, own in rows.items()})


def of_study(total: Variables, asked: Asked) -> Bundle:
    """The portfolio's leading distributions in full, for the report."""
    curves = []
    for quantity in (name for name in _LEADING if name in asked.units):
        values = np.quantile(with_year(total[quantity]), 1 - EXCEEDED_PERCENT / 100, axis=0)
        index = pd.MultiIndex.from_product(
            [[quantity], PERIODS, EXCEEDED_PERCENT],
            names=["quantity", "period", "exceeded_percent"],
        )
        curves.append(pd.DataFrame({"value": values.T.ravel()}, index).reset_index())
    return Bundle({"details/exceedance.csv": pd.concat(curves)})


def _summary(
    place: Place, results: Variables, typical: Typical, asked: Asked
) -> Iterator[tuple[str, dict[str, Any]]]:
    described: list[tuple[Floats, dict[str, Floats]]] = []
    for quantity, unit in ((name, unit) for name, unit in asked.units.items() if name in results):
        # Lines often coincide, as own use and shared energy do at a site on its own.
        monthly = results[quantity]
        twins = (found for other, found in described if np.array_equal(other, monthly))
        columns = next(twins, None) or distributions.describe(with_year(monthly).T)
        described.append((monthly, columns))
        for (method, of), estimate in typical.items():
            if of == quantity:
                compared = distributions.benchmark(with_year(estimate), columns)
                columns = columns | {method + end: values for end, values in compared.items()}
        yield from _by_period(quantity, PERIODS, columns, unit)
        if quantity in _PROJECTED:
            mean, sd, years = columns["mean"][-1], columns["sd"][-1], asked.projection_years
            projected = distributions.projection(mean, sd, years, place.outlook.history_years)
            yield "projection", {"quantity": quantity, **projected}
    if "sales" in results and results["baseload_sales"].any():
        capture = distributions.relative(results["sales"], results["baseload_sales"])
        columns = distributions.describe(np.nan_to_num(capture)[None])
        yield from _by_period("capture_rate", ["year"], columns, "1")


def _by_period(
    quantity: str, periods: list[str], columns: dict[str, Floats], unit: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    for period, values in zip(periods, np.transpose([*columns.values()]).tolist(), strict=True):
        figures = dict(zip(columns, values, strict=True))
        yield "summary", {"quantity": quantity, "period": period, **figures, "unit": unit}


def _yields(place: Place, results: Variables, asked: Asked) -> Iterator[tuple[str, dict[str, Any]]]:
    known = results[FULL_PRODUCTION], results[MEAN_KWH], results.get(LIVES)
    for row in place.outlook.rows(*known, asked.edges):
        yield "yield", row | {"from_year": asked.year.year + place.outlook.horizons.first_age}


def _quantos(
    place: Place, results: Variables, asked: Asked
) -> Iterator[tuple[str, dict[str, Any]]]:
    for i, grid in enumerate(asked.quantos):
        if grid.location in (None, place.name):
            indices = results["quanto_energy"][i], results["quanto_price_index"][i]
            income = results["income"].sum(-1)
            revenue = results["revenue"].sum(-1)
            quotes = quanto_table(grid, *indices, income, revenue, asked.discount_rate, asked.year)
            yield from (("quanto", row) for row in quotes.to_dict("records"))
