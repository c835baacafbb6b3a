"""What is kept of a case: its leading figures, and the draws behind them."""

from collections.abc import Iterator

import numpy as np

from dsim.common.arrays import Floats
from dsim.errors import RunError
from dsim.finance.cash_flows import after_outlays
from dsim.finance.measures import npv_eur
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.resumable import arrays_bytes, arrays_from
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages.summarise import read_results
from dsim.report.key_figures import NPV, OF_THE_YEAR, SOURCES, key_figures
from dsim.store.chunks import read_chunk
from dsim.store.codec import Bundle
from dsim.study.schema import PORTFOLIO

FIGURES, _DRAWS = "figures.csv", "draws"

Draws = dict[tuple[str, str], Floats]
"""By location and quantity: the value in each scenario, or in each lifetime."""


def outcome(plan: Plan, job: Job, pool: TaskPool, found: Bundle) -> Bundle:
    """From a finished job and its tables. A study of several batches keeps only its portfolio."""
    is_small = len(batches(job.sites)) == 1
    sites = [site.name for site in plan.study.sites] if is_small else []
    figures = key_figures(
        {n: found.tables[f"{n}.csv"] for n in SOURCES if f"{n}.csv" in found.tables}
    )
    draws = dict([*_of_the_year(job, pool, sites), *_npvs(plan, job, sites)])
    arrays = {
        f"{quantity} {location}".encode().hex(): v for (location, quantity), v in draws.items()
    }
    return Bundle(
        {FIGURES: figures[figures.location.isin([*sites, PORTFOLIO])]},
        {_DRAWS: arrays_bytes(arrays)},
        warnings=found.warnings,
    )


def draws_of(kept: Bundle) -> Draws:
    """Their names are in hexadecimal, since a site's may be unfit for a file in an archive."""
    arrays = arrays_from(kept.files[_DRAWS])
    named = ((bytes.fromhex(name).decode().partition(" "), own) for name, own in arrays.items())
    return {(location, quantity): own for (quantity, _, location), own in named}


def _of_the_year(
    job: Job, pool: TaskPool, sites: list[str]
) -> Iterator[tuple[tuple[str, str], Floats]]:
    total: dict[str, Floats] = {}
    for part in pool.map("compare", _yearly, [(job, own) for own in batches(job.sites)], True):
        for quantity, by_site in part.items():
            total[quantity] = total.get(quantity, 0) + np.nansum(by_site, axis=0)
            yield from (((site, quantity), own) for site, own in zip(sites, by_site, strict=False))
    yield from (((PORTFOLIO, quantity), own) for quantity, own in total.items())


def _yearly(job: Job, batch: range) -> dict[str, Floats]:
    """(site, scenario)."""
    results = read_results(job, batch.start, len(batch), OF_THE_YEAR)
    return {quantity: monthly.sum(axis=-1) for quantity, monthly in results.items()}


def _npvs(plan: Plan, job: Job, sites: list[str]) -> Iterator[tuple[tuple[str, str], Floats]]:
    """With `store_hours: false`, only the portfolio's lifetimes are stored."""
    if plan.lifetimes is None or plan.finance is None or job.lifetimes is None:
        return
    stored = plan.lifetimes.small.location.to_numpy().tolist()
    for name in (name for name in (*sites, PORTFOLIO) if name in stored):
        outlays, cash = (
            _chunk(job.lifetimes, own, stored.index(name)) for own in ("investment", "cash_flow")
        )
        yield (name, NPV), npv_eur(after_outlays(outlays, cash, plan.finance), plan.finance)


def _chunk(store: Chunked, name: str, place: int) -> Floats:
    variable = store.variables[name]
    index = place, *(0 for _ in variable.dims[1:])
    if (chunk := read_chunk(store.folder, variable, index)) is None:
        raise RunError(f"{variable.path(index)} was damaged during the run. Run it again.")
    values: Floats = chunk[0]
    return values
