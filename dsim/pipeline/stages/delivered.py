"""What plants with limits or batteries deliver over their lives, for yield.csv."""

from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.accounts import DELIVERED_KWH, Choice
from dsim.finance.settings import Finance
from dsim.finance.yields import running_on, so_far
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.lifetime_tile import Choices, LifetimeTile, finish_tiles, lifetime_tiles
from dsim.pipeline.engine.resumable import arrays_bytes, arrays_from, kept, kept_arrays
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.planning.work import plans_ahead
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import fingerprint

_LIFETIMES, _DEAR_LIFETIMES = 500, 100
"""Few will do, since they are asked only what share of its production a plant delivers."""


def limited_groups(plan: Plan) -> list[MeterGroup]:
    limited = (own for own in plan.terms.groups if any(m.may_lose_energy for m in own.meters))
    return [own.with_meters(partial(running_on, last_age=plan.yields.last_age)) for own in limited]


def settings(plan: Plan) -> Finance:
    """Whatever the study's finance says, every risk is on but that of the loads."""
    given = plan.study.finance or Finance()
    count = _DEAR_LIFETIMES if any(map(plans_ahead, plan.terms.groups)) else _LIFETIMES
    same = given.model_dump(include={"price_growth", "retail_market_share"})
    years = range(plan.study.year, plan.study.year + plan.yields.edges[-1])
    return Finance(lifetimes=count, risks=("weather", "yield", "price", "capture"), **same).over(
        years
    )


def cache_key(plan: Plan) -> str:
    return fingerprint(
        plan.results.key, plan.scenarios, settings(plan), plan.yields.edges, plan.budgets_key
    )


def delivered(plan: Plan, job: Job, pool: TaskPool) -> dict[int, Floats]:
    """By site, for those that may lose energy: the kWh so far (edge, lifetime)."""
    if not (groups := limited_groups(plan)):
        return {}
    key = cache_key(plan)

    def settle() -> dict[str, Floats]:
        choices = (
            Choice(group, (), growth=finance.price_growth, swept=range(len(group.meters)))
            for group in groups
        )
        own = (Choices(choice, [choice]) for choice in choices)
        tiles = lifetime_tiles(key, own, finance, plan.budgets, plan.scenarios)
        parts = finish_tiles("deliver", _deliver, [(tile, edges) for tile in tiles], job, pool)
        return {site: kwh for part in parts for site, kwh in arrays_from(part).items()}

    finance, edges = settings(plan), plan.yields.edges
    return {int(site): kwh for site, kwh in kept_arrays(job, key, settle).items()}


def _deliver(job: Job, tile: LifetimeTile, edges: list[int]) -> bytes:
    def settle() -> bytes:
        found = {}
        for lifetimes in tile.lifetimes(job):
            ((lives, _),) = lifetimes.settled()
            for meter, own in zip(lifetimes.standing.group.meters, lives, strict=True):
                if meter.may_lose_energy:
                    found[str(meter.site)] = so_far(own[DELIVERED_KWH], edges).astype(np.float32)
        return arrays_bytes(found)

    return kept(job, tile.key, settle)
