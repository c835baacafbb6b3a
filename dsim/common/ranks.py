"""How much each warning matters. It is ranked by the check that raised it."""

from collections.abc import Iterable
from enum import IntEnum

TOO_OPTIMISTIC = "P90 is too optimistic"
_DIAGNOSTICS = ("validation.csv).", "model.zarr).")


class Rank(IntEnum):
    """As manifest.json numbers them. The lowest is read first."""

    RISK = 1
    """The figures leave out some of the risk."""
    DECISION = 2
    """Anything else that could change the decision."""
    SETTING = 3
    """A setting that is unused, or was adjusted."""
    DETAIL = 4
    """What was done to read the files, and lesser faults of the fit."""


def ranked(warnings: Iterable[tuple[str, Rank]]) -> dict[str, Rank]:
    """Each once, at its highest rank, the gravest first and otherwise in the order given."""
    found: dict[str, Rank] = {}
    for text, rank in sorted(warnings, key=lambda pair: pair[1]):
        found.setdefault(text, rank)
    return found


def rank_of_finding(text: str) -> Rank:
    """What a run finds matters, unless it names no consequence and only cites a diagnostic."""
    if text.endswith(f"{TOO_OPTIMISTIC}."):
        return Rank.RISK
    return Rank.DETAIL if text.endswith(_DIAGNOSTICS) else Rank.DECISION
