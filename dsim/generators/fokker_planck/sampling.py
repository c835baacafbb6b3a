"""Chains of φ drawn by inverse CDF, and their production (De Bettin 2025, Fig. 3)."""

from functools import cache
from typing import cast

import numpy as np
import xarray as xr
from scipy.special import ndtr

from dsim.common.arrays import Array, Bools, Floats, Ints, Packed, kernel
from dsim.common.streams import BLOCK, normals, random_words, stream
from dsim.generators.base import BlockDraws, Context, Draw
from dsim.generators.fokker_planck.fit import NOISE_LEVELS, SUBLEVELS
from dsim.generators.fokker_planck.propagator import STATES
from dsim.pv.sun import SolarCalendar, daylight_table

_SCORE_LIMIT, _SCORE_STEPS = 4.0, 16384
_SLAB_STEPS = 32


class ChainSampler:
    """A chain steps only in hours that can produce, which carries φ across the night."""

    def __init__(self, model: xr.Dataset, context: Context, seed: int) -> None:
        self._seed, self._coupling = seed, context.settings.coupling
        self._mixing = model.mixing.to_numpy()
        self._next_state = model.next_state.to_numpy()
        self._power = model.power_table.to_numpy().reshape(len(self._mixing), 288, -1)
        calendar = SolarCalendar.of(context.year)
        clusters = (calendar.dates.month.to_numpy()[:, None] - 1) * 24 + np.arange(24)
        places = list(zip(model.latitude.to_numpy(), model.longitude.to_numpy(), strict=True))
        self._cluster = np.array([calendar.cut(clusters, east) for _, east in places], np.int16)
        self._lit = np.array([calendar.spread(daylight_table(*at), at[1]) for at in places])
        can_produce = model.zero_probability.to_numpy().reshape(-1, 288) < 1
        active = np.take_along_axis(can_produce, self._cluster, axis=1)
        self._hours = np.flatnonzero(active.any(axis=0))
        self._active = active[:, self._hours]

    def __call__(self, block: int) -> BlockDraws:
        joined = self._coupling == "fitted" and len(self._mixing) > 1
        copula = self._copula_noise(block) if joined else None

        def draw(site: int) -> Draw:
            chain = 0 if self._coupling == "identical" else site
            steps = self._active[site] | (self._coupling == "identical")
            packed = _walk(
                self._own_noise(block, chain) if copula is None else copula[site],
                np.flatnonzero(steps),
                self._hours,
                self._next_state[chain],
                self._cluster[chain] // 24,
                self._power[site],
                self._cluster[site],
                self._lit[site],
            )
            return {"capacity_factor": packed}

        return draw

    def _own_noise(self, block: int, site: int) -> Array:
        """(step, scenario) uniform bytes; the last row starts the chain."""
        rng = stream(self._seed, "fokker-planck", block, site)
        return random_words(rng, (len(self._hours) + 1, BLOCK // 2)).view(np.uint8)

    def _copula_noise(self, block: int) -> Array:
        rng = stream(self._seed, "fokker-planck copula", block)
        sites, steps = len(self._mixing), len(self._hours) + 1
        noise = np.empty((sites, steps * BLOCK), np.uint8)
        for start in range(0, steps * BLOCK, _SLAB_STEPS * BLOCK):
            size = min(_SLAB_STEPS * BLOCK, steps * BLOCK - start)
            _to_levels(self._mixing @ normals(rng, (sites, size)), _levels(), noise, start)
        return noise.reshape(sites, steps, BLOCK)


@cache
def _levels() -> Array:
    scores = ((np.arange(_SCORE_STEPS) + 0.5) * 2 / _SCORE_STEPS - 1) * _SCORE_LIMIT
    return cast(Array, (ndtr(scores) * NOISE_LEVELS).astype(np.uint8))


@kernel
def _to_levels(scores: Floats, levels: Array, noise: Array, start: int) -> None:
    stretch, middle = np.float32(_SCORE_STEPS / 2 / _SCORE_LIMIT), np.float32(_SCORE_STEPS / 2)
    steps = np.empty(scores.shape[1], np.uint16)
    for site in range(len(scores)):
        own, target = scores[site], noise[site, start:]
        for i in range(len(own)):
            step = min(max(own[i] * stretch + middle, np.float32(0)), np.float32(_SCORE_STEPS - 1))
            steps[i] = np.int32(step)
        for i in range(len(own)):
            target[i] = levels[steps[i]]


@kernel
def _walk(
    noise: Array,
    steps: Ints,
    hours: Ints,
    next_state: Array,
    month: Ints,
    power: Packed,
    cluster: Ints,
    lit: Bools,
) -> Packed:
    scenarios = noise.shape[1]
    packed = np.zeros((scenarios, len(lit)), np.uint16)
    state = (noise[-1] // (NOISE_LEVELS // STATES)).astype(np.uint8)
    for step in steps:
        hour, draws = hours[step], noise[step]
        moves, levels = next_state[month[hour]], power[cluster[hour]]
        for scenario in range(scenarios):
            state[scenario] = moves[state[scenario], draws[scenario]]
        if lit[hour]:
            for scenario in range(scenarios):
                # The noise's lowest bits place φ within its cell.
                level = state[scenario] * SUBLEVELS + (draws[scenario] & (SUBLEVELS - 1))
                packed[scenario, hour] = levels[np.uint16(level)]
    return packed
