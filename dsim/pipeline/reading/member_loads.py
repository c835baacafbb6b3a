"""The loads of the members of a study's `communities`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.notices import Notice
from dsim.common.paths import along
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, located
from dsim.io.reader import Load, Reader
from dsim.io.sources import LoadSource
from dsim.pipeline.reading.loads import AGES, excess_kw, unexplained_export
from dsim.schemes.settings import Community, CommunityMember
from dsim.settlement.plants import Multiples, as_schedule
from dsim.study.schema import Site, Study


@dataclass(frozen=True)
class MemberLoad:
    """Of all `count` meters of a row together."""

    community: str
    member: str
    near: int
    """A site of the community, whose place stands for the member's."""
    profile: Floats
    """kWh in each hour of the study's year."""
    is_measured: bool
    to_draw: pd.Series | None
    """The measured kWh, if a Markov chain is to draw the load."""
    count: int
    """In the first year in which there are any."""
    schedule: Multiples
    homes: float
    excess_kw: Floats | None
    doubts: list[Notice]


def read_member_loads(study: Study, reader: Reader, year: StudyYear) -> list[MemberLoad]:
    """A member is left out whose only load is the `load` of their site, or who has none."""
    sites, found = {site.name: site for site in study.sites}, []
    positions = {name: i for i, name in enumerate(sites)}
    for community in study.communities:
        names = [member.name for member in community.members]
        near = min(positions[name] for name in community.sites)
        with located(community.name):
            listed = {*reader.member_columns(community.loads, names)} if community.loads else set()
        # By name, since a drawn load's random stream follows from its place in this list.
        for member in sorted(community.members, key=lambda member: member.name):
            with located(f"{community.name}: member {member.name}"):
                source = member.load or (community.loads if member.name in listed else None)
                _check(community, member, source is not None, site := sites.get(member.site or ""))
                if source is None:
                    continue
                peaks = any(
                    own and own.peak_eur_kw_month for own in (member.tariff, site and site.tariff)
                )
                region = study.sites[near].region
                load = (
                    reader.load(source, member.name, region, year, with_peaks=peaks)
                    if member.load
                    else reader.member_load(source, member.name, year, with_peaks=peaks)
                )
                found.append(_of_all(community.name, member, near, load, source, year.year))
    return found


def _check(
    community: Community, member: CommunityMember, has_load: bool, site: Site | None
) -> None:
    if not has_load and site is None:
        column = f"a column of that name in {community.loads.files[0]}, " if community.loads else ""
        raise InputError(f'has neither a load nor a plant. Give it {column}a "load" or a "site".')
    if has_load and site and site.every_load:
        raise InputError(
            f'has a load, and so has its site "{site.name}", but they share one meter. Remove '
            'one. "load: null" at a site removes a default load.'
        )
    if (
        member.load
        and member.load.export_column
        and site
        and any(p.existing for p in site.every_plant)
    ):
        raise InputError(
            f'its meter has the existing plant of "{site.name}" behind it. Move this "load" to '
            "that site, where the plant's production is added to it."
        )


def _of_all(
    community: str, member: CommunityMember, near: int, load: Load, source: LoadSource, year: int
) -> MemberLoad:
    if source.draw and load.history is None:
        raise InputError('only a measured load can be drawn. Remove "draw".')
    counts = np.rint(along(member.count, year + AGES)) * member.running(year + AGES, year)
    if not counts.any():
        raise InputError(f'has left before {year}. Change its "years" or "count", or remove it.')
    count = int(counts[counts > 0][0])
    return MemberLoad(
        community,
        member.name,
        near,
        load.profile * count,
        load.history is not None,
        load.history * count if source.draw and load.history is not None else None,
        count,
        as_schedule(counts / count),
        count * (source.households or 1),
        excess_kw(load),
        [unexplained_export(load, source)] if load.exported_kwh else [],
    )
