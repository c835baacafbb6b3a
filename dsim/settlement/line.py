"""What a line of energy or cash declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter

Index = Literal["market", "retail", "tariffs", "nothing"]
"""What a cash line follows over a lifetime: wholesale prices; retail prices, which follow those
in part; regulated tariffs, which keep their real value; or nothing, so inflation wears it down."""


class Term(NamedTuple):
    years: int | None = None
    """None is the plant's whole life."""
    indexation: float = 0.0
    """The agreed yearly rise of a line that is indexed to nothing else."""


def _for_life(meter: Meter) -> Term:
    return Term()


@dataclass(frozen=True)
class Line:
    name: str
    unit: Literal["kWh", "EUR"]
    description: str
    applies: Callable[[Meter], bool]
    rule: Callable[[Meter, Sums], Floats]
    """Its (row, period) values at the study's rates. A single row serves all."""
    part_of: tuple[str, ...] = ()
    """The totals that it counts towards. Finance takes `revenue` less `costs`."""
    indexed_to: Index = "tariffs"
    term: Callable[[Meter], Term] = _for_life
    elsewhere: float = np.nan
    """Its value at sites to which it does not apply."""
    always_stored: bool = False
    """Whether results.zarr has it even if it applies to no site."""

    def of(self, meter: Meter, sums: Sums, inflation: float = 0.0) -> Floats:
        """Its (row, period) values, with amounts that are fixed in euros worn down by inflation."""
        if self.indexed_to != "nothing":
            return self.rule(meter, sums)
        worn = replace(sums, drift=(1 + self.term(meter).indexation) / (1 + inflation))
        return self.rule(meter, worn) * worn.euro

    @property
    def sign(self) -> int:
        """Its weight in a year's cash flow."""
        return ("revenue" in self.part_of) - ("costs" in self.part_of)
