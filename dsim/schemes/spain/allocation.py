"""A Spanish community's sharing coefficients, by each of its methods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.streams import BLOCK
from dsim.errors import located
from dsim.finance.accounts import Choice
from dsim.schemes import spain
from dsim.schemes.base import Evaluation, Scenarios, Setup, Workers
from dsim.schemes.spain.building import Building
from dsim.schemes.spain.ledger import Coefficients
from dsim.schemes.spain.methods import best_of_repeats, resized
from dsim.schemes.spain.problem import standing_method
from dsim.schemes.spain.settings import SpanishCommunity
from dsim.schemes.spain.tables import yearly_shares
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle

_ASSUMED = (
    "A Spanish community earns the fall in its members' whole bills, taxes included. Its "
    "first year's coefficients are kept for life, and tolls change as prices do. As the "
    "plant degrades, others can earn a little more than the first year's optimal ones."
)


@dataclass(frozen=True)
class _Site:
    group: MeterGroup
    rules: SpanishCommunity
    series: Mapping[str, Floats]
    other_kwp: list[float]
    """What a sweep makes of its whole size."""
    folder: str
    """Of its files for the distributor."""


@dataclass(frozen=True)
class _Chosen:
    rules: SpanishCommunity
    coefficients: dict[tuple[str, float], Coefficients]
    """By method and kWp."""
    generation_shares: dict[str, Floats]
    """By method, each member's part of the year's generation."""


@dataclass
class _Allocation(Evaluation):
    chosen: dict[str, _Chosen] = field(default_factory=dict)
    """By site."""

    def choices(self, choice: Choice) -> Iterator[Choice]:
        (meter,), own = choice.group.meters, self.chosen[choice.group.name]
        assert isinstance(meter.rules, Building)
        standing = standing_method(own.rules.members)
        methods = {m: x for (m, kwp), x in own.coefficients.items() if np.isclose(kwp, meter.kwp)}
        if not choice.swept:
            methods.setdefault(standing, meter.rules.coefficients)
        for method, found in methods.items():
            rules = replace(meter.rules, coefficients=found, as_one_consumer=method == "ideal")
            has_members = not choice.swept and method != "ideal"
            yield replace(
                _under(choice, rules),
                method=method,
                is_standing=method == standing,
                member_shares=_investment_shares(own, method, found) if has_members else {},
            )

    def tables(self, mean_npv_eur: Mapping[tuple[str, str], float]) -> Bundle:
        table = self.found.tables["allocation.csv"].copy()
        keys = zip(table.location, table.method, strict=True)
        table.insert(4, "npv_eur", [mean_npv_eur.get(key, np.nan) for key in keys])
        return replace(self.found, tables=self.found.tables | {"allocation.csv": table})


def _under(choice: Choice, rules: Building) -> Choice:
    return choice.with_meters(lambda meter: replace(meter, rules=rules))


def _investment_shares(own: _Chosen, method: str, found: Coefficients) -> dict[str, float]:
    """As the members have agreed, or else as they share the year's generation."""
    members, shares = own.rules.members, own.generation_shares.get(method, found.generation)
    return {
        member.name: float(share) if member.investment_share is None else member.investment_share
        for member, share in zip(members, shares, strict=True)
    }


def allocate(
    setups: Sequence[Setup[SpanishCommunity]], scenarios: Scenarios, workers: Workers
) -> Evaluation:
    sites = [*_sites(setups)]
    work = [(site, each) for site in sites for each in spain.jobs(site.rules.members, site.rules)]
    solutions: dict[str, list[spain.Solution]] = {site.group.name: [] for site in sites}
    solved = workers.map("optimise", _solve, [(scenarios, *each) for each in work])
    for (site, _), solution in zip(work, solved, strict=True):
        solutions[site.group.name].append(solution)

    tasks = [(scenarios, site, solutions[site.group.name]) for site in sites]
    bundles, chosen = zip(*workers.map("settle", _tabulate, tasks), strict=True)
    whole = Bundle.joined([*bundles, Bundle(notes=[_ASSUMED] * bool(setups[0].study.finance))])
    return _Allocation(whole, dict(zip(solutions, chosen, strict=True)))


def _sites(setups: Sequence[Setup[SpanishCommunity]]) -> Iterator[_Site]:
    taken = set[str | None]()
    for setup in setups:
        (rules,), (meter,) = setup.rules, setup.group.meters
        # Files are named by the CAU, so a second site with the same one needs its own folder.
        folder = f"distributor/site-{meter.site + 1}" if rules.cau in taken else "distributor"
        taken.add(rules.cau)
        sizes = [sum(own.values()) for own in setup.study.swept_sizes(setup.sites[0])]
        yield _Site(setup.group, rules, setup.series, sizes, folder)


def _problem(scenarios: Scenarios, site: _Site) -> spain.Problem:
    """In the first year that all the plants run through."""
    rules, (meter,) = site.rules, site.group.meters
    age = np.c_[[max(plant.life.first_whole_age for plant in meter.plants)]]
    blocks = range(ceil(min(rules.scenarios, scenarios.count) / BLOCK))
    hours = (replace(scenarios.block(block).of(site.group), age=age) for block in blocks)
    generation = np.concatenate([own.production(0, meter) for own in hours])
    with located(meter.name):
        loads, buy, sell = site.series.values()
        problem = spain.Problem.of(
            generation, loads, buy, sell, rules.members, rules, scenarios.year
        )
    return replace(problem, scenarios_offered=scenarios.count)


def _solve(scenarios: Scenarios, site: _Site, attempt: spain.Attempt) -> spain.Solution:
    return spain.solve(_problem(scenarios, site), attempt, scenarios.seed)


def _tabulate(
    scenarios: Scenarios, site: _Site, solutions: list[spain.Solution]
) -> tuple[Bundle, _Chosen]:
    problem, own_kwp = _problem(scenarios, site), site.group.meters[0].kwp
    found = spain.tabulate(problem, solutions)
    bundle = Bundle(notes=found.notes)
    for name in ("allocation", "coefficients", "bills"):
        bundle.tables[f"{name}.csv"] = table = getattr(found, name)
        table.insert(0, "location", site.group.name)
    bundle.files = {f"{site.folder}/{name}": content for name, content in found.files.items()}
    chosen = _Chosen(site.rules, {}, {})
    for method, solution in best_of_repeats(solutions).items():
        chosen.generation_shares[method] = yearly_shares(problem, solution.coefficients)
        for kwp in sorted({own_kwp, *site.other_kwp}):
            if coefficients := resized(problem, solution, kwp / own_kwp):
                chosen.coefficients[method, kwp] = coefficients
    return bundle, chosen
