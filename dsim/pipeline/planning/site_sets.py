"""The sets of sites whose results are added up: the portfolio, and the groups of `group_by`."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from dsim.study.schema import PORTFOLIO, Study


class SiteSet(NamedTuple):
    column: str
    name: str


EVERY_SITE = SiteSet("", PORTFOLIO)


@dataclass(frozen=True)
class SiteSets:
    groups: dict[SiteSet, list[int]]
    """The sites of each group, by column and then by name."""
    of_site: list[list[SiteSet]]
    """Those that each site counts towards, the portfolio first."""

    @classmethod
    def of(cls, study: Study) -> Self:
        groups: dict[SiteSet, list[int]] = {}
        of_site = [[EVERY_SITE] for _ in study.sites]
        for column, names in study.site_groups().items():
            groups |= {SiteSet(column, name): [] for name in sorted({*names})}
            for site, name in enumerate(names):
                groups[own := SiteSet(column, name)].append(site)
                of_site[site].append(own)
        return cls(groups, of_site)
