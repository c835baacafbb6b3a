"""A Spanish community's sharing coefficients, by each of its methods."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np

from dsim.common.arrays import unpack
from dsim.errors import located
from dsim.pipeline.engine.block import first_blocks
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.reading.site_inputs import SpanishInputs
from dsim.schemes import spain
from dsim.schemes.spain.ledger import Coefficients
from dsim.schemes.spain.methods import best_of_repeats, resized
from dsim.schemes.spain.rates import Rates
from dsim.store.codec import Bundle
from dsim.study.schema import SpanishCommunity

Chosen = dict[tuple[str, float], Coefficients]
"""By method and kWp."""


@dataclass
class Allocation:
    bundle: Bundle = field(default_factory=Bundle)
    coefficients: dict[int, Chosen] = field(default_factory=dict)
    """By site."""


@dataclass(frozen=True)
class _Site:
    index: int
    name: str
    kwp: float
    rules: SpanishCommunity
    inputs: SpanishInputs
    folder: str
    """Of its files for the distributor."""


def depends_on(plan: Plan) -> list[object]:
    """The rates are resolved, so that a change in any default shows."""
    return [
        [site.index, site.rules, asdict(Rates.of(site.rules, plan.study.year)), vars(site.inputs)]
        for site in _sites(plan)
    ]


def allocate(plan: Plan, job: Job, pool: TaskPool) -> Allocation:
    sites, finance, allocation = _sites(plan), plan.study.finance, Allocation()
    work = [(site, each) for site in sites for each in spain.jobs(site.rules.members, site.rules)]
    solutions: dict[int, list[spain.Solution]] = {site.index: [] for site in sites}
    solved = pool.map("optimise", _solve, [(job, *each) for each in work])
    for (site, _), solution in zip(work, solved, strict=True):
        solutions[site.index].append(solution)
    sizes = finance.sweep.kwp if finance else ()
    found = pool.map("settle", _tabulate, [(job, s, solutions[s.index], sizes) for s in sites])
    bundles = []
    for site, (tables, chosen) in zip(sites, found, strict=True):
        bundles.append(tables)
        allocation.coefficients[site.index] = chosen
    allocation.bundle.add(Bundle.joined(bundles))
    return allocation


def _sites(plan: Plan) -> list[_Site]:
    sites, taken = list[_Site](), set[str | None]()
    for i, (site, given) in enumerate(zip(plan.study.sites, plan.inputs.facts, strict=True)):
        if isinstance(rules := site.community, SpanishCommunity) and given.spanish:
            # Files are named by the CAU, so a second site with the same one needs its own folder.
            folder = f"distributor/site-{i + 1}" if rules.cau in taken else "distributor"
            taken.add(rules.cau)
            sites.append(_Site(i, site.name, site.kwp, rules, given.spanish, folder))
    return sites


def _problem(job: Job, site: _Site) -> spain.Problem:
    rules, given = site.rules, site.inputs
    blocks = first_blocks(job, rules.scenarios)
    packed = np.concatenate([b.site(site.index)["capacity_factor"][:rows] for b, rows in blocks])
    generation = unpack(packed) * np.float32(site.kwp)
    prices = given.energy_price, given.surplus_price
    with located(site.name):
        problem = spain.Problem.of(
            generation, given.loads, *prices, rules.members, rules, job.context.year
        )
    return replace(problem, scenarios_offered=job.scenarios)


def _solve(job: Job, site: _Site, attempt: spain.Attempt) -> spain.Solution:
    return spain.solve(_problem(job, site), attempt, job.seed)


def _tabulate(
    job: Job, site: _Site, solutions: list[spain.Solution], sizes_kwp: tuple[float, ...]
) -> tuple[Bundle, Chosen]:
    problem, own_kwp = _problem(job, site), site.kwp
    found = spain.tabulate(problem, solutions)
    found.allocation.insert(3, "npv_eur", np.nan)
    bundle = Bundle(notes=found.notes)
    for name in ("allocation", "coefficients", "bills"):
        bundle.tables[f"{name}.csv"] = table = getattr(found, name)
        table.insert(0, "location", site.name)
    bundle.files = {f"{site.folder}/{name}": content for name, content in found.files.items()}

    chosen: Chosen = {}
    for method, solution in best_of_repeats(solutions).items():
        for kwp in sorted({own_kwp, *sizes_kwp}):
            if coefficients := resized(problem, solution, kwp / own_kwp):
                chosen[method, kwp] = coefficients
    return bundle, chosen
