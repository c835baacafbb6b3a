"""A scheme from outside dsim, with invented rules.

Each neighbour is allotted a fixed share of what a site injects, their key. The site gets a refund
of network charges on as much of that as they use in the same hour.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.settings import Rate, Share
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear
from dsim.io.reader import Reader
from dsim.io.sources import Source
from dsim.report.blocks import Item, TableView, headed
from dsim.schemes.base import Evaluation, Scenarios, Scheme, Setup, Workers
from dsim.schemes.settings import SiteRules
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.step import hourly_flows
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter, MeterGroup, MeterRules
from dsim.store.codec import Bundle


class FixedKeys(SiteRules):
    """A site's `community: {scheme: fixed-keys}`."""

    scheme: Literal["fixed-keys"]
    """Chooses these rules."""
    keys: dict[str, Share]
    """Each neighbour's share of what the site injects [fraction]."""
    consumption: Source
    """Their measured consumption, with a column for each."""
    refund_eur_mwh: Rate
    """What is refunded on allotted energy that is used [EUR/MWh]."""

    def readings(self, reader: Reader, year: StudyYear) -> dict[str, Callable[[], Floats]]:
        names = [*self.keys]
        return {
            "consumption": lambda: reader.member_loads(
                self.consumption, names, [None] * len(names), year
            )
        }


@dataclass(frozen=True)
class Neighbours(MeterRules):
    keys: tuple[float, ...]
    rows: slice
    """Their consumption, in the table of profiles."""
    refund_eur_mwh: float

    def used_kwh(self, flows: Flows, hours: GroupHours) -> Floats:
        """(neighbour, row, month)"""
        pairs = zip(self.keys, hours.profiles[self.rows], strict=True)
        used = np.array([np.minimum(key * flows.injected, load) for key, load in pairs])
        return used @ np.eye(12)[hours.year.local.month - 1]


def _applies(meter: Meter) -> bool:
    return isinstance(meter.rules, Neighbours)


def _allotted(meter: Meter, sums: Sums) -> Floats:
    return meter.rules.used_kwh(*sums.hourly()).sum(axis=0)


def _refund(meter: Meter, sums: Sums) -> Floats:
    return _allotted(meter, sums) * meter.rules.refund_eur_mwh / 1000


def _yearly_kwh(scenarios: Scenarios, group: MeterGroup, block: int) -> Floats:
    """A task on a worker: (neighbour, scenario)."""
    hours = scenarios.block(block).of(group)
    return group.meters[0].rules.used_kwh(hourly_flows(group, hours)[0], hours).sum(axis=2)


class FixedKeysScheme(Scheme[FixedKeys]):
    site_rules = FixedKeys
    title = "Neighbours"
    lines = (
        Line("allotted", "kWh", "allotted energy that neighbours use", _applies, _allotted),
        Line("refund", "EUR", "the refund on allotted energy", _applies, _refund, ("revenue",)),
    )

    def terms(self, setup: Setup[FixedKeys]) -> MeterGroup:
        (rules,) = setup.rules
        own = Neighbours((*rules.keys.values(),), setup.rows["consumption"], rules.refund_eur_mwh)
        return setup.group.with_meters(lambda meter: replace(meter, rules=own))

    def evaluate(
        self, setups: Sequence[Setup[FixedKeys]], scenarios: Scenarios, workers: Workers
    ) -> Evaluation:
        tables = []
        for setup in setups:
            work = [(scenarios, setup.group, i) for i in range(-(-scenarios.count // BLOCK))]
            kwh = np.hstack([*workers.map("allot", _yearly_kwh, work)])
            who = {"location": setup.group.name, "neighbour": [*setup.rules[0].keys]}
            figures = {"mean_kwh": kwh.mean(axis=1), "p90_kwh": np.quantile(kwh, 0.1, axis=1)}
            tables.append(pd.DataFrame(who | figures))
        return Evaluation(Bundle({"neighbours.csv": pd.concat(tables)}))

    def section(self, run) -> Iterator[Item]:
        if "neighbours" in run.tables:
            headings = {"neighbour": "Neighbour", "mean_kwh": "Mean [kWh]", "p90_kwh": "P90 [kWh]"}
            table = headed(run.table("neighbours"), headings)
            yield TableView("What each neighbour uses", "In a year.", table, "neighbours.csv")


SCHEME = FixedKeysScheme()
