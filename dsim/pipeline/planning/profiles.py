"""The rows of the study's table of fixed hourly series."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.pipeline.reading.inputs import Inputs
from dsim.pipeline.reading.loads import LoadPart
from dsim.pipeline.reading.member_loads import MemberLoad
from dsim.settlement.plants import Load


@dataclass(frozen=True)
class Profiles:
    """First comes a row for each site's first load, which stays with the site. Then come these."""

    shared: Floats
    """(row, hour): members' loads, and then all further series of sites and members."""
    members: dict[tuple[str, str], Load]
    """By the names of the community and the member."""
    loads: dict[int, tuple[Load, ...]]
    """By site."""
    readings: dict[int, dict[str, slice]]
    """By site: the rows of what its scheme has read."""

    @classmethod
    def of(cls, inputs: Inputs, year: StudyYear) -> Self:
        sites, rows = len(inputs.facts), [member.profile for member in inputs.members]

        def added(series: Floats) -> slice:
            first = sites + len(rows)
            rows.extend(np.atleast_2d(series))
            return slice(first, sites + len(rows))

        def load(row: int, own: LoadPart | MemberLoad) -> Load:
            return Load(
                row, own.schedule, None if own.excess_kw is None else added(own.excess_kw).start
            )

        members = {
            (own.community, own.member): load(row, own)
            for row, own in enumerate(inputs.members, sites)
        }
        loads, readings = {}, {}
        for site, facts in enumerate(inputs.facts):
            loads[site] = tuple(
                load(added(own.profile).start if i else site, own)
                for i, own in enumerate(facts.loads)
            )
            readings[site] = {name: added(own) for name, own in facts.readings.items()}
        return cls(np.array(rows, np.float32).reshape(-1, year.hours), members, loads, readings)
