"""What each member of an Italian community gets, from the ensemble's hours."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.streams import BLOCK, stream
from dsim.finance.accounts import Choice
from dsim.schemes.base import Evaluation, Scenarios, Workers
from dsim.schemes.italy.accounts import Accounts, Method
from dsim.schemes.italy.excess import excess_rows
from dsim.schemes.italy.lines import rates_of
from dsim.schemes.italy.settings import ItalianCommunity
from dsim.schemes.italy.shapley import MOST_STEPS, Players
from dsim.schemes.italy.statement import Statement
from dsim.schemes.italy.terms import ItalianSetup
from dsim.settlement.plants import scheduled
from dsim.settlement.step import PLAIN_SECONDS
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle

_MOST_DRAWN_YEARS = 12_000
"""Of members' drawn loads, that a task holds at once: 420 MB."""
_CHEAP_SECONDS = 20
_LATER_SCENARIOS, _LATER_TOLERANCE = 10, 0.05
"""Of a later year, only the owners' mean fractions are wanted."""
_UNLISTED_PER_TASK = 16
# The processor times are measured: see docs/performance.md.
_MEMBER_YEAR, _GAME, _COALITION = 5e-6, 300e-6, 1.5e-6
"""For each scenario of a community."""
_STATEMENT, _SHAPLEY_STEP = 0.1, 20e-9

_ASSUMED = (
    "In an Italian community, a site's revenue and NPV count all the incentive that its "
    "plants earn, whoever gets it. The payers' NPV counts only the owners' share. The "
    "premium responds to each year's prices, and its years count "
    "from the day on which the plant started. The valorisation lasts for life. The community's "
    "plants err together."
)

Fractions = dict[str, float]
"""Of the incentive, for one meter of each member, by name."""


class _Community(NamedTuple):
    group: MeterGroup
    """With the members of one year."""
    rules: ItalianCommunity
    method: Method | None
    """None if it gets no Shapley values."""


@dataclass
class _Evaluation(Evaluation):
    fractions: dict[str, dict[int, Fractions]] = field(default_factory=dict)
    """By community, and by the age from which they hold."""
    years: int = 1
    split_anew: Callable[[MeterGroup], dict[int, Fractions]] = lambda group: {}
    """Gives the fractions of a swept choice, if it needs them."""

    def choices(self, choice: Choice) -> Iterator[Choice]:
        by_age = self.fractions.get(choice.group.name, {})
        by_age = self.split_anew(choice.group) if by_age and choice.swept else by_age
        eras = np.searchsorted([*by_age], np.arange(self.years), side="right") - 1
        shares = {
            member.name: np.array([own.get(member.name, 0) for own in by_age.values()])[eras]
            for member in choice.group.members
            if by_age and member.meter is not None
        }
        yield replace(choice, method="italy", member_shares=shares)


def evaluate(setups: Sequence[ItalianSetup], scenarios: Scenarios, workers: Workers) -> Evaluation:
    """members.csv, splits.csv, community.csv and, for small communities, leaving.csv."""
    study, listed = setups[0].study, _listed(setups, scenarios.count)
    work = [(scenarios, own, [*_parts(own.group, scenarios.count)]) for own in listed]
    list(workers.map("members", _settle, [(*own, part) for *own, parts in work for part in parts]))
    found, fractions = [], {}
    for community, (bundle, own) in zip(
        listed, workers.map("split", _statement, work), strict=True
    ):
        found.append(bundle)
        fractions[community.group.name] = {0: own}

    years = len(study.plant_years) if study.finance else 1
    later = [
        (scenarios, _in_year(setup, age, min(scenarios.count, _LATER_SCENARIOS), True), age)
        for setup in setups
        if isinstance(setup.rules[0], ItalianCommunity)
        for age in _changes(setup.group, years)
    ]
    for (_, community, age), own in zip(later, workers.map("split", _later, later), strict=True):
        fractions[community.group.name][age] = own

    unlisted = [own.group for own in setups if not isinstance(own.rules[0], ItalianCommunity)]
    batches = range(0, len(unlisted), _UNLISTED_PER_TASK)
    some = [(scenarios, unlisted[first : first + _UNLISTED_PER_TASK]) for first in batches]
    whole = Bundle.joined([*found, *workers.map("excess", _excess, some)])
    if "community.csv" in whole.tables:
        order = {setup.group.name: i for i, setup in enumerate(setups)}
        whole.tables["community.csv"] = whole.tables["community.csv"].sort_values(
            "community", key=lambda names: names.map(order), kind="stable", ignore_index=True
        )
    whole.notes += [_ASSUMED] * bool(study.finance)
    if study.finance and study.finance.sweep.rank_by == "payers":
        by_name = {setup.group.name: setup for setup in setups}
        anew = partial(_split_anew, by_name, years, scenarios, workers)
        return _Evaluation(whole, fractions, years, anew)
    return _Evaluation(whole, fractions, years)


