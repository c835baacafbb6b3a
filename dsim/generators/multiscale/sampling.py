"""From layered noise to daily scores, and from scores to the hours of real days."""

from functools import cache, lru_cache
from typing import cast

import numpy as np
import xarray as xr
from scipy.special import ndtr

from dsim.arrays import CF_STEP, Array, Floats, Ints, Packed, kernel
from dsim.generators.base import WEATHER, BlockDraws, Context, Draw, at_site
from dsim.generators.multiscale.fit import SITE_ONLY
from dsim.generators.multiscale.library import NODE_DAYS, RATIO_STEP, TWILIGHT
from dsim.generators.multiscale.persistence import DECAY, season_weights
from dsim.pv.sun import SolarCalendar
from dsim.streams import BLOCK, normals, stream

_HELD_DAYS = (1, 1, 3, 15)
"""A slow layer barely moves in a day, so it takes one step in this many."""

_SLAB_DAYS = 45
_SCORE_LIMIT, _RANK_STEPS = 5.0, 16384


class MultiscaleSampler:
    def __init__(self, model: xr.Dataset, context: Context, seed: int) -> None:
        small = ("longitude", "seasonal_share", "mixing", "leader", "gain", "day_count")
        self._model = {name: model[name].to_numpy() for name in small}
        self._library = lru_cache(4)(
            lambda site: {name: at_site(model, name, site) for name in SITE_ONLY if name in model}
        )
        self._calendar = SolarCalendar.of(context.year)
        self._season = self._calendar.season_days
        self._seed = seed
        by_date = season_weights()[:, self._season]
        shares = np.einsum("isl,sd->lid", self._model["seasonal_share"], by_date)
        self._amplitudes = np.sqrt(shares).astype(np.float32, order="C")

    def __call__(self, block: int) -> BlockDraws:
        scores = self._scores(block)
        return lambda site: self._draw(site, scores)

    def _scores(self, block: int) -> Floats:
        """(site, date, scenario) standard normal scores."""
        _, sites, dates = self._amplitudes.shape
        scores = np.zeros((sites, dates, BLOCK), np.float32)
        for layer, mixing in enumerate(self._model["mixing"]):
            rng = stream(self._seed, "multiscale", block, layer)
            state = mixing @ normals(rng, (sites, BLOCK))
            amplitude, held = self._amplitudes[layer], _HELD_DAYS[layer]
            for start in range(0, dates, _SLAB_DAYS):
                steps = -(-min(_SLAB_DAYS, dates - start) // held)
                noise = (mixing @ normals(rng, (sites, steps * BLOCK))).reshape(sites, steps, BLOCK)
                _add_layer(scores, state, noise, amplitude, DECAY[layer] ** held, start, held)
        return scores

    def _draw(self, site: int, scores: Floats) -> Draw:
        model, longitude = self._model, self._model["longitude"][site]
        own = self._library(site)
        days, blend = self._pick(site, scores)
        if (leader := model["leader"][site]) != site:
            days, blend = self._follow(site, leader, scores, days, blend)

        gain = model["gain"][site] / CF_STEP
        scale = self._calendar.spread(own["mean_day"] + TWILIGHT, longitude)
        packed = _play(
            own["ratio"],
            days,
            blend,
            self._calendar.first_hour(longitude),
            (scale * RATIO_STEP * gain).astype(np.float32),
            np.float32(TWILIGHT * gain),
            (self._calendar.spread(own["ceiling"], longitude) / CF_STEP).astype(np.float32),
        )
        weather = {name: self._weather(name, site, days, blend) for name in WEATHER if name in own}
        return {"capacity_factor": packed, **weather}

    def _pick(self, site: int, scores: Floats) -> tuple[Ints, Floats]:
        model = self._model
        # The longer the history, the closer its days lie and the less they need blending.
        sharpness = 2 * model["day_count"][site] / 365
        nodes = self._season // NODE_DAYS
        pools, sizes = (self._library(site)[name] for name in ("pool", "pool_size"))
        return _pick_days(scores[site], _ranks(), pools, sizes, nodes, sharpness)

    def _follow(
        self, site: int, leader: int, scores: Floats, own_days: Ints, own_blend: Floats
    ) -> tuple[Ints, Floats]:
        """The leader's dates, wherever this site has them, so that the same clouds pass."""
        theirs = self._library(leader)["day_number"]
        mine = self._library(site)["day_number"][: self._model["day_count"][site]]
        days, blend = self._pick(leader, scores)
        position = np.minimum(np.searchsorted(mine, theirs), len(mine) - 1)
        held = (mine[position] == theirs)[days].all(axis=-1)
        followed = np.where(held[..., None], position[days], own_days).astype(own_days.dtype)
        return followed, np.where(held, blend, own_blend)

    def _weather(self, name: str, site: int, days: Ints, blend: Floats) -> Floats:
        own, longitude = self._library(site), self._model["longitude"][site]
        duller, clearer = own[name][days].transpose(2, 1, 0, 3)
        values = self._calendar.cut(duller + blend.T[..., None] * (clearer - duller), longitude)
        if name == "irradiance":  # Kept as a multiple of the mean day, like production.
            values = values * self._calendar.spread(own["mean_day"] + TWILIGHT, longitude)
            values *= self._calendar.spread(own["ceiling"], longitude) > 0
        return np.ascontiguousarray(values, np.float32)


@cache
def _ranks() -> Floats:
    middles = (np.arange(_RANK_STEPS) + 0.5) / _RANK_STEPS
    return cast(Floats, ndtr((2 * middles - 1) * _SCORE_LIMIT).astype(np.float32))


@kernel
def _add_layer(
    scores: Floats,
    state: Floats,
    noise: Floats,
    amplitude: Floats,
    decay: float,
    start: int,
    held: int,
) -> None:
    kept, fresh = np.float32(decay), np.float32(np.sqrt(1 - decay**2))
    for site in range(noise.shape[0]):
        now = state[site]
        for step in range(noise.shape[1]):
            shock, first = noise[site, step], start + step * held
            for scenario in range(len(now)):
                now[scenario] = kept * now[scenario] + fresh * shock[scenario]
            for date in range(first, min(first + held, scores.shape[1])):
                weight, total = amplitude[site, date], scores[site, date]
                for scenario in range(len(now)):
                    total[scenario] += weight * now[scenario]


@kernel
def _pick_days(
    scores: Floats, ranks: Floats, pools: Ints, sizes: Ints, nodes: Ints, sharpness: float
) -> tuple[Ints, Floats]:
    """The two library days on either side of each score's rank, and the clearer one's weight."""
    dates, scenarios = scores.shape
    days = np.empty((dates, scenarios, 2), np.int32)
    blend = np.empty((dates, scenarios), np.float32)
    for date in range(dates):
        pool, size = pools[nodes[date]], sizes[nodes[date]]
        for scenario in range(scenarios):
            step = int((scores[date, scenario] + _SCORE_LIMIT) * (_RANK_STEPS / 2 / _SCORE_LIMIT))
            place = ranks[min(max(step, 0), _RANK_STEPS - 1)] * size - 0.5
            below = min(max(int(place), 0), size - 2)
            days[date, scenario, 0], days[date, scenario, 1] = pool[below], pool[below + 1]
            blend[date, scenario] = min(max((place - below - 0.5) * sharpness + 0.5, 0.0), 1.0)
    return days, blend


@kernel
def _play(
    ratios: Array,
    days: Ints,
    blend: Floats,
    first_hour: int,
    scale: Floats,
    offset: np.float32,
    ceiling: Floats,
) -> Packed:
    dates, scenarios = blend.shape
    packed = np.empty((scenarios, len(scale)), np.uint16)
    by_date = np.empty((dates, 24), np.uint16)
    year = by_date.ravel()[first_hour:]
    words, library_words = by_date.view(np.uint64), ratios.view(np.uint64)
    for scenario in range(scenarios):
        for date in range(dates):
            duller, clearer = days[date, scenario, 0], days[date, scenario, 1]
            weight = blend[date, scenario]
            if weight * (1 - weight) > 0:
                for hour in range(24):
                    low, high = np.float32(ratios[duller, hour]), np.float32(ratios[clearer, hour])
                    by_date[date, hour] = np.int32(low + weight * (high - low) + np.float32(0.5))
            else:  # Nearly always one whole day, which is copied four hours at a time.
                day = np.uint32(days[date, scenario, np.uint8(weight)])
                for word in range(6):
                    words[date, word] = library_words[day, word]
        row = packed[scenario]
        for hour in range(len(row)):
            value = np.float32(year[hour]) * scale[hour] - offset
            value = min(max(value, np.float32(0)), ceiling[hour])
            row[hour] = np.int32(value + np.float32(0.5))
    return packed
