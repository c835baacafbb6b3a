"""Fitted prices are kept in the output's cache, since a plan needs them before any work starts."""

from collections.abc import Iterable

import xarray as xr

from dsim.pipeline.engine.job import Job
from dsim.pipeline.planning.plan import Plan
from dsim.store.codec import dataset_bytes, dataset_from
from dsim.store.output import Output


def recalled(output: Output, key: str) -> xr.Dataset | None:
    content = output.recall(key)
    return None if content is None else dataset_from(content)


def remember(job: Job, plans: Iterable[Plan]) -> list[str]:
    """Returns their keys."""
    fits = {plan.price_fit_key: plan.price_fit for plan in plans if plan.market}
    for key in (key for key in fits if job.output.recall(key) is None):
        job.remember(key, dataset_bytes(fits[key]))
    return [*fits]