def _split_anew(
    setups: Mapping[str, ItalianSetup],
    years: int,
    scenarios: Scenarios,
    workers: Workers,
    group: MeterGroup,
) -> dict[int, Fractions]:
    """Another size changes what each member adds and takes, and so their fractions."""
    setup, ages = replace(setups[group.name], group=group), [0, *_changes(group, years)]
    count = min(scenarios.count, _LATER_SCENARIOS)
    work = [(scenarios, _in_year(setup, age, count, True), age) for age in ages]
    return dict(zip(ages, workers.map("split", _later, work), strict=True))


def depends_on(setups: Sequence[ItalianSetup], scenarios: int) -> list[object]:
    keys = {"name", "split", "pots", "exact_coalitions", "shapley_tolerance"}
    return [
        [
            rules.model_dump(include=keys),
            "split" in rules.model_fields_set,
            method and asdict(method),
        ]
        for _, rules, method in _listed(setups, scenarios)
    ]


def seconds(setups: Sequence[ItalianSetup], scenarios: int) -> float:
    groups, listed = [own.group for own in setups], _listed(setups, scenarios)
    each = sum(PLAIN_SECONDS * len(own.meters) + _MEMBER_YEAR * len(own.members) for own in groups)
    return scenarios * each + sum(_STATEMENT + _shapley_seconds(own) for own in listed)


def _shapley_seconds(community: _Community) -> float:
    if (method := community.method) is None:
        return 0.0
    players = method.players
    each = _GAME + _MEMBER_YEAR * len(players.counts)
    if method.tolerance is None:
        return method.scenarios * (each + _COALITION * players.coalition_count)
    plants = max(len(community.group.meters), 10)
    steps = int(players.counts.sum()) * plants * 4 / method.tolerance**2
    return method.scenarios * each + _SHAPLEY_STEP * min(steps, MOST_STEPS)


def _listed(setups: Sequence[ItalianSetup], scenarios: int) -> list[_Community]:
    """Shapley values that nobody asked for are worked out only if together they are cheap."""
    found = [_in_year(s, 0, scenarios) for s in setups if isinstance(s.rules[0], ItalianCommunity)]
    unasked = (own for own in found if not own.rules.asks_for_shapley)
    if sum(map(_shapley_seconds, unasked)) <= _CHEAP_SECONDS:
        return found
    return [own if own.rules.asks_for_shapley else own._replace(method=None) for own in found]


def _in_year(setup: ItalianSetup, age: int, scenarios: int, is_later: bool = False) -> _Community:
    group, rules = setup.group.present(age), setup.rules[0]
    assert isinstance(rules, ItalianCommunity)
    if is_later and not rules.split.startswith("shapley"):
        return _Community(group, rules, None)
    likeness = {i: (m.kind, m.likeness) for i, m in enumerate(group.members) if m.likeness}
    players = Players.of(group, dict[int, object](likeness))
    tolerance = max(rules.shapley_tolerance, _LATER_TOLERANCE * is_later)
    is_small = players.coalition_count <= rules.exact_coalitions
    return _Community(group, rules, Method(players, None if is_small else tolerance, scenarios))


