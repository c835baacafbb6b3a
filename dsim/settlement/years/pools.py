"""Offers to a community that can take shared energy as one, when only their total is wanted."""

from collections.abc import Hashable, Sequence
from itertools import groupby

from dsim.settlement.terms import Meter

Pool = list[tuple[int, int]]
"""Its offers, each as the place of a meter and the place among that meter's own."""


def pools_by_turn(meters: Sequence[Meter], apart: int | None) -> list[list[Pool]]:
    """In the order in which they are served. With no meter `apart`, each is a pool of its own.

    Offers are pooled if a shared kWh earns them the same, and they have one turn or turns that
    follow each other.
    """

    def kind(place: int, i: int) -> Hashable:
        offer = meters[place].offers[i]
        if apart in (None, place):
            return place, i
        return offer.rates, offer.takes_exempt, meters[place].zone

    def turn(own: tuple[int, int]) -> int:
        return meters[own[0]].offers[own[1]].turn

    turns: list[dict[Hashable, Pool]] = []
    offers = ((place, i) for place, meter in enumerate(meters) for i in range(len(meter.offers)))
    for _, equals in groupby(sorted(offers, key=turn), turn):
        pools: dict[Hashable, Pool] = {}
        for offer in equals:
            pools.setdefault(kind(*offer), []).append(offer)
        if turns and len(pools) == 1 and pools.keys() == turns[-1].keys():
            turns[-1][kind(*offer)] += pools[kind(*offer)]
        else:
            turns.append(pools)
    return [[*pools.values()] for pools in turns]
