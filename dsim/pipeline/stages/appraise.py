"""Sharing coefficients and finance, from the hours of the ensemble's first scenarios."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Array, Floats, unpack
from dsim.errors import listing, located
from dsim.finance.lifetimes import LASTING_NPV, Appraisal
from dsim.finance.settings import Finance
from dsim.finance.site import site_finance
from dsim.finance.spain import community_finance
from dsim.pipeline.engine.block import first_blocks
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.inputs import SpanishInputs
from dsim.pipeline.plan import Plan
from dsim.settlement import spain
from dsim.settlement.evaluation import pooling
from dsim.store.codec import Bundle, fingerprint
from dsim.study.schema import SpanishCommunity

FINANCE_SCENARIOS = 1000
_SITES_PER_FINANCE_TASK = 4
_NOTED_CHANCE = 0.02


@dataclass(frozen=True)
class _Building:
    site: int
    name: str
    rules: SpanishCommunity
    inputs: SpanishInputs
    folder: str
    """Of its files for the distributor."""


def cache_key(plan: Plan) -> str:
    buildings = [[b.site, b.rules, vars(b.inputs)] for b in _buildings(plan)]
    return fingerprint("decisions", plan.results.key, plan.scenarios, plan.study.finance, buildings)


def decide(plan: Plan, job: Job, pool: TaskPool) -> Bundle:
    bundle, finance, buildings = Bundle(), plan.study.finance, _buildings(plan)
    work = [(b, task) for b in buildings for task in spain.jobs(b.rules.members, b.rules)]
    solved = list(pool.map("optimise", _solve, [(job, *each) for each in work]))
    settling = [
        (
            job,
            building,
            [s for (b, _), s in zip(work, solved, strict=True) if b is building],
            finance,
        )
        for building in buildings
    ]
    for tables in pool.map("settle", _settle, settling):
        bundle.add(tables)

    if finance:
        names = {i: site.name for i, site in enumerate(plan.study.sites)}
        sites = sorted(names.keys() - {building.site for building in buildings})
        groups = [
            (job, {site: names[site] for site in sites[i : i + _SITES_PER_FINANCE_TASK]}, finance)
            for i in range(0, len(sites), _SITES_PER_FINANCE_TASK)
        ]
        for tables in pool.map("appraise", _appraise, groups):
            bundle.add(tables)
    return bundle


def lasting_risk(bundle: Bundle) -> list[str]:
    """A warning where the chance of a loss owes much to years cancelling each other."""
    if (table := bundle.tables.get("finance.csv")) is None or LASTING_NPV not in {*table.quantity}:
        return []
    loss = table.pivot_table("chance_of_loss", ["location", "method"], "quantity")
    gap = loss[LASTING_NPV] - loss["npv_eur"]
    if not (sites := gap[gap > _NOTED_CHANCE].index.unique("location")).size:
        return []
    worst = loss.loc[gap.idxmax()]
    return [
        f"{listing(sites, 3)}: the chance of a loss takes good and bad years to cancel. If a "
        f"year's prices and weather lasted, it would rise, at {gap.idxmax()[0]} from "
        f"{worst['npv_eur']:.0%} to {worst[LASTING_NPV]:.0%} ({LASTING_NPV} in finance.csv)."
    ]


def _buildings(plan: Plan) -> list[_Building]:
    buildings: list[_Building] = []
    for i, (site, given) in enumerate(zip(plan.study.sites, plan.inputs.sites, strict=True)):
        if isinstance(rules := site.community, SpanishCommunity) and given.spanish:
            # Files are named by the CAU, so a second site with the same one needs its own folder.
            is_taken = any(other.rules.cau == rules.cau for other in buildings)
            folder = f"distributor/site-{i + 1}" if is_taken else "distributor"
            buildings.append(_Building(i, site.name, rules, given.spanish, folder))
    return buildings


def _problem(job: Job, building: _Building) -> spain.Problem:
    rules, given, site = building.rules, building.inputs, building.site
    blocks = first_blocks(job, rules.scenarios)
    packed = np.concatenate([block.site(site)["capacity_factor"][:rows] for block, rows in blocks])
    generation = unpack(packed) * np.float32(job.terms.kwp[site])
    prices = given.energy_price, given.surplus_price
    with located(building.name):
        problem = spain.Problem.of(
            generation, given.loads, *prices, rules.members, rules, job.context.year
        )
    return replace(problem, scenarios_offered=job.scenarios)


def _solve(job: Job, building: _Building, task: spain.Attempt) -> spain.Solution:
    return spain.solve(_problem(job, building), task, job.seed)


def _settle(
    job: Job, building: _Building, solutions: list[spain.Solution], finance: Finance | None
) -> Bundle:
    problem = _problem(job, building)
    found = spain.tabulate(problem, solutions)
    bundle, npv_eur = Bundle(notes=found.notes), {}
    if finance:
        kwp = float(job.terms.kwp[building.site])
        appraisal = community_finance(problem, solutions, kwp, finance, job.seed)
        bundle.add(_finance_tables(building.name, appraisal))
        npv_eur = appraisal.npv_eur
    found.allocation.insert(3, "npv_eur", found.allocation.method.map(npv_eur).astype(float))
    for name in ("allocation", "coefficients", "bills"):
        bundle.tables[f"{name}.csv"] = _at(building.name, getattr(found, name))
    bundle.files = {f"{building.folder}/{name}": content for name, content in found.files.items()}
    return bundle


def _appraise(job: Job, names: dict[int, str], finance: Finance) -> Bundle:
    terms = job.terms
    pieces: dict[tuple[str, object], list[Array]] = {}
    for block, rows in first_blocks(job, FINANCE_SCENARIOS):
        pooled = pooling(terms, job.loads, block.site)
        found: dict[tuple[str, object], Array] = {}
        for site in names:
            draw, community = block.site(site), terms.communities[site]
            found["power", site] = draw["capacity_factor"]
            if len(community) > 1:
                found["pooled", community], found["load", community] = pooled(community)
            elif "load" in draw:
                found["load", community] = draw["load"]
            if (
                terms.zone_of_site is not None
                and ("price", zone := terms.zone_of_site[site]) not in found
            ):
                found["price", zone] = block.price(zone)
        for key, hours in found.items():
            whole = np.broadcast_to(hours, (max(rows, len(hours)), hours.shape[1]))
            pieces.setdefault(key, []).append(whole[:rows])

    def gathered(kind: str, of: object) -> Floats | None:
        return np.concatenate(pieces[kind, of]) if (kind, of) in pieces else None

    bundle = Bundle()
    for site, name in names.items():
        power, kwp = unpack(np.concatenate(pieces["power", site])), float(terms.kwp[site])
        load, everyone = (gathered(kind, terms.communities[site]) for kind in ("load", "pooled"))
        appraisal = site_finance(
            power,
            kwp,
            finance,
            job.seed,
            load=job.loads[site] if load is None and terms.has_load[site] else load,
            prices=None
            if terms.zone_of_site is None
            else gathered("price", terms.zone_of_site[site]),
            tariff=terms.tariffs.get(site),
            others=None if everyone is None else np.maximum(everyone - power * np.float32(kwp), 0),
        )
        bundle.add(_finance_tables(name, appraisal))
    return bundle


def _finance_tables(location: str, appraisal: Appraisal) -> Bundle:
    tables = {"finance.csv": appraisal.finance, "sweep.csv": appraisal.sweep}
    return Bundle({n: _at(location, table) for n, table in tables.items()}, notes=appraisal.notes)


def _at(location: str, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(location=location)[["location", *table.columns]]