def _changes(group: MeterGroup, years: int) -> list[int]:
    """The later years in which other plants, premiums, loads or members take part than before."""
    ages = np.arange(years)
    plants = np.array([p.life.running(ages) for meter in group.meters for p in meter.plants])
    paid = np.array([scheduled(rates_of(o).paid, ages) for m in group.meters for o in m.offers])
    loads = [*(own for m in group.meters for own in m.loads), *(m.load for m in group.members)]
    used = [scheduled(own.schedule, ages) for own in loads if own]
    # What all plants do at once changes no fraction.
    state = np.vstack([plants - plants[0], (paid > 0.5) ^ (paid[0] > 0.5), *used])
    return (np.flatnonzero(np.diff(state).any(axis=0)) + 1).tolist()


def _parts(group: MeterGroup, scenarios: int) -> Iterator[tuple[int, slice]]:
    """Each task's block and rows. A block is taken in parts if many loads are drawn."""
    drawn = sum(member.is_drawn for member in group.members)
    step = int(np.clip(_MOST_DRAWN_YEARS // max(drawn, 1), 1, BLOCK))
    for block in range(ceil(scenarios / BLOCK)):
        rows = min(BLOCK, scenarios - block * BLOCK)
        yield from (
            (block, slice(first, min(first + step, rows))) for first in range(0, rows, step)
        )


def _accounts(
    scenarios: Scenarios,
    group: MeterGroup,
    method: Method | None,
    part: tuple[int, slice],
    age: int = 0,
) -> Accounts:
    block = scenarios.block(*part)
    hours = replace(block.of(group), age=np.c_[[age]])
    loads = [
        None if own is None else block.load(own.row) * np.float32(scheduled(own.schedule, age))
        for own in (member.load for member in group.members)
    ]
    rng = stream(scenarios.seed, f"shapley {group.name}", part[0], part[1].start)
    return Accounts.of(group, hours, loads, method, rng)


def _kept_accounts(
    scenarios: Scenarios, community: _Community, part: tuple[int, slice]
) -> Accounts:
    def settle() -> dict[str, Floats]:
        return _accounts(scenarios, community.group, community.method, part).arrays()

    key = f"{community.group.meters[0].site}-{part[0]}-{part[1].start}"
    return Accounts.of_arrays(scenarios.kept(key, settle))


def _settle(scenarios: Scenarios, community: _Community, part: tuple[int, slice]) -> None:
    _kept_accounts(scenarios, community, part)


def _statement(
    scenarios: Scenarios, community: _Community, parts: list[tuple[int, slice]]
) -> tuple[Bundle, Fractions]:
    accounts = Accounts.joined([_kept_accounts(scenarios, community, part) for part in parts])
    statement = Statement(*community, accounts)
    return Bundle.joined(
        [statement.bundle(), _table(community.group, accounts)]
    ), statement.fractions


def _later(scenarios: Scenarios, community: _Community, age: int) -> Fractions:
    part = 0, slice(0, min(scenarios.count, _LATER_SCENARIOS))
    accounts = _accounts(scenarios, community.group, community.method, part, age)
    return Statement(*community, accounts).fractions


def _excess(scenarios: Scenarios, groups: list[MeterGroup]) -> Bundle:
    parts = [(block, slice(0, BLOCK)) for block in range(ceil(scenarios.count / BLOCK))]
    found = [[_accounts(scenarios, group, None, part) for group in groups] for part in parts]
    return Bundle.joined(map(_table, groups, map(Accounts.joined, zip(*found, strict=True))))


def _table(group: MeterGroup, accounts: Accounts) -> Bundle:
    rows = [*excess_rows(group, accounts.by_offer)]
    return Bundle({"community.csv": pd.DataFrame(rows)} if rows else {})
