"""The fit stage: each site on its own, then all of them joined.

A study of one batch is joined and stored by one task. In a larger one, the bulk of each site's fit
goes from the cache straight into the model, and only the rest is joined.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from dsim.errors import located
from dsim.generators.base import Spread, join_fits, serially, stack_fits
from dsim.generators.plant_shares import MODEL_PREFIX
from dsim.generators.registry import GENERATORS
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.joint_sampler import DEMAND_PREFIX, renamed_part
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.fits import FitTask
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.reading.site_inputs import fitted_part
from dsim.store.background import BackgroundWrites
from dsim.store.chunks import Variable
from dsim.store.codec import dataset_bytes, dataset_from
from dsim.store.layouts import sites_per_chunk
from dsim.store.zarr_store import StoreLayout, write_layout


@dataclass(frozen=True)
class _Part:
    """The sites' weather, the loads that a chain of their own draws, or the plants' shares."""

    tasks: list[FitTask]
    places: xr.Dataset
    prefix: str = ""
    rows: list[int] | None = None
    """Of a part that only some sites or members have."""

    @property
    def batches(self) -> list[list[FitTask]]:
        return [self.tasks[batch.start : batch.stop] for batch in batches(len(self.tasks))]

    @property
    def is_spread(self) -> bool:
        return bool(self.tasks[0].site_only) and len(self.batches) > 1

    def joined(self, job: Job, fits: Sequence[xr.Dataset], spread: Spread) -> xr.Dataset:
        if self.tasks[0].part == "plants":  # These have nothing to join.
            model = stack_fits(fits).assign_coords(self.places.coords).assign_attrs(notes=[])
        else:
            generator = GENERATORS[self.tasks[0].method]
            model = join_fits(generator, fits, self.places, job.context, spread)
        return model if self.rows is None else renamed_part(model, self.prefix, self.rows)


def fit(plan: Plan, job: Job, pool: TaskPool) -> None:
    """Write the model to `job.model`. Sites whose fit is in the cache are not fitted again."""
    parts, known = [*_parts(plan)], job.output.remembered()
    if not any(part.is_spread for part in parts):
        _fit_each(parts, job, pool, known)
        pool.run("join", _join_and_store, job, parts, plan.price_fit)
        return

    models, bulk = [], []
    for part in parts:
        if part.is_spread:
            model, variables = _fit_and_join_in_batches(part, job, pool, known)
        else:
            _fit_each([part], job, pool, known)
            model, variables = pool.run("join", _join, job, part), {}
        models.append(model)
        bulk.append(variables)
    everything = [variable for variables in bulk for variable in variables.values()]
    _store(job, parts, models, plan.price_fit, everything)
    work = [
        (job, Chunked(job.model, variables, job.model_key), index, tasks)
        for part, variables in zip(parts, bulk, strict=True)
        for index, tasks in enumerate(part.batches if variables else ())
    ]
    list(pool.map("store", _store_bulk, work))


def _parts(plan: Plan) -> Iterator[_Part]:
    yield _Part(plan.site_fits, plan.places)
    for prefix, by_row in (DEMAND_PREFIX, plan.demand_fits), (MODEL_PREFIX, plan.plant_fits):
        if tasks := [*by_row.values()]:
            places = plan.places.isel(location=[task.site for task in tasks])
            places = places.assign_coords(location=[task.name for task in tasks])
            yield _Part(tasks, places, prefix, [*by_row])


def _fit_each(parts: list[_Part], job: Job, pool: TaskPool, known: set[str]) -> None:
    tasks = {task.key: task for part in parts for task in part.tasks if task.key not in known}
    list(pool.map("fit", _fit_anew, [(job, task) for task in tasks.values()]))


def _fit_and_join_in_batches(
    part: _Part, job: Job, pool: TaskPool, known: set[str]
) -> tuple[xr.Dataset, dict[str, Variable]]:
    """The model without its bulk, and the variables that will hold that, by their names in fits."""
    work = [(job, tasks, known & {task.key for task in tasks}) for tasks in part.batches]
    fits: list[xr.Dataset] = []
    bulk: list[Variable] = []
    for small, large in pool.map("fit", _fit_batch, work):
        fits += small
        bulk += large
    with threadpool_limits(1):
        model = part.joined(job, fits, partial(pool.map, "join", is_bulky=True))

    sizes: dict[str, int] = {}
    for variable in bulk:
        for dim, size in zip(variable.dims, variable.shape, strict=True):
            sizes[dim] = max(size, sizes.get(dim, 0))
    sizes["location"] = len(fits)

    def widest(variable: Variable) -> Variable:
        shape = tuple(sizes[dim] for dim in variable.dims)
        return replace(
            variable,
            name=part.prefix + variable.name,
            dims=tuple(part.prefix + dim for dim in variable.dims),
            shape=shape,
            chunks=(sites_per_chunk(len(fits)), *shape[1:]),
        )

    return model, {name: widest(own) for name, own in {v.name: v for v in bulk}.items()}


def _fit_batch(
    job: Job, tasks: list[FitTask], known: set[str]
) -> tuple[list[xr.Dataset], list[Variable]]:
    """Each fit without its bulk, and a description of the batch's bulk."""
    fits = [_fit(job, task) if task.key in known else _fitted(job, task) for task in tasks]
    stack = stack_fits(fits)
    bulky = [name for name in tasks[0].site_only if name in stack]
    described = [_described(name, stack.variables[name]) for name in bulky]
    return [fit.drop_vars(bulky, errors="ignore") for fit in fits], described


