"""From results.zarr to the summary, quanto and projection tables, a group of sites at a time."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dsim.analysis import distributions
from dsim.analysis.distributions import PERIODS, with_year
from dsim.arrays import Floats, pack
from dsim.errors import RunError
from dsim.finance.quanto import quanto_table
from dsim.finance.settings import QuantoGrid
from dsim.past_years import average_hourly_profile
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.settlement.evaluation import evaluate
from dsim.settlement.italy.tariff import threshold
from dsim.store.chunks import read_chunk
from dsim.store.codec import Bundle
from dsim.store.layouts import SITES_PER_RESULT_CHUNK, UNITS
from dsim.streams import BLOCK
from dsim.study.schema import PORTFOLIO

QUANTITIES = ("production", "shared_energy", "income", "incentive")
EXCEEDED_PERCENT = np.arange(0.5, 100, 0.5)

_SITE_YEARS_PER_TASK = 320_000


@dataclass(frozen=True)
class _Place:
    """What a site or the portfolio needs, besides its results, to be summarised."""

    name: str
    history_years: float
    typical: dict[tuple[str, str], Floats]
    """Monthly estimates by (benchmark, quantity)."""


@dataclass
class _Sums:
    """Results added up over sites."""

    portfolio: dict[str, Floats] = field(default_factory=dict)
    communities: dict[int, Floats] = field(default_factory=dict)
    """Yearly shared and produced energy (2, scenario), by the community's first site."""

    def add(self, other: "_Sums") -> None:
        for name, values in other.portfolio.items():
            self.portfolio[name] = self.portfolio.get(name, 0) + values
        for first, values in other.communities.items():
            self.communities[first] = self.communities.get(first, 0) + values


