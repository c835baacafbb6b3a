"""Writing lifetimes.zarr: each place's cash, and what each site's years were dealt."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Array
from dsim.finance.cash_flows import CashFlows
from dsim.finance.debt import Debt
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.settings import Finance
from dsim.finance.statement import statement
from dsim.finance.tables import SiteOutcome
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.settlement.plants import scheduled
from dsim.settlement.terms import Meter
from dsim.store.chunks import Index, is_chunk_intact
from dsim.store.zarr_store import StoreLayout

_CHECKED_AT_ONCE = 128


def write_cash(job: Job, place: int, flows: CashFlows) -> None:
    """A place below zero counts from the end."""
    place %= _store(job).variables["revenue"].shape[0]
    _write(job, "revenue", place, flows.revenue)
    _write(job, "cash_flow", place, flows.operating)
    _write(job, "investment", place, flows.outlays)


class Audited(NamedTuple):
    """Where a place lies along that dimension, and the items that are kept of it."""

    row: int
    items: list[str]


def audited_places(layout: StoreLayout) -> dict[str, Audited]:
    names, items = (layout.small[dim].to_numpy().tolist() for dim in ("audited", "item"))
    return {name: Audited(row, items) for row, name in enumerate(names)}


def write_statement(
    job: Job, place: Audited, flows: CashFlows, debt: Debt | None, finance: Finance
) -> None:
    amounts, shape = statement(flows, debt, finance), (finance.lifetimes, finance.horizon)
    items = [np.broadcast_to(amounts.get(item, 0.0), shape) for item in place.items]
    energy, step = np.broadcast_to(flows.delivered_kwh, shape), _lifetimes_per_chunk(job)
    for part, first in enumerate(range(0, finance.lifetimes, step)):
        some = slice(first, first + step)
        stacked = np.stack([own[some] for own in items], axis=1)
        job.write(_store(job), "statement", (place.row, part, 0, 0), stacked[None])
        job.write(_store(job), "delivered", (place.row, part, 0), energy[None, some])


def _lifetimes_per_chunk(job: Job) -> int:
    return _store(job).variables["statement"].chunks[1]


class Rows(NamedTuple):
    """Where a site's plants, loads and drawn loads lie along those dimensions."""

    plant: range
    load: range
    drawn: dict[int, int]
    """By the place of the load among the meter's."""
    audited: Audited | None


def rows_of_sites(layout: StoreLayout, meters: Sequence[Meter]) -> list[Rows]:
    drawn = layout.small["drawn"].to_numpy().tolist() if "drawn" in layout.small.coords else []
    places, found, plant, load = {own: i for i, own in enumerate(drawn)}, [], 0, 0
    audited = audited_places(layout)
    for meter in meters:
        loads = range(load, load := load + len(meter.loads))
        own = {i: places[row] for i, row in enumerate(loads) if row in places}
        plants = range(plant, plant := plant + len(meter.plants))
        found.append(Rows(plants, loads, own, audited.get(meter.name)))
    return found


def write_sites(
    job: Job, lifetimes: Lifetimes, outcomes: dict[int, SiteOutcome], rows: dict[int, Rows]
) -> None:
    if not _has_sites(job):
        return
    dealt, hours = lifetimes.conditions, job.context.year.hours
    grown = (1 + lifetimes.standing.growth) ** dealt.age
    for place, meter in enumerate(lifetimes.standing.group.meters):
        write_cash(job, meter.site, outcomes[meter.site].flows)
        (level, shift), own = dealt.prices[place], rows[meter.site]
        if own.audited:
            outcome, finance = outcomes[meter.site], lifetimes.finance
            debt = outcome.debt(finance, is_portfolio=False)
            write_statement(job, own.audited, outcome.flows, debt, finance)
        flat = np.nan if meter.export_price_eur_mwh is None else meter.export_price_eur_mwh
        _write(job, "weather_scenario", meter.site, dealt.scenario)
        _write(job, "price_level", meter.site, level * grown * (flat if meter.zone is None else 1))
        _write(job, "capture_shift", meter.site, shift)
        for row, plant in zip(own.plant, meter.plants, strict=True):
            error = dealt.multiples.get(("plant", place, plant.slot), 1)
            _write(job, "output_share", row, error * plant.output_share(dealt.age))
            _write(
                job, "running_hours", row, np.transpose(plant.running_hours(dealt.age[0], hours))
            )
        for i, (row, load) in enumerate(zip(own.load, meter.loads, strict=True)):
            change = dealt.multiples.get(("load", place, 0), 1)
            _write(job, "load_share", row, change * scheduled(load.schedule, dealt.age))
            fixed = np.array(np.nan) if i in own.drawn else job.inputs[load.row : load.row + 1]
            _write(job, "fixed_load", row, fixed)
            for index in _chunks(job, "drawn_load", own.drawn[i]) if i in own.drawn else ():
                drawn = lifetimes.blocks[index[1]].meters[place].loads[i]
                job.write(_store(job), "drawn_load", index, drawn[None])


def has_sites(job: Job, rows: dict[int, Rows]) -> bool:
    """Whether all that `write_sites` writes of these is there and intact."""
    store, paths = _store(job), list[str]()
    for site, own in rows.items() if _has_sites(job) else ():
        places = {"plant": own.plant, "load": own.load, "drawn": own.drawn.values()}
        places["audited"] = [own.audited.row] if own.audited else []
        for name, variable in store.variables.items():
            for place in places.get(variable.dims[0], [site]):
                paths += map(variable.path, _chunks(job, name, place))
    return _are_intact(store, paths)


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
    (index,) = _chunks(job, name, place)
    job.write(_store(job), name, index, np.broadcast_to(values, variable.chunks))


def _chunks(job: Job, name: str, place: int) -> list[Index]:
    variable = _store(job).variables[name]
    counts = (
        -(-size // chunk) for size, chunk in zip(variable.shape, variable.chunks, strict=True)
    )
    return [*product([place], *map(range, [*counts][1:]))]


def _are_intact(store: Chunked, paths: list[str]) -> bool:
    return all(is_chunk_intact(store.folder, path) for path in paths)
