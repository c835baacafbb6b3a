"""The settlement of many groups: what results.zarr holds, and one block of it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from dsim.common.arrays import CF_STEP, Floats, pack
from dsim.common.timebase import StudyYear
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.lines import TOTALS, Total
from dsim.settlement.market_indices import discount_factors, plant_indices, price_indices
from dsim.settlement.step import Settled, settle
from dsim.settlement.terms import Meter, MeterGroup

FULL_PRODUCTION = "full_production"


@dataclass(frozen=True)
class Terms:
    """All that turns hours into results, but for the profiles, which are large."""

    year: StudyYear
    groups: tuple[MeterGroup, ...]
    lines: tuple[Line, ...]
    """Those that apply to some plant, or are always stored."""
    discount_rate: float
    """Of `income`."""
    windows: list[slice]
    """The hours of each quanto contract."""

    @cached_property
    def meters(self) -> list[Meter]:
        """In the order of the study's sites."""
        meters = (meter for group in self.groups for meter in group.meters)
        return sorted(meters, key=lambda meter: meter.site)

    @cached_property
    def kwp(self) -> Floats:
        return np.array([meter.kwp for meter in self.meters])

    @cached_property
    def group_of_site(self) -> dict[int, int]:
        return {meter.site: i for i, group in enumerate(self.groups) for meter in group.meters}

    def of_sites(self, sites: Iterable[int]) -> Self:
        """With only the groups that have a plant among these sites."""
        touched = sorted({self.group_of_site[site] for site in sites})
        return replace(self, groups=tuple(self.groups[i] for i in touched))

    @cached_property
    def monthly(self) -> list[Line | Total]:
        """The lines, and the totals that apply to some plant."""
        return [*self.lines, *(total for total in TOTALS if any(map(total.applies, self.meters)))]

    @cached_property
    def indices(self) -> list[str]:
        """The results that are no lines."""
        full = [] if all(meter.is_plain for meter in self.meters) else [FULL_PRODUCTION]
        if self.meters[0].zone is None:
            return full
        quanto = ["quanto_energy", "quanto_price_index"] if self.windows else []
        return ["income", "sales", "baseload_price", *quanto, *full]


def evaluate(terms: Terms, hours_of: Callable[[MeterGroup], GroupHours]) -> dict[str, Floats]:
    """Each result as (meter, ...), for one block of scenarios."""
    results: dict[str, Floats] = {}
    rows = {meter.site: row for row, meter in enumerate(terms.meters)}
    for meter, found in _by_meter(terms, hours_of):
        like = found["production"]
        for line in terms.lines:
            if line.name not in results:
                results[line.name] = np.full((len(terms.meters), *like.shape), line.elsewhere)
        for name, values in found.items():
            if name not in results:
                results[name] = np.full((len(terms.meters), *values.shape), np.nan)
            results[name][rows[meter.site]] = values
    return results


def totals(meter: Meter, settled: Settled, lines: tuple[Line, ...]) -> Settled:
    own = [line for line in lines if line.name in settled]
    return {
        total.name: np.sum([settled[line.name] for line in own if total.name in line.part_of], 0)
        for total in TOTALS
        if total.applies(meter)
    }


def _by_meter(
    terms: Terms, hours_of: Callable[[MeterGroup], GroupHours]
) -> Iterator[tuple[Meter, dict[str, Floats]]]:
    year, windows = terms.year, terms.windows
    discount = discount_factors(year.hours, terms.discount_rate)
    # Groups are taken zone by zone, so that few zones' hours are held at a time.
    by_zone: dict[int, dict[str, Floats]] = {}
    for group in sorted(terms.groups, key=lambda group: group.meters[0].zone or 0):
        hours = hours_of(group)
        for place, found in enumerate(settle(group, hours, terms.lines)):
            meter, own = group.meters[place], hours.meters[place]
            found |= totals(meter, found, terms.lines)
            power = own.capacity_factor
            if meter.is_plain:
                found[FULL_PRODUCTION] = found["production"].sum(axis=1)
            else:
                found[FULL_PRODUCTION] = power.sum(axis=1, dtype=float) * (CF_STEP * meter.kwp)
                power = pack(hours.production(place, meter) / meter.kwp)
            if meter.zone is not None and own.price is not None:
                if meter.zone not in by_zone:
                    by_zone[meter.zone] = price_indices(own.price, windows)
                found |= by_zone[meter.zone] | plant_indices(
                    power, meter.kwp, own.price, discount, year.month_edges, windows
                )
            yield meter, found
