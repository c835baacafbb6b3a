"""The evaluate stage: every table of a run, from its stores."""

from collections.abc import Callable
from functools import partial

from dsim.finance.tornado import TORNADO
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.large_tables import spread_csv_bytes
from dsim.pipeline.engine.resumable import kept
from dsim.pipeline.engine.scenarios import JobScenarios
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages import appraise, delivered, stored_lifetimes, validate
from dsim.pipeline.stages.batteries import batteries
from dsim.pipeline.stages.choices import choices_by_group
from dsim.pipeline.stages.price_outlook import outlook
from dsim.pipeline.stages.summarise import summarise
from dsim.schemes.registry import schemes
from dsim.store.codec import Bundle, fingerprint


def tables(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    bundle = leading_tables(plan, job, pool)
    if not plan.study.cases:
        bundle.tables.pop(TORNADO, None)
    bundle.add(batteries(plan.terms, job, pool, bundle.tables["summary.csv"]))
    bundle.add(outlook(plan))
    bundle.add(validation(plan, job, pool))
    return bundle


def leading_tables(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    """Those of the study's year, the communities and the lifetimes."""
    bundle, key = summarise(plan, job, pool), _decisions_key(plan)
    decide = partial(_decisions, plan, job, pool, key)
    bundle.add(_cached(job, pool, key, decide, stored_lifetimes.is_whole(job, pool)))
    return bundle


def validation(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    """The fitted model against history."""
    return _cached(job, pool, validate.cache_key(plan), lambda: validate.validate(plan, job, pool))


def cache_keys(plan: Plan) -> list[str]:
    """The finished work that a later run of this study could use again."""
    tables = delivered.cache_key(plan), _decisions_key(plan), validate.cache_key(plan)
    return [*fit_keys(plan), *tables]


def fit_keys(plan: Plan) -> list[str]:
    tasks = *plan.site_fits, *plan.demand_fits.values(), *plan.plant_fits.values()
    return [task.key for task in tasks]


def _scheme_keys(plan: Plan) -> dict[str, str]:
    common = plan.results.key, plan.scenarios, plan.study.finance is not None
    return {
        name: fingerprint(name, common, schemes()[name].depends_on(setups, plan.scenarios))
        for name, setups in plan.grouping.setups.items()
    }


def _decisions_key(plan: Plan) -> str:
    parts = _scheme_keys(plan), appraise.depends_on(plan)
    return fingerprint("decisions", plan.results.key, plan.scenarios, parts)


def _decisions(plan: Plan, job: Job, pool: TaskPool, key: str) -> Bundle:
    """The tables that need the ensemble's hours again."""
    evaluations = {
        name: schemes()[name].evaluate(plan.grouping.setups[name], JobScenarios(job, own), pool)
        for name, own in _scheme_keys(plan).items()
    }
    appraised = appraise.appraisals(plan, job, pool, choices_by_group(plan, evaluations), key)
    of_schemes = (own.tables(appraised.mean_npv_eur) for own in evaluations.values())
    return Bundle.joined([*of_schemes, appraised.found])


def _cached(
    job: Job, pool: TaskPool, key: str, make: Callable[[], Bundle], is_of_use: bool = True
) -> Bundle:
    encode = partial(spread_csv_bytes, pool)
    return Bundle.from_bytes(kept(job, key, lambda: make().to_bytes(encode), is_of_use))
