"""The evaluate stage: every table of a run, from its stores."""

from collections.abc import Callable

from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.plan import Plan
from dsim.pipeline.stages import appraise, validate
from dsim.pipeline.stages.summarise import summarise
from dsim.store.codec import Bundle


def tables(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    bundle = summarise(plan, job, pool)
    bundle.add(_cached(job, appraise.cache_key(plan), lambda: appraise.decide(plan, job, pool)))
    bundle.add(validation(plan, job, pool))
    bundle.warnings += appraise.lasting_risk(bundle)
    return bundle


def validation(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    """The fitted model against history."""
    return _cached(job, validate.cache_key(plan), lambda: validate.validate(plan, job, pool))


def cache_keys(plan: Plan) -> list[str]:
    """The finished work that a later run of this study could use again."""
    fits = [task.key for task in (*plan.site_fits, *plan.demand_fits.values())]
    return [*fits, appraise.cache_key(plan), validate.cache_key(plan)]


def _cached(job: Job, key: str, make: Callable[[], Bundle]) -> Bundle:
    if (content := job.output.recall(key)) is None:
        job.remember(key, content := make().to_bytes())
    return Bundle.from_bytes(content)
