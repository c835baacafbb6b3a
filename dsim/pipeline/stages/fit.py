"""The fit stage: each site on its own, then all of them joined."""

import xarray as xr

from dsim.errors import located
from dsim.generators.base import join_fits
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.pipeline import stores
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.joint_sampler import demand_part
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.fits import FitTask
from dsim.pipeline.plan import Plan
from dsim.store.codec import dataset_bytes, dataset_from
from dsim.store.zarr_store import StoreLayout, write_layout


def fit(plan: Plan, job: Job, pool: TaskPool) -> None:
    """Write the model to `job.model`. Sites whose fit is in the cache are not fitted again."""
    tasks = {task.key: task for task in (*plan.site_fits, *plan.demand_fits.values())}
    missing = [(job, task) for task in tasks.values() if job.output.recall(task.key) is None]
    list(pool.map("fit", _fit_site, missing))
    site_keys = [task.key for task in plan.site_fits]
    demand_keys = {site: task.key for site, task in plan.demand_fits.items()}
    places = plan.places, stores.places([t.history for t in plan.demand_fits.values()])
    pool.run("join", _join, job, *places, site_keys, demand_keys, plan.price_fit)


def _fit_site(job: Job, task: FitTask) -> None:
    with located(task.history.name):
        fitted = GENERATORS[task.method].fit_site(task.history, job.context)
    job.remember(task.key, dataset_bytes(fitted))


def _join(
    job: Job,
    places: xr.Dataset,
    demand_places: xr.Dataset,
    site_keys: list[str],
    demand_keys: dict[int, str],
    prices: xr.Dataset,
) -> None:
    def joined(method: str, keys: list[str], where: xr.Dataset) -> xr.Dataset:
        fits = [dataset_from(job.recall(key)) for key in keys]
        return join_fits(GENERATORS[method], fits, where, job.context)

    method = job.context.settings.method
    parts = [joined(method, site_keys, places)]
    if sites := list(demand_keys):
        chain = joined(DEMAND_METHOD, [*demand_keys.values()], demand_places)
        parts.append(demand_part(chain, sites))
    notes = [note for part in parts for note in part.attrs["notes"]]
    model = xr.merge(
        [*parts, prices], compat="no_conflicts", join="exact", combine_attrs="drop_conflicts"
    )
    for name, variable in model.variables.items():
        if name in model.data_vars:
            variable.attrs.setdefault("units", "1")
    model.attrs = {**parts[0].attrs, **places.attrs, **prices.attrs, "notes": notes}
    job.lease.check()
    write_layout(job.model, StoreLayout(job.model_key, model))
