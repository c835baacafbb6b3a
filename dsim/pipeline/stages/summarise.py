"""From results.zarr to the tables of the study's year, a group of sites at a time."""

from dataclasses import dataclass, field, replace

import numpy as np

from dsim.arrays import Floats
from dsim.errors import RunError
from dsim.finance.notes import yield_notes
from dsim.finance.uncertainty import portfolio_sd
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.pipeline.stages import year_tables
from dsim.pipeline.stages.typical import typical_results
from dsim.pipeline.stages.year_tables import Asked, Place, PlantSet, Variables
from dsim.store.chunks import read_chunk
from dsim.store.codec import Bundle
from dsim.store.layouts import SITES_PER_RESULT_CHUNK
from dsim.streams import BLOCK
from dsim.study.schema import PORTFOLIO

_SITE_YEARS_PER_TASK = 160_000
_OF_PLANT_SETS = ("shared_energy", "injected", "premium")


@dataclass
class _Sums:
    """Results added up over sites."""

    portfolio: Variables = field(default_factory=dict)
    plant_sets: dict[PlantSet, Floats] = field(default_factory=dict)
    """Yearly shared energy, injection and premium, (3, scenario)."""

    mean_kwh: list[float] = field(default_factory=list)
    """Each site's yield."""

    def add(self, other: "_Sums") -> None:
        self.mean_kwh += other.mean_kwh
        for name, values in other.portfolio.items():
            self.portfolio[name] = self.portfolio.get(name, 0) + values
        for plants, values in other.plant_sets.items():
            self.plant_sets[plants] = self.plant_sets.get(plants, 0) + values


def summarise(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    (*places, portfolio), asked = _places(plan), Asked.of(plan.study, plan.terms)
    step = SITES_PER_RESULT_CHUNK
    while step > 1 and step * job.scenarios > _SITE_YEARS_PER_TASK:
        step //= 2
    groups = [(job, i, places[i : i + step], asked) for i in range(0, len(places), step)]
    bundle, sums = Bundle(), _Sums()
    for tables, part in pool.map("summarise", _summarise_sites, groups):
        bundle.add(tables)
        sums.add(part)
    erring_together = [[plant.site for plant in group.plants] for group in plan.terms.groups]
    lasting = portfolio_sd(plan.budgets, np.array(sums.mean_kwh), erring_together)
    portfolio, years = replace(portfolio, lasting_sd=lasting), plan.weather_years or job.scenarios
    bundle.notes += yield_notes(plan.terms.plants, plan.budgets, asked.finance, years)
    bundle.add(year_tables.of_places([(portfolio, sums.portfolio)], asked))
    bundle.add(year_tables.of_study(sums.portfolio, sums.plant_sets, asked))
    return bundle


def _places(plan: Plan) -> list[Place]:
    """Each site, and then the portfolio."""
    typical, terms = typical_results(plan.inputs, plan.terms, plan.profiles), plan.terms
    years = [site.history_years for site in plan.inputs.sites]
    sets = {
        plant.site: PlantSet(i, group.name, plant.tariff.has_grant, plant.tariff.threshold)
        for i, group in enumerate(terms.groups)
        for plant in group.plants
        if plant.tariff
    }
    years.append(float(np.average(years, weights=terms.kwp)))
    lasting = [*(budget.sd for budget in plan.budgets), np.nan]
    return [
        Place(
            name,
            years[i],
            {key: values[i] for key, values in typical.items()},
            sets.get(i),
            lasting[i],
        )
        for i, name in enumerate([*(plant.name for plant in terms.plants), PORTFOLIO])
    ]


def _summarise_sites(
    job: Job, first: int, places: list[Place], asked: Asked
) -> tuple[Bundle, _Sums]:
    assert job.results is not None
    results = {name: _read(job, name, first, len(places)) for name in job.results.variables}
    if "sales" in results:  # What the year's energy would fetch at its mean price.
        results["baseload_sales"] = (
            results.pop("baseload_price") * results["production"].sum(-1) / 1000
        )
    by_place, sums = [], _Sums()
    for offset, place in enumerate(places):
        own = {name: values[offset] for name, values in results.items()}
        own = {name: values for name, values in own.items() if not np.isnan(values.flat[0])}
        by_place.append((place, own))
        share = job.terms.kwp[first + offset] / job.terms.kwp.sum()
        part = _Sums({n: v * share if n.startswith("quanto") else v for n, v in own.items()})
        part.mean_kwh.append(float(year_tables.net_yield_kwh(own).mean()))
        if place.plant_set:
            part.plant_sets[place.plant_set] = np.sum([own[n] for n in _OF_PLANT_SETS], axis=-1)
        sums.add(part)
    return year_tables.of_places(by_place, asked), sums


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
