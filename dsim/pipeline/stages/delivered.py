"""What plants with limits or batteries deliver over their lives, for yield.csv."""

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.accounts import DELIVERED_KWH, Choice
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import horizons, over_horizons
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.lifetime_tile import Choices, LifetimeTile, finish_tiles, lifetime_tiles
from dsim.pipeline.engine.resumable import arrays_bytes, arrays_from, kept, kept_arrays
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.planning.work import plans_on_prices
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import fingerprint

_LIFETIMES, _DEAR_LIFETIMES = 500, 100
"""Few will do, since they are asked only what share of its production a plant delivers."""


def limited_groups(plan: Plan) -> list[MeterGroup]:
    return [group for group in plan.terms.groups if any(p.may_lose_energy for p in group.meters)]


def settings(plan: Plan) -> Finance:
    """Every risk is on, whatever the study's finance says."""
    given = plan.study.finance or Finance()
    count = _DEAR_LIFETIMES if any(map(plans_on_prices, plan.terms.meters)) else _LIFETIMES
    same = given.model_dump(include={"degradation", "price_growth", "retail_market_share"})
    return Finance(lifetimes=count, lifetime_years=max(horizons(given.lifetime_years)), **same)


def cache_key(plan: Plan) -> str:
    life = (plan.study.finance or Finance()).lifetime_years
    return fingerprint(plan.results.key, plan.scenarios, settings(plan), life, plan.budgets_key)


def delivered(plan: Plan, job: Job, pool: TaskPool) -> dict[int, Floats]:
    """By site, for those that may lose energy: the mean yearly kWh (horizon, lifetime)."""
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
        parts = finish_tiles("deliver", _deliver, [(tile, life) for tile in tiles], job, pool)
        return {site: kwh for part in parts for site, kwh in arrays_from(part).items()}

    finance, life = settings(plan), (plan.study.finance or Finance()).lifetime_years
    return {int(site): kwh for site, kwh in kept_arrays(job, key, settle).items()}


def _deliver(job: Job, tile: LifetimeTile, life: int) -> bytes:
    def settle() -> bytes:
        found = {}
        for lifetimes in tile.lifetimes(job):
            ((lives, _),) = lifetimes.settled()
            for meter, own in zip(lifetimes.standing.group.meters, lives, strict=True):
                if meter.may_lose_energy:
                    found[str(meter.site)] = over_horizons(own[DELIVERED_KWH], life).astype(
                        np.float32
                    )
        return arrays_bytes(found)

    return kept(job, tile.key, settle)