def summarise(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    places, study = _places(plan), plan.study
    contracts = study.quanto if study.market else []
    step = SITES_PER_RESULT_CHUNK
    while step > 1 and step * job.scenarios > _SITE_YEARS_PER_TASK:
        step //= 2
    groups = [
        (
            job,
            first,
            places[first : min(first + step, len(study.sites))],
            contracts,
            study.projection_years,
        )
        for first in range(0, len(study.sites), step)
    ]
    bundle, sums = Bundle(), _Sums()
    for tables, part in pool.map("summarise", _summarise_sites, groups):
        bundle.add(tables)
        sums.add(part)

    total = sums.portfolio
    bundle.add(_tables(job, places[-1], total, contracts, study.projection_years))
    bundle.tables["details/exceedance.csv"] = _exceedance(total)
    rows = []
    for first, (shared, produced) in sums.communities.items():
        plants = [job.terms.tariffs[site].rules for site in job.terms.communities[first]]
        # A plant with a grant has a lower threshold than its fellows without.
        passing = {threshold(shared, produced, rules) for rules in plants}
        rows += [
            {"community": plants[0].name or places[first].name, **vars(each)}
            for each in sorted(passing, key=lambda each: -each.threshold)
        ]
    if rows:
        bundle.tables["community.csv"] = pd.DataFrame(rows)
    return bundle


def _places(plan: Plan) -> list[_Place]:
    """Each site, and then the portfolio."""
    sites, year = plan.inputs.sites, plan.context.year
    series = [site.history.hours["capacity_factor"] for site in sites]
    profiles: dict[str, list[Floats | None]] = {
        "ahp": [average_hourly_profile(history, year) for history in series],
        "tmy": [site.typical_year for site in sites],
    }
    typical = {}
    for benchmark, hours in profiles.items():
        lacking = np.array([profile is None for profile in hours])
        if lacking.all():
            continue
        packed = [pack(np.zeros(year.hours) if h is None else h)[None] for h in hours]
        draws = [{"capacity_factor": profile} for profile in packed]
        results = evaluate(
            replace(plan.terms, zone_of_site=None), plan.loads, draws.__getitem__, None
        )
        for quantity, values in results.items():
            monthly = values[:, 0]
            total = np.nansum(monthly, axis=0) * (np.nan if lacking.any() else 1)
            monthly[[lacking[[*members]].any() for members in plan.terms.communities]] = np.nan
            typical[benchmark, quantity] = np.vstack([monthly, total])

    years = [history.count() / 8766 for history in series]
    years.append(float(np.average(years, weights=plan.terms.kwp)))
    return [
        _Place(name, years[i], {key: values[i] for key, values in typical.items()})
        for i, name in enumerate([*(site.name for site in plan.study.sites), PORTFOLIO])
    ]


def _summarise_sites(
    job: Job, first: int, places: list[_Place], contracts: list[QuantoGrid], projection_years: int
) -> tuple[Bundle, _Sums]:
    results = {name: _read(job, name, first, len(places)) for name in job.terms.results}
    if "sales" in results:  # What the year's energy would fetch at its mean price.
        results["baseload_sales"] = (
            results.pop("baseload_price") * results["production"].sum(-1) / 1000
        )
    bundle, sums = Bundle(), _Sums()
    for offset, place in enumerate(places):
        site = first + offset
        own = {name: values[offset] for name, values in results.items()}
        own = {name: values for name, values in own.items() if not np.isnan(values).all()}
        bundle.add(_tables(job, place, own, contracts, projection_years))

        share = job.terms.kwp[site] / job.terms.kwp.sum()
        part = _Sums({n: v * share if n.startswith("quanto") else v for n, v in own.items()})
        if site in job.terms.tariffs:
            energies = [own[name].sum(-1) for name in ("shared_energy", "production")]
            part.communities[job.terms.communities[site][0]] = np.array(energies)
        sums.add(part)
    return bundle, sums


def _read(job: Job, name: str, first: int, count: int) -> Floats:
    """One result for `count` sites that share their chunks."""
    assert job.results is not None
    variable = job.results.variables[name]
    group, offset = divmod(first, variable.chunks[0])
    pieces = []
    for block in range(-(-job.scenarios // BLOCK)):
        index = (group, *(block * (dim == "scenario") for dim in variable.dims[1:]))
        if (chunk := read_chunk(job.results.folder, variable, index)) is None:
            raise RunError(f"{variable.path(index)} was damaged during the run. Run it again.")
        pieces.append(chunk[offset : offset + count].copy())
    axis = variable.dims.index("scenario")
    return np.concatenate(pieces, axis).take(range(job.scenarios), axis)


def _tables(
    job: Job, place: _Place, results: dict[str, Floats], contracts: list[QuantoGrid], years: int
) -> Bundle:
    summary, projection = [], []
    for quantity in (name for name in QUANTITIES if name in results):
        columns = distributions.describe(with_year(results[quantity]).T)
        for (benchmark, of), monthly in place.typical.items():
            if of == quantity:
                compared = distributions.benchmark(with_year(monthly), columns)
                columns |= {benchmark + suffix: values for suffix, values in compared.items()}
        summary.append(_rows(place.name, quantity, PERIODS, columns, UNITS[quantity]))
        if UNITS[quantity] == "kWh":  # Prices are no independent draws from year to year.
            mean, sd = columns["mean"][-1], columns["sd"][-1]
            projected = distributions.projection(mean, sd, years, place.history_years)
            projection.append({"location": place.name, "quantity": quantity, **projected})
    if "sales" in results:
        capture = distributions.relative(results["sales"], results["baseload_sales"])
        columns = distributions.describe(np.nan_to_num(capture)[None])
        summary.append(_rows(place.name, "capture_rate", ["year"], columns, "1"))

    tables = {"summary.csv": pd.concat(summary), "projection.csv": pd.DataFrame(projection)}
    quotes = [
        quanto_table(
            contract,
            results["quanto_energy"][i],
            results["quanto_price_index"][i],
            results["income"].sum(-1),
            job.terms.discount_rate,
            job.context.year,
        )
        for i, contract in enumerate(contracts)
        if contract.location in (None, place.name)
    ]
    if quotes:
        tables["quanto.csv"] = pd.concat(quotes)
        tables["quanto.csv"].insert(0, "location", place.name)
    return Bundle(tables)


def _rows(
    location: str, quantity: str, periods: list[str], columns: dict[str, Floats], unit: str
) -> pd.DataFrame:
    keys = {"location": location, "quantity": quantity, "period": periods}
    return pd.DataFrame(keys | columns | {"unit": unit})


def _exceedance(total: dict[str, Floats]) -> pd.DataFrame:
    """The portfolio's distributions in full, for the report."""
    curves = []
    for quantity in (name for name in QUANTITIES if name in total):
        values = np.quantile(with_year(total[quantity]), 1 - EXCEEDED_PERCENT / 100, axis=0)
        index = pd.MultiIndex.from_product(
            [[quantity], PERIODS, EXCEEDED_PERCENT],
            names=["quantity", "period", "exceeded_percent"],
        )
        curves.append(pd.DataFrame({"value": values.T.ravel()}, index).reset_index())
    return pd.concat(curves)
