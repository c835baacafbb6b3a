"""Batches: the runs of consecutive sites that are read, fitted, drawn and stored together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar, overload

from dsim.store.layouts import sites_per_chunk

_Item = TypeVar("_Item")


def batches(sites: int) -> list[range]:
    """They follow from the number of sites alone, so no result depends on the cluster."""
    size = sites_per_chunk(sites)
    return [range(first, min(first + size, sites)) for first in range(0, sites, size)]


@dataclass(frozen=True)
class OnDemand(Sequence[_Item]):
    """A sequence whose items are fetched when they are asked for."""

    length: int
    fetch: Callable[[int], _Item]

    def __len__(self) -> int:
        return self.length

    @overload
    def __getitem__(self, index: int) -> _Item: ...
    @overload
    def __getitem__(self, index: slice) -> list[_Item]: ...
    def __getitem__(self, index: int | slice) -> _Item | list[_Item]:
        chosen = range(self.length)[index]
        return [*map(self.fetch, chosen)] if isinstance(chosen, range) else self.fetch(chosen)
