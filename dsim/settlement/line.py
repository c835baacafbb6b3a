"""What a line of energy or cash declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter

Index = Literal["itself", "retail", "tariffs"]
"""What a cash line follows in later years. With `itself`, its rule gives each year's amount, from
that year's prices or from `sums.calendar.real`. Otherwise the rule gives it at the study's rates,
which then move as retail prices do, or keep their real value as regulated tariffs do."""


@dataclass(frozen=True)
class Line:
    name: str
    unit: Literal["kWh", "EUR"]
    description: str
    applies: Callable[[Meter], bool]
    rule: Callable[[Meter, Sums], Floats]
    """Its (row, period) values. A single row serves all."""
    part_of: tuple[str, ...] = ()
    """The totals that it counts towards. Finance takes `revenue` less `costs`."""
    indexed_to: Index = "tariffs"
    elsewhere: float = np.nan
    """Its value at sites to which it does not apply."""
    always_stored: bool = False
    """Whether results.zarr has it even if it applies to no site."""

    @property
    def sign(self) -> int:
        """Its weight in a year's cash flow."""
        return ("revenue" in self.part_of) - ("costs" in self.part_of)
