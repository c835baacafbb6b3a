"""The chances of a study's lifetimes. Lifetime n is one world, at every site and in every task."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from dsim.arrays import Floats
from dsim.finance.books import Books
from dsim.finance.first_year import FirstYear
from dsim.finance.futures import Chances, dealt_scenarios, independent_years
from dsim.finance.lifetimes import Lifetimes
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import Budget, lasting_errors
from dsim.market import outlook
from dsim.streams import BLOCK


class Draws:
    def __init__(self, finance: Finance, model: xr.Dataset, seed: int, scenarios: int) -> None:
        self._finance, self._model, self._seed = finance, model, seed
        self._deal = dealt_scenarios(seed, finance.lifetimes, finance.lifetime_years, scenarios)
        self._scenarios = scenarios
        self._of_zone = cache(self._on_price_paths)

    def lifetimes(self, books: Books, first: FirstYear, budgets: Mapping[int, Budget]) -> Lifetimes:
        """`budgets` are by site."""
        group, count = books.group, self._finance.lifetimes
        chances: list[Chances] = []
        shapes: list[Floats | None] = []
        for place, plant in enumerate(group.plants):
            (yearly_kwh,) = first.accounts[books.rows_of(place, "production")]
            error = lasting_errors(budgets[plant.site], yearly_kwh, group.name, self._seed, count)
            if plant.zone is not None and outlook.has_outlook(self._model):
                chances.append(replace(self._of_zone(plant.zone), error=error))
                shapes.append(outlook.solar_shape(self._model, plant.zone))
            else:  # A level scales hours that are first divided by it, so any positive one will do.
                level = np.maximum(first.mean_price[place], 1)
                chances.append(independent_years(self._deal, error, level))
                shapes.append(None)
        return Lifetimes(books, first, self._finance, chances, shapes)

    def _on_price_paths(self, zone: int) -> Chances:
        """Each lifetime starts with the prices of the scenario that its first year is dealt."""
        model, seed, deal = self._model, self._seed, self._deal
        level, shift = outlook.scenario_states(model, zone, seed, self._scenarios)
        # A few draws cannot stand for where prices may be, and the NPV would turn on the seed.
        # The later years then go on from as many draws as there are lifetimes.
        starts = deal[:, 0] if self._scenarios >= BLOCK else np.arange(len(deal))
        paths = outlook.price_paths(model, zone, seed, starts, deal.shape[1])
        assert paths
        paths.level[:, 0], paths.capture_shift[:, 0] = level[deal[:, 0]], shift[deal[:, 0]]
        return Chances(
            deal,
            np.ones((1, 1)),
            level,
            shift,
            paths.level,
            paths.capture_shift,
            paths.expected_level[None],
            paths.expected_capture_shift[None],
            has_price_paths=True,
        )
