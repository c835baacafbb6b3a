"""The years over which yield.csv takes its means, for each site and each set of sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from dsim.finance.yields import Horizons, edges_of
from dsim.pipeline.planning.site_sets import EVERY_SITE, SiteSet, SiteSets
from dsim.settlement.terms import Meter


@dataclass(frozen=True)
class YieldYears:
    last_age: int
    """The first year in which no plant of the study runs."""
    of_site: list[Horizons]
    of_set: dict[SiteSet, Horizons]
    edges: list[int]

    @classmethod
    def of(cls, meters: Sequence[Meter], sets: SiteSets) -> Self:
        last = max(plant.life.end_age for meter in meters for plant in meter.plants)
        of_site = [Horizons.of(meter.plants, last) for meter in meters]
        of_set = {
            name: Horizons.of([plant for i in sites for plant in meters[i].plants], last)
            for name, sites in {EVERY_SITE: range(len(meters)), **sets.groups}.items()
        }
        return cls(last, of_site, of_set, edges_of([*of_site, *of_set.values()]))