def _described(name: str, like: xr.Variable) -> Variable:
    dims, padding = tuple(map(str, like.dims)), np.nan if like.dtype.kind == "f" else 0
    attrs = {"units": "1"} | like.attrs
    return Variable(name, dims, like.shape, like.shape, like.dtype.name, attrs, padding)


def _store_bulk(job: Job, store: Chunked, index: int, tasks: list[FitTask]) -> None:
    stack = stack_fits([_fit(job, task) for task in tasks])
    with BackgroundWrites(store.folder) as writes:
        for name, variable in store.variables.items():
            rest = (0,) * (len(variable.dims) - 1)
            values = stack.variables[name].to_numpy() if name in stack else np.empty((0, *rest))
            writes.submit(job.write, store, name, (index, *rest), values)


def _fit(job: Job, task: FitTask) -> xr.Dataset:
    """From the cache, unless it is damaged there."""
    content = job.output.recall(task.key)
    return _fitted(job, task) if content is None else dataset_from(content)


def _fit_anew(job: Job, task: FitTask) -> None:
    _fitted(job, task)


def _fitted(job: Job, task: FitTask) -> xr.Dataset:
    if (history := task.member) is None:
        given = job.inputs.site(task.site)
        history = given.demand if task.part == "demand" else given.history
        history = fitted_part(given.history, job.context) if task.part == "weather" else history
    assert history is not None
    with located(task.name):
        content = dataset_bytes(task.fit_site(history, job.context))
    job.remember(task.key, content)
    return dataset_from(content)  # Exactly as a later run would find it.


def _join(job: Job, part: _Part) -> xr.Dataset:
    cached = job.output.recall_all([task.key for task in part.tasks])
    fits = [
        _fitted(job, task) if content is None else dataset_from(content)
        for task, content in zip(part.tasks, cached, strict=True)
    ]
    return part.joined(job, fits, serially)


def _join_and_store(job: Job, parts: list[_Part], prices: xr.Dataset) -> None:
    _store(job, parts, [_join(job, part) for part in parts], prices, [])


def _store(
    job: Job, parts: list[_Part], models: list[xr.Dataset], prices: xr.Dataset, bulk: list[Variable]
) -> None:
    notes = [note for part in models for note in part.attrs["notes"]]
    model = xr.merge(
        [*models, prices], compat="no_conflicts", join="exact", combine_attrs="drop_conflicts"
    )
    for name, variable in model.variables.items():
        if name in model.data_vars:
            variable.attrs.setdefault("units", "1")
    model.attrs = {**models[0].attrs, **parts[0].places.attrs, **prices.attrs, "notes": notes}
    job.lease.check()
    write_layout(job.model, layout := StoreLayout(job.model_key, model, bulk))
    job.model_parcel.send(layout.files)
