"""The study's fixed hourly series in one table, which workers fetch once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.arrays import Floats
from dsim.pipeline.inputs import Inputs
from dsim.settlement.spain.tariff import ledger_rates
from dsim.study.schema import SpanishCommunity, Study
from dsim.timebase import StudyYear


@dataclass(frozen=True)
class Profiles:
    table: Floats
    """(row, hour). First come the sites' loads, with 0 where there is none, then the members'."""
    members: dict[tuple[str, str], int]
    """The row of each load, by the names of its community and member."""
    buildings: dict[int, tuple[slice, slice]]
    """By site: the rows of a Spanish community's loads, and those of its rates."""

    @classmethod
    def of(cls, study: Study, inputs: Inputs, year: StudyYear) -> Self:
        none = np.zeros(year.hours, np.float32)
        rows = [none if site.load is None else site.load for site in inputs.sites]
        members = {(m.community, m.member): row for row, m in enumerate(inputs.members, len(rows))}
        rows += [member.profile for member in inputs.members]
        buildings = {}
        for i, (site, given) in enumerate(zip(study.sites, inputs.sites, strict=True)):
            if isinstance(rules := site.community, SpanishCommunity) and (own := given.spanish):
                first, rates = len(rows), len(rows) + len(own.loads)
                rows += [
                    *own.loads,
                    *ledger_rates(own.energy_price, own.surplus_price, rules, year),
                ]
                buildings[i] = slice(first, rates), slice(rates, len(rows))
        return cls(np.array(rows, np.float32), members, buildings)
