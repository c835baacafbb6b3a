"""How finely a group's later years are settled: enough for half a percent of the investment."""

from typing import NamedTuple

from dsim.finance.books import Books


class Resolution(NamedTuple):
    stand_ins: int
    """Scenarios whose hours are settled again."""
    levels: int
    """Nodes of the grid, as are the rest."""
    capture_shifts: int
    outputs: int = 4
    battery_sizes: int = 3


def resolution_for(books: Books) -> Resolution:
    """A premium, a floor or a cap bends cash sharply at certain prices, and needs more of them.

    The premium also depends on which hours of each scenario come near those prices.
    """
    plants = books.group.plants
    if books.is_linear_in_price:
        return Resolution(stand_ins=6, levels=2, capture_shifts=2, outputs=5)
    has_collar = any(plant.contract and plant.contract.kind == "collar" for plant in plants)
    if any(plant.tariff and plant.tariff.needs_prices for plant in plants):
        return Resolution(stand_ins=24, levels=19, capture_shifts=6 if has_collar else 4)
    if has_collar:
        return Resolution(stand_ins=6, levels=25, capture_shifts=6)
    return Resolution(stand_ins=6, levels=11, capture_shifts=5, outputs=5)
