"""Finance: every choice of every group, over the same drawn lifetimes."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field

import pandas as pd

from dsim.finance import contracts, notes, tables
from dsim.finance.appraisal import Appraisal, add_contracts, appraise
from dsim.finance.contracts import Sales
from dsim.finance.settings import Finance
from dsim.finance.tables import SiteOutcome
from dsim.finance.tornado import TORNADO, tornado
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.lifetime_tile import Choices, LifetimeTile, finish_tiles, lifetime_tiles
from dsim.pipeline.engine.resumable import arrays_bytes, arrays_from, kept
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.planning.site_sets import EVERY_SITE, SiteSet
from dsim.pipeline.stages import stored_lifetimes
from dsim.store.codec import Bundle
from dsim.study.schema import PORTFOLIO

_SUMS = "sums/"
"""A tile's files: what its plants add to each set of sites."""
_SALES = "sales/"
"""And what they add to the portfolio's sales, with and without contracts."""
_ORDINARY = "ordinary years"
"""One of its tables, which only a warning is made of."""


def depends_on(plan: Plan) -> list[object]:
    swept = [asdict(group.meters[place]) for group, place in plan.swept_groups]
    baselines = [asdict(group) for group in plan.baselines if group]
    return [plan.finance, swept, baselines, plan.lifetimes and plan.lifetimes.key]


@dataclass(frozen=True)
class Appraised:
    found: Bundle
    mean_npv_eur: dict[tuple[str, str], float] = field(default_factory=dict)
    """By site and method."""


def appraisals(
    plan: Plan, job: Job, pool: TaskPool, groups: Iterable[Choices], key: str
) -> Appraised:
    if (finance := plan.finance) is None or plan.lifetimes is None:
        return Appraised(_contracts_alone(plan, job, pool, groups, key))
    rows = stored_lifetimes.rows_of_sites(plan.lifetimes, plan.terms.meters)
    sets, of_site = [EVERY_SITE, *plan.site_sets.groups], plan.site_sets.of_site
    number = {own: i for i, own in enumerate(sets)}
    work = [
        (
            tile,
            {site: [number[own] for own in of_site[site]] for site in tile.budgets},
            {site: rows[site] for site in _standing_sites(tile)},
            _compares_portfolio(plan),
        )
        for tile in lifetime_tiles(key, groups, finance, plan.budgets, plan.scenarios)
    ]
    parts, sums, whole = [], dict[int, SiteOutcome](), Appraisal()
    for part in map(Bundle.from_bytes, finish_tiles("appraise", _appraise, work, job, pool)):
        whole.add_sales(_taken_sales(part))
        for name in [*part.files]:
            outcome = SiteOutcome.of_arrays(arrays_from(part.files.pop(name)))
            _add(sums, int(name.removeprefix(_SUMS)), outcome)
        parts.append(part)
    parts.append(Bundle({TORNADO: tornado(sums[0].flows, finance)}))
    error = notes.sampling_error(sums[0].flows.npv_eur(finance))
    audited = stored_lifetimes.audited_places(plan.lifetimes)[PORTFOLIO]
    together = [
        (job, own, i - len(sets), sums.pop(i), finance, audited) for i, own in enumerate(sets)
    ]
    parts += pool.map("groups", _of_set, together, is_bulky=True)

    found = _by_site(plan, Bundle.joined([*parts, _portfolio_contracts(whole.sales, finance)]))
    found.tables["sweep.csv"] = tables.ranked(found.tables["sweep.csv"])
    assumed = [*notes.assumptions(finance, plan.terms.groups, job.scenarios), *error]
    said = [*notes.on_loans(found.tables.get("debt.csv"), finance)]
    said += (
        notes.on_ordinary_years(found.tables.pop(_ORDINARY)) if _ORDINARY in found.tables else ()
    )
    npv = found.tables["finance.csv"].query("quantity == 'npv_eur'")
    means = dict(zip(zip(npv.location, npv.method, strict=True), npv["mean"], strict=True))
    return Appraised(Bundle(found.tables, notes=assumed, warnings=said), means)


def _add(sums: dict[int, SiteOutcome], key: int, outcome: SiteOutcome) -> None:
    sums[key] = sums[key] + outcome if key in sums else outcome


def _tables(appraisal: Appraisal) -> Bundle:
    """With its sales as files."""
    return Bundle(
        {f"{name}.csv": pd.DataFrame(own) for name, own in appraisal.rows.items() if own},
        {_SALES + name: arrays_bytes(own.arrays()) for name, own in appraisal.sales.items()},
    )


def _taken_sales(part: Bundle) -> dict[str, Sales]:
    return {
        name.removeprefix(_SALES): Sales.of_arrays(arrays_from(part.files.pop(name)))
        for name in [*part.files]
        if name.startswith(_SALES)
    }


