"""The part of the premium that may not go to businesses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.italy.lines import rates_of
from dsim.settlement.terms import MeterGroup


class PlantSet(NamedTuple):
    """The plants with a grant, or those without. The arrays are (scenario,) yearly sums."""

    has_grant: bool
    threshold: float
    shared_kwh: Floats
    injected_kwh: Floats
    premium_eur: Floats

    @property
    def shared_fraction(self) -> Floats:
        return self.shared_kwh / np.where(self.injected_kwh > 0, self.injected_kwh, np.inf)

    @property
    def excess_eur(self) -> Floats:
        return np.asarray(np.maximum(self.shared_fraction - self.threshold, 0) * self.premium_eur)


def plant_sets(group: MeterGroup, by_offer: Floats) -> list[PlantSet]:
    """`by_offer` is (offer, 3, scenario). Plants from before the scheme are in no set."""
    sets: dict[tuple[bool, float], list[int]] = {}
    for i, offer in enumerate(offer for meter in group.meters for offer in meter.offers):
        if (rates := rates_of(offer)).threshold is not None:
            sets.setdefault((rates.has_grant, rates.threshold), []).append(i)
    return [PlantSet(*key, *by_offer[sets[key]].sum(axis=0)) for key in sorted(sets)]


def excess_rows(group: MeterGroup, by_offer: Floats) -> Iterator[dict[str, Any]]:
    """Of community.csv."""
    for own in plant_sets(group, by_offer):
        yield {
            "community": group.name,
            "threshold": own.threshold,
            "mean_shared_fraction": own.shared_fraction.mean(),
            "chance_of_passing": (own.shared_fraction > own.threshold).mean(),
            "plants": "with a grant" if own.has_grant else "without a grant",
            "excess_premium_eur": own.excess_eur.mean(),
        }
