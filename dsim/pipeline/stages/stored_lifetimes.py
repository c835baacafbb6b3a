"""Writing lifetimes.zarr: each place's cash, and what each site's years were dealt."""

from collections.abc import Iterable

import numpy as np

from dsim.common.arrays import Array
from dsim.finance.cash_flows import CashFlows
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.tables import SiteOutcome
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.store.chunks import Index, Variable, is_chunk_intact

_CHECKED_AT_ONCE = 128


def write_cash(job: Job, place: int, flows: CashFlows) -> None:
    """A place below zero counts from the end."""
    place %= _store(job).variables["revenue"].shape[0]
    _write(job, "revenue", place, flows.revenue)
    _write(job, "cash_flow", place, flows.net[:, 1:])
    _write(job, "investment", place, np.array(flows.investment))


def write_sites(job: Job, lifetimes: Lifetimes, outcomes: dict[int, SiteOutcome]) -> None:
    if not _has_sites(job):
        return
    dealt, first = lifetimes.conditions, lifetimes.blocks[0]
    grown = (1 + lifetimes.standing.growth) ** dealt.age
    for place, meter in enumerate(lifetimes.standing.group.meters):
        write_cash(job, meter.site, outcomes[meter.site].flows)
        level, shift = dealt.prices[place]
        flat = np.nan if meter.export_price_eur_mwh is None else meter.export_price_eur_mwh
        load = first.meters[place].load
        load = job.inputs[meter.site : meter.site + 1] if load is None else load
        for name, values in {
            "weather_scenario": dealt.scenario,
            "output_share": dealt.output[place],
            "price_level": level * grown * (flat if meter.zone is None else 1),
            "capture_shift": shift,
            "fixed_load": load[0] if len(load) == 1 else np.array(np.nan),
        }.items():
            _write(job, name, meter.site, values)
        for index in _chunks(_store(job).variables.get("drawn_load"), meter.site):
            drawn = np.asarray(lifetimes.blocks[index[1]].meters[place].load)
            job.write(_store(job), "drawn_load", index, drawn[None])


def has_sites(job: Job, sites: Iterable[int]) -> bool:
    """Whether all that `write_sites` writes of these is there and intact."""
    store = _store(job)
    variables = store.variables.values() if _has_sites(job) else ()
    return _are_intact(store, [v.path(i) for s in sites for v in variables for i in _chunks(v, s)])


def is_whole(job: Job, pool: TaskPool) -> bool:
    if (store := job.lifetimes) is None:
        return True
    paths = [own.path(index) for own in store.variables.values() for index in own.indices]
    some = [
        (store, paths[i : i + _CHECKED_AT_ONCE]) for i in range(0, len(paths), _CHECKED_AT_ONCE)
    ]
    return {*paths} <= {*store.folder.files()} and all([*pool.map("verify", _are_intact, some)])


def _store(job: Job) -> Chunked:
    assert job.lifetimes
    return job.lifetimes


def _has_sites(job: Job) -> bool:
    return "weather_scenario" in _store(job).variables


def _write(job: Job, name: str, place: int, values: Array) -> None:
    variable = _store(job).variables[name]
    (index,) = _chunks(variable, place)
    job.write(_store(job), name, index, np.broadcast_to(values, variable.chunks))


def _chunks(variable: Variable | None, site: int) -> list[Index]:
    if variable is None or site not in (sites := variable.attrs.get("sites", [site])):
        return []
    if "sites" in variable.attrs:
        return [index for index in variable.indices if index[0] == sites.index(site)]
    return [(site, *[0] * (len(variable.dims) - 1))]


def _are_intact(store: Chunked, paths: list[str]) -> bool:
    return all(is_chunk_intact(store.folder, path) for path in paths)
