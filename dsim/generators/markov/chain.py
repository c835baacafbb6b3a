"""A site's fitted chains, and walks along them (Radet 2023, section 2.4).

A *period* is a month and day type, a *slot* is an hour of a period, and a *node* is a cluster
of a slot. Each is numbered in that order, and the states are stored node by node.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.arrays import Array, Floats, Ints, kernel
from dsim.common.streams import BLOCK, random_words
from dsim.generators.markov.clock import HOUR, ChainClock
from dsim.generators.markov.clusters import spread

UNITS = {"capacity_factor": "kW/kWp", "load": "kWh", "heat": "kWh"}
"""The series that a state may have."""

TABLES = tuple(f"markov_{name}" for name in ("size", "transition", "midnight", *UNITS))
"""All that a site's chains are made from."""

PERIODS = 12 * 2

# A random word has 16 bits. Its top 6 say where in a row of thresholds to start looking.
_WORD_BITS, _GUIDE_BITS = 16, 6


def period_of(local: pd.DatetimeIndex) -> Ints:
    """January's weekdays are 0, its weekends 1, February's weekdays 2, and so on."""
    return cast(Ints, 2 * (local.month.to_numpy() - 1) + (local.day_of_week.to_numpy() >= 5))


def period_after(period: int, months_on: int, day_type: int) -> int:
    """The period of a day of that type, in the same month or the next."""
    return 2 * ((period // 2 + months_on) % 12) + day_type


@dataclass(frozen=True)
class Route:
    """The steps that cover some UTC hours.

    Every day has 24 steps. One that the clock skips is walked but not shown; one that it
    repeats is shown twice.
    """

    slots: Ints
    matrices: Ints
    """The matrix that leads from each step to the next: the hourly ones, then the midnights."""
    shown: Ints
    """The step of each hour."""

    @classmethod
    def over(cls, time: pd.DatetimeIndex, clock: ChainClock) -> "Route":
        local = clock.read(time)
        steps = pd.date_range(local.min(), local.max(), freq="h")
        period, hour = period_of(steps).astype(np.int64), steps.hour.to_numpy()
        now, then = period[:-1], period[1:]
        midnight = PERIODS * 23 + 4 * now + 2 * (then // 2 != now // 2) + then % 2
        matrices = np.where(hour[:-1] < 23, 23 * now + hour[:-1], midnight)
        return cls(24 * period + hour, matrices, ((local - steps[0]) // HOUR).to_numpy())


@dataclass(frozen=True)
class Wheels:
    """Transition matrices (matrix, cluster, next cluster), laid out for drawing."""

    thresholds: Ints
    """Cumulative probabilities, in units of one random word."""
    guide: Ints
    """The least cluster that words with the same top bits can lead to."""
    log_probability: Floats

    @classmethod
    def of(cls, matrices: Floats) -> "Wheels":
        cumulative = np.cumsum(matrices, axis=-1, dtype=np.float64)
        thresholds = np.rint(cumulative * 2**_WORD_BITS).astype(np.uint32)
        with np.errstate(divide="ignore"):
            return cls(thresholds, _guide(thresholds), np.log(matrices, dtype=np.float64))

    def walk(self, start: Ints, matrices: Ints, words: Ints) -> tuple[Ints, Floats]:
        """Clusters (step, scenario) from `start`, and each path's log-probability (eq. 2).

        A word w stands for the paper's r = w / 65,536: the next cluster is the first whose
        cumulative probability exceeds it.
        """
        return _walk(self.thresholds, self.guide, self.log_probability, start, matrices, words)


@dataclass(frozen=True)
class Chain:
    """One site of a model."""

    series: dict[str, Floats]
    """The observed states, series by series."""
    scale: Floats
    points: Floats
    """The same states divided by `scale`, as (state, series)."""
    edges: Ints
    """Node n holds the states `edges[n]:edges[n + 1]`, its medoid first."""
    wheels: Wheels

    @classmethod
    def of(cls, site: xr.Dataset) -> "Chain":
        """Read a fit, or one location of a model, past the padding that stacking adds."""
        sizes = site["markov_size"].to_numpy()
        edges = np.append(0, np.cumsum(sizes)).astype(np.uint32)
        stored = {name: site.get(f"markov_{name}") for name in UNITS}
        series = {
            name: values.to_numpy()[: edges[-1]]
            for name, values in stored.items()
            if values is not None and values[0].notnull()
        }
        states = np.column_stack(list(series.values()))
        scale, width = spread(states), sizes.shape[-1]
        matrices = [
            site[name].to_numpy().reshape(-1, width, width)
            for name in ("markov_transition", "markov_midnight")
        ]
        wheels = Wheels.of(np.nan_to_num(np.concatenate(matrices)))
        return cls(series, scale, states / scale, edges, wheels)

    @property
    def follows_sun(self) -> bool:
        return "capacity_factor" in self.series

    @property
    def width(self) -> int:
        """Nodes to a slot, some of which may be empty."""
        return int(self.wheels.thresholds.shape[-1])

    def states_of(self, slot: int) -> Ints:
        return np.arange(self.edges[slot * self.width], self.edges[(slot + 1) * self.width])

    def draw(
        self, route: Route, origins: Ints, rule: str, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """A block of states (step, scenario) and the log-probability of each path of clusters.

        Each path starts in the cluster of one of the states `origins`, taken at random.
        """
        clusters = (np.searchsorted(self.edges, origins, side="right") - 1) % self.width
        chosen = rng.integers(len(origins), size=BLOCK)
        start = clusters[chosen]
        words = random_words(rng, (len(route.matrices), BLOCK))
        path, log_probability = self.wheels.walk(start, route.matrices, words)
        log_probability += np.log(np.bincount(clusters)[start] / len(origins))

        edges = np.lib.stride_tricks.sliding_window_view(self.edges, self.width + 1)
        bounds = edges[route.slots * self.width]
        if rule == "nearest":
            states = _nearest_members(bounds, path, self.points, origins[chosen])
        elif rule == "random":
            states = _members(bounds, path, random_words(rng, path.shape))
        else:
            states = _members(bounds, path, np.zeros(path.shape, np.uint16))
        return states, log_probability


@kernel
def gather(values: Array, states: Ints, shown: Ints) -> Array:
    """One series as (scenario, hour), from states (step, scenario)."""
    scenarios, hours, tile = states.shape[1], len(shown), 64
    drawn = np.empty((scenarios, hours), values.dtype)
    for first in range(0, hours, tile):  # transposed in tiles that stay in the cache
        steps = shown[first : first + tile].astype(np.uint32)
        for scenario in range(scenarios):
            row = drawn[scenario, first : first + tile]
            for hour in range(len(steps)):
                row[hour] = values[states[steps[hour], scenario]]
    return drawn


@kernel
def _guide(thresholds: Ints) -> Ints:
    matrices, rows, width = thresholds.shape
    guide = np.empty((matrices, rows, 2**_GUIDE_BITS), np.uint8)
    for matrix, row in np.ndindex(matrices, rows):
        cluster = 0
        for top in range(2**_GUIDE_BITS):
            word = top << (_WORD_BITS - _GUIDE_BITS)
            while cluster < width - 1 and thresholds[matrix, row, cluster] <= word:
                cluster += 1
            guide[matrix, row, top] = cluster
    return guide


@kernel
def _walk(
    thresholds: Ints, guide: Ints, logs: Floats, start: Ints, matrices: Ints, words: Ints
) -> tuple[Ints, Floats]:
    path = np.empty((len(matrices) + 1, len(start)), np.uint8)
    log_probability = np.zeros(len(start))
    path[0] = start
    for step, matrix in enumerate(matrices):
        limits, hints, costs = thresholds[matrix], guide[matrix], logs[matrix]
        # Scenarios innermost: their look-ups do not wait for each other.
        for scenario in range(len(start)):
            now, word = path[step, scenario], words[step, scenario]
            then = hints[now, word >> (_WORD_BITS - _GUIDE_BITS)]
            while limits[now, then] <= word:
                then = np.uint8(then + 1)
            path[step + 1, scenario] = then
            log_probability[scenario] += costs[now, then]
    return path, log_probability


@kernel
def _members(bounds: Ints, path: Ints, words: Ints) -> Ints:
    """The state at word / 65,536 of the way through each cluster; a word of 0 is the medoid."""
    states = np.empty(path.shape, np.uint32)
    for step in range(path.shape[0]):
        firsts, ends = bounds[step, :-1], bounds[step, 1:]
        for scenario in range(path.shape[1]):
            first, end = firsts[path[step, scenario]], ends[path[step, scenario]]
            states[step, scenario] = first + ((end - first) * words[step, scenario] >> _WORD_BITS)
    return states


@kernel
def _nearest_members(bounds: Ints, path: Ints, points: Floats, start: Ints) -> Ints:
    """The state of each cluster that is closest to the state before it."""
    states = np.empty(path.shape, np.uint32)
    states[0] = start
    # Paths repeat the same few searches. An answer from across another midnight, or none yet,
    # lies outside the cluster.
    answers = np.full((len(points), bounds.shape[1] - 1), len(points), np.uint32)
    for step in range(1, path.shape[0]):
        firsts, ends = bounds[step, :-1], bounds[step, 1:]
        for scenario in range(path.shape[1]):
            before, cluster = states[step - 1, scenario], path[step, scenario]
            first, end = firsts[cluster], ends[cluster]
            if not first <= answers[before, cluster] < end:
                answers[before, cluster] = _closest(points, before, first, end)
            states[step, scenario] = answers[before, cluster]
    return states


@kernel
def _closest(points: Floats, to: int, first: int, end: int) -> int:
    closest, least = first, np.inf
    for state in range(first, end):
        squares = 0.0
        for series in range(points.shape[1]):
            squares += (points[state, series] - points[to, series]) ** 2
        if squares < least:
            closest, least = state, squares
    return closest