def _compares_portfolio(plan: Plan) -> bool:
    """Whether contracts.csv has rows for it."""
    meters = plan.terms.meters
    is_signed = len(meters) > 1 and any(meter.contracts for meter in meters)
    return is_signed and all(map(contracts.has_other_price, meters))


def _portfolio_contracts(sales: dict[str, Sales], finance: Finance) -> Bundle:
    own = Appraisal()
    if sales:
        rows = contracts.with_and_without(sales[contracts.ALL], sales[contracts.NONE], finance)
        own.add({"contracts": rows}, location=PORTFOLIO)
    return _tables(own)


def _by_site(plan: Plan, bundle: Bundle) -> Bundle:
    order = {name: i for i, name in enumerate([*(s.name for s in plan.study.sites), PORTFOLIO])}
    if (signed := bundle.tables.get("contracts.csv")) is not None:
        first = [name for name in contracts.COLUMNS if name in signed]
        bundle.tables["contracts.csv"] = signed[[*dict.fromkeys([*first, *signed])]]
    for name, table in bundle.tables.items():
        if "location" in table:
            bundle.tables[name] = table.sort_values(
                "location", key=lambda names: names.map(order), kind="stable", ignore_index=True
            )
    return bundle


def _appraise(
    job: Job,
    tile: LifetimeTile,
    sets: dict[int, list[int]],
    rows: dict[int, stored_lifetimes.Rows],
    adds_sales: bool,
) -> bytes:
    """`sets` are the numbers of those that each site counts towards."""

    def settle() -> bytes:
        whole, sums, years = Appraisal(), dict[int, SiteOutcome](), []
        for lifetimes in tile.lifetimes(job):
            own = appraise(lifetimes, adds_sales)
            whole.add(own.rows)
            whole.add_sales(own.sales)
            if not own.standing:
                continue
            stored_lifetimes.write_sites(job, lifetimes, own.standing, rows)
            if year := lifetimes.ordinary:
                names = [meter.name for meter in lifetimes.standing.group.meters]
                years.append(
                    Bundle({_ORDINARY: pd.DataFrame(year._asdict() | {"location": names})})
                )
            for site, outcome in own.standing.items():
                for number in sets[site]:
                    _add(sums, number, outcome)
        files = {f"{_SUMS}{n}": arrays_bytes(own.arrays()) for n, own in sums.items()}
        return Bundle.joined([_tables(whole), *years, Bundle(files=files)]).to_bytes()

    return kept(job, tile.key, settle, stored_lifetimes.has_sites(job, rows))


def _standing_sites(tile: LifetimeTile) -> Iterator[int]:
    for _, choices in tile.groups:
        for choice in (own for own in choices if own.is_standing and not own.swept):
            yield from (meter.site for meter in choice.group.meters)


def _of_set(
    job: Job,
    sites: SiteSet,
    place: int,
    outcome: SiteOutcome,
    finance: Finance,
    portfolio: stored_lifetimes.Audited,
) -> Bundle:
    """`place` is that in lifetimes.zarr, from its end."""
    stored_lifetimes.write_cash(job, place, outcome.flows)
    own = Appraisal()
    if sites == EVERY_SITE:
        debt = outcome.debt(finance, is_portfolio=True)
        stored_lifetimes.write_statement(job, portfolio, outcome.flows, debt, finance)
        own.add(tables.of_portfolio(outcome, debt, finance), location=PORTFOLIO)
    else:
        rows = tables.measures(outcome, finance, None)
        own.add({"group_finance": rows}, group_by=sites.column, group=sites.name)
    return _tables(own)


def _contracts_alone(
    plan: Plan, job: Job, pool: TaskPool, groups: Iterable[Choices], key: str
) -> Bundle:
    """A study without finance has them judged on its own year."""
    adds_sales, whole = _compares_portfolio(plan), Appraisal()
    wanted = (
        Choices(own.standing, [own.standing])
        for own in groups
        if adds_sales or any(meter.contracts for meter in own.standing.group.meters)
    )
    one_year = Finance(lifetime_years=1, risks=()).over(range(plan.study.year, plan.study.year + 1))
    tiles = lifetime_tiles(key, wanted, one_year, plan.budgets, plan.scenarios)
    parts = [*pool.map("appraise", _contracts, [(job, tile, adds_sales) for tile in tiles])]
    for part in parts:
        whole.add_sales(_taken_sales(part))
    return _by_site(plan, Bundle.joined([*parts, _portfolio_contracts(whole.sales, one_year)]))


def _contracts(job: Job, tile: LifetimeTile, adds_sales: bool) -> Bundle:
    found = Appraisal()
    for lifetimes in tile.lifetimes(job):
        add_contracts(found, lifetimes, 0, adds_sales)
    return _tables(found)
