"""What finance keeps of the ensemble: every scenario's year, and the hours of a few."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.arrays import Floats
from dsim.finance.books import Books
from dsim.finance.resolution import resolution_for
from dsim.settlement.hours import GroupHours
from dsim.settlement.sums import period_worth


@dataclass(frozen=True)
class FirstYear:
    accounts: Floats
    """(account, scenario), as in results.zarr."""
    mean_price: Floats
    """(plant, scenario) EUR/MWh, and 0 where there is no price."""
    worth: Floats
    """(plant, scenario): Σ production × price."""
    stand_ins: GroupHours | None

    @classmethod
    def of(cls, books: Books, hours: GroupHours, is_first_block: bool) -> Self:
        mean_price, worth = np.zeros((2, len(hours.plants), hours.rows))
        whole_year = np.array([0, hours.year.hours])
        for place, (plant, own) in enumerate(zip(books.group.plants, hours.plants, strict=True)):
            if plant.zone is not None and own.price is not None:
                mean_price[place] = own.price.mean(axis=1, dtype=np.float64)
                production = hours.production(place, plant)
                worth[place] = period_worth(production, own.price, whole_year)[:, 0]
        stand_ins = hours.take(stand_in_rows(books, hours.rows)) if is_first_block else None
        return cls(books.yearly(hours), mean_price, worth, stand_ins)

    @classmethod
    def joined(cls, blocks: list[Self]) -> Self:
        return cls(
            np.hstack([block.accounts for block in blocks]),
            np.hstack([block.mean_price for block in blocks]),
            np.hstack([block.worth for block in blocks]),
            blocks[0].stand_ins,
        )

    @property
    def scenarios(self) -> int:
        return int(self.accounts.shape[1])


def stand_in_rows(books: Books, rows: int) -> list[int]:
    """Spaced over a block, since replayed years come in order."""
    return sorted({*np.linspace(0, rows - 1, resolution_for(books).stand_ins).astype(int).tolist()})
