"""A group's accounts in every year of every lifetime.

A year's figure is the stand-ins' response to that year's conditions, plus the little by which the
year's own scenario differs from them. That remainder is known exactly for the study's year, so
every scenario counts, and a first year is just as results.zarr has it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from dsim.arrays import Floats, Ints
from dsim.finance.ageing import BatteryWear, output_by_age
from dsim.finance.books import Books
from dsim.finance.first_year import FirstYear, stand_in_rows
from dsim.finance.fixed_amounts import name_at, with_worn_lines, worth_by_age, worth_nodes
from dsim.finance.futures import Chances, Future
from dsim.finance.resolution import resolution_for
from dsim.finance.response import (
    Conditions,
    PriceShape,
    Response,
    even_nodes,
    likely_nodes,
    spline_weights,
)
from dsim.finance.settings import Finance
from dsim.settlement.line import Line
from dsim.streams import BLOCK


@dataclass(frozen=True)
class _Likeness:
    """A plant's scenarios (scenario,), each as the stand-ins would have to be to equal it."""

    output: Floats
    timing: Floats
    """A shift of the capture rate."""
    shape: PriceShape | None


class Lifetimes:
    def __init__(
        self,
        books: Books,
        first: FirstYear,
        finance: Finance,
        chances: list[Chances],
        solar_shapes: list[Floats | None],
    ) -> None:
        """`chances` and `solar_shapes` are by plant. A missing shape is taken from its output."""
        assert first.stand_ins is not None
        self.books, self.first, self.finance, self.chances = books, first, finance, chances
        self._ages = np.arange(finance.lifetime_years)[None]
        self._likeness = [self._liken(place, shape) for place, shape in enumerate(solar_shapes)]
        self.wear = [
            BatteryWear.of(
                plant.battery, self._mean(place, "battery_discharged"), finance.lifetime_years
            )
            for place, plant in enumerate(books.group.plants)
        ]
        shapes = [likeness.shape for likeness in self._likeness]
        self._worn = with_worn_lines(books, finance)
        self._response = Response(self._worn, first.stand_ins, shapes, self._grid())
        self._remainders = cache(self._find_remainders)

    def accounts(self, place: int, future: Future, growth: float) -> Iterator[tuple[Line, Floats]]:
        """A plant's accounts (lifetime, year), in kWh or in euros of the study's year."""
        like, chances, rows = self._likeness[place], self.chances[place], self.books.rows_of(place)
        aged = future.error * output_by_age(self.finance.degradation, self._ages.size)
        level = future.level * (1 + growth) ** self._ages
        timing = _dealt(like.timing, future.timing, weights=like.output)
        conditions = Conditions(
            self.wear[place].capacity[None],
            level,
            future.capture_shift + timing,
            aged * _dealt(like.output, future.weather),
        )
        is_one_life = all(len(axis) == 1 for axis in conditions)  # Then no grid is needed.
        responses = self._respond(place, conditions, is_one_life)
        remainders = self._remainders(
            place, is_one_life and self.first.scenarios == 1, has_weather=future.weather is not None
        )
        for row, values, remainder in zip(rows, responses, remainders, strict=True):
            line = self.books.accounts[row].line
            if line.indexed_to == "market":
                remainder = level * _dealt(remainder / chances.scenario_level, future.weather)
            else:
                worth = worth_by_age(line, self.books.group.plants[place], self.finance)
                remainder = worth * _dealt(remainder, future.weather)
            yield line, (values + aged * remainder) * self._index(place, line, future, growth)

    def as_studied(self, place: int) -> list[tuple[Line, Floats]]:
        """Its accounts under the study's own risks and price growth."""
        future = self.chances[place].future(self.finance.risks)
        return [*self.accounts(place, future, self.finance.price_growth)]

    def _index(self, place: int, line: Line, future: Future, growth: float) -> Floats:
        """What a line is multiplied by, beyond its response to the year's prices."""
        years = line.term(self.books.group.plants[place]).years
        index: Floats = 1.0 * (self._ages < (np.inf if years is None else years))
        if line.indexed_to in ("retail", "tariffs") and "revenue" in line.part_of:
            index = index * (1 + growth) ** self._ages
        if line.indexed_to == "retail":  # The first year's retail price is known.
            moved = future.level / self.chances[place].expected_level[0, 0] - 1
            index = index * (1 + self.finance.retail_market_share * moved * (self._ages > 0))
        return index

    def _respond(self, place: int, conditions: Conditions, is_settled: bool) -> list[Floats]:
        """The stand-ins' response in each of a plant's accounts, with its fixed amounts worn."""
        plant, rows = self.books.group.plants[place], self._worn.rows_of(place)
        respond = self._response.settled if is_settled else self._response.interpolated
        found, responses = respond(conditions, rows), []
        for own, row in enumerate(self.books.rows_of(place)):
            line = self.books.accounts[row].line
            if len(nodes := worth_nodes(line, plant, self.finance)) == 1:
                responses.append(found[own])
                continue
            names = (name_at(line, node) for node in range(len(nodes)))
            at_nodes = found[[rows.index(*self._worn.rows_of(place, name)) for name in names]]
            worth = worth_by_age(line, plant, self.finance)[: found.shape[-1]]
            weights = spline_weights(np.abs(nodes - 1), np.abs(worth - 1))
            responses.append((at_nodes * weights.T[:, None]).sum(axis=0))
        return responses

    def _find_remainders(self, place: int, is_settled: bool, has_weather: bool) -> Floats:
        """(account, scenario): the first year, less the stand-ins' response to its conditions."""
        like, chances, rows = self._likeness[place], self.chances[place], self.books.rows_of(place)

        def response(level: Floats, shift: Floats, output: Floats) -> Floats:
            own = Conditions(np.ones((1, 1)), level[:, None], shift[:, None], output[:, None])
            return np.array(self._respond(place, own, is_settled))[..., 0]

        level, shift = chances.scenario_level, chances.scenario_shift + like.timing
        remainders: Floats = self.first.accounts[rows] - response(level, shift, like.output)
        if has_weather:
            return remainders
        # Good and bad years do not quite cancel where a load or a limit bends the response.
        usual = level.mean(keepdims=True), shift.mean(keepdims=True)
        bend = response(*usual, like.output) - response(*usual, like.output.mean(keepdims=True))
        is_market = np.array([self.books.accounts[r].line.indexed_to == "market" for r in rows])
        scale = np.where(is_market[:, None], level / level.mean(), 1)
        remainders += bend.mean(axis=1, keepdims=True) * scale
        return remainders

    def _first_year(self, place: int, name: str) -> Floats:
        values: Floats = self.first.accounts[self.books.rows_of(place, name)].sum(axis=0)
        return values

    def _mean(self, place: int, name: str) -> float:
        return float(self._first_year(place, name).mean())

    def _liken(self, place: int, solar: Floats | None) -> _Likeness:
        assert self.first.stand_ins is not None
        plant, chances = self.books.group.plants[place], self.chances[place]
        rows, production = (
            stand_in_rows(self.books, min(self.first.scenarios, BLOCK)),
            self._first_year(place, "production"),
        )
        output = np.maximum(production, 1e-9) / max(production[rows].mean(), 1e-9)
        price, untimed = self.first.stand_ins.plants[place].price, np.zeros_like(output)
        if price is None or not plant.sells:
            return _Likeness(output, untimed, None)
        if plant.zone is None:
            return _Likeness(output, untimed, PriceShape(price, np.zeros(1, np.float32)))

        hourly = self.first.stand_ins.production(place, plant).astype(np.float64)
        if solar is None:
            swing = hourly.mean(axis=0) - hourly.mean()
            solar = swing * hourly.mean() / max(swing.var(), 1e-18)
        level, shift = chances.scenario_level, chances.scenario_shift
        relative = price / level[rows, None] - shift[rows, None] * solar
        # The shift at which the stand-ins' output would be worth as much as the scenario's.
        unshifted, by_shift = (hourly * relative).sum(axis=1).mean(), (hourly @ solar).mean()
        worth = self.first.worth[place] / level / output
        timing = (worth - unshifted) / by_shift - shift if by_shift > 0 else untimed
        shape = PriceShape(relative.astype(np.float32), solar.astype(np.float32))
        return _Likeness(output, timing, shape)

    def _grid(self) -> Conditions:
        """Nodes that span every condition that the group's plants can meet."""
        finance, last = self.finance, self.finance.lifetime_years - 1
        outputs, levels, shifts = [], [], []
        for like, chances in zip(self._likeness, self.chances, strict=True):
            errors = _span(np.r_[1, chances.error.ravel()])
            outputs.append(errors * _span(like.output) * [(1 - finance.degradation) ** last, 1])
            levels += [chances.scenario_level, chances.level.ravel(), chances.expected_level[0]]
            own = [chances.scenario_shift, chances.capture_shift.ravel(), chances.expected_shift[0]]
            shifts += [*own, _span(np.concatenate(own)) + _span(like.timing)]

        growths = _span(1 + np.array([0, finance.price_growth, *finance.sweep.price_growth]))
        stretch = last * np.log(growths)
        logs, shift = np.log(np.concatenate(levels)), np.concatenate(shifts)
        nodes = resolution_for(self.books)
        if all(like.shape is None for like in self._likeness):
            nodes = nodes._replace(levels=1, capture_shifts=1, outputs=5)
        faded = min(wear.capacity.min() for wear in self.wear)
        return Conditions(
            even_nodes(np.array([faded, 1]), nodes.battery_sizes),
            np.exp(likely_nodes(logs, _span(logs) + stretch, nodes.levels, 2.6)),
            likely_nodes(shift, _span(shift), nodes.capture_shifts, 1.3),
            even_nodes(_span(np.concatenate(outputs)), nodes.outputs),
        )


def _span(values: Floats) -> Floats:
    return np.array([values.min(), values.max()])


def _dealt(by_scenario: Floats, deal: Ints | None, weights: Floats | None = None) -> Floats:
    """Each year's value, or the mean in all of them."""
    if deal is None or len(by_scenario) == 1:
        return np.full((1, 1), np.average(by_scenario, weights=weights))
    return by_scenario[deal]
