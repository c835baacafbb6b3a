"""The chances of a study's lifetimes. Lifetime n is one world, at every site and in every task."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsim.arrays import Floats
from dsim.finance.books import Books
from dsim.finance.first_year import FirstYear
from dsim.finance.futures import dealt_scenarios, independent_years
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import Budget, lasting_errors


@dataclass(frozen=True)
class Draws:
    finance: Finance
    seed: int
    budgets: Sequence[Budget]
    """By site."""

    def lifetimes(self, books: Books, first: FirstYear, model: xr.Dataset) -> Lifetimes:
        finance, group = self.finance, books.group
        deal = dealt_scenarios(
            self.seed, finance.lifetimes, finance.lifetime_years, first.scenarios
        )
        chances = []
        shapes: list[Floats | None] = []
        for place, plant in enumerate(group.plants):
            yearly_kwh = first.accounts[books.rows_of(place, "production")][0]
            budget = self.budgets[plant.site]
            error = lasting_errors(budget, yearly_kwh, group.name, self.seed, finance.lifetimes)
            # A level only scales hours that are first divided by it, so any positive one will do.
            chances.append(independent_years(deal, error, np.maximum(first.mean_price[place], 1)))
            shapes.append(None)
        return Lifetimes(books, first, finance, chances, shapes)
