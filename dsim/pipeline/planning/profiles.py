"""The rows of the study's table of fixed hourly series."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.pipeline.reading.inputs import Inputs
from dsim.schemes.spain.tariff import ledger_rates
from dsim.study.schema import SpanishCommunity, Study


@dataclass(frozen=True)
class Profiles:
    """First comes a row for each site's load, which stays with the site. Then come these."""

    shared: Floats
    """(row, hour): members' loads, and Spanish communities' loads and rates."""
    members: dict[tuple[str, str], int]
    """The row of each load, by the names of its community and member."""
    buildings: dict[int, tuple[slice, slice]]
    """By site: the rows of a Spanish community's loads, and those of its rates."""

    @classmethod
    def of(cls, study: Study, inputs: Inputs, year: StudyYear) -> Self:
        sites, rows = len(study.sites), [member.profile for member in inputs.members]
        members = {(m.community, m.member): row for row, m in enumerate(inputs.members, sites)}
        buildings = {}
        for i, (site, facts) in enumerate(zip(study.sites, inputs.facts, strict=True)):
            if isinstance(rules := site.community, SpanishCommunity) and (own := facts.spanish):
                first = sites + len(rows)
                rates = first + len(own.loads)
                rows += [
                    *own.loads,
                    *ledger_rates(own.energy_price, own.surplus_price, rules, year),
                ]
                buildings[i] = slice(first, rates), slice(rates, sites + len(rows))
        return cls(np.array(rows, np.float32).reshape(-1, year.hours), members, buildings)
