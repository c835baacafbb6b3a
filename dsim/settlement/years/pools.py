"""Plants of a community that can take shared energy as one, when only their total is wanted."""

from collections.abc import Hashable, Sequence
from itertools import groupby

from dsim.settlement.terms import Meter

Pool = list[int]
"""The places of its plants."""


def pools_by_turn(meters: Sequence[Meter], apart: int | None) -> list[list[Pool]]:
    """In the order in which they are served. With no plant `apart`, each is a pool of its own.

    Plants are pooled if a shared kWh earns them the same, and they have one turn or turns that
    follow each other.
    """

    def kind(place: int) -> Hashable:
        return place if apart in (None, place) else (meters[place].tariff, meters[place].zone)

    turns: list[dict[Hashable, Pool]] = []
    order = sorted(range(len(meters)), key=lambda place: meters[place].turn)
    for _, places in groupby(order, lambda place: meters[place].turn):
        pools: dict[Hashable, Pool] = {}
        for place in places:
            pools.setdefault(kind(place), []).append(place)
        if turns and len(pools) == 1 and pools.keys() == turns[-1].keys():
            turns[-1][kind(place)] += pools[kind(place)]
        else:
            turns.append(pools)
    return [[*pools.values()] for pools in turns]
