"""From daily scores to the hours of real days."""

from functools import cache, lru_cache
from typing import NamedTuple, cast

import numpy as np
import xarray as xr
from scipy.special import ndtr

from dsim.common.arrays import CF_MISSING, CF_STEP, Array, Floats, Ints, Packed, kernel
from dsim.generators.base import WEATHER, BlockDraws, Context, Draw, at_site
from dsim.generators.multiscale.library import NODE_DAYS, RATIO_STEP, TWILIGHT
from dsim.generators.multiscale.scores import Scores
from dsim.generators.multiscale.timing import listed_dates, share_dates
from dsim.pv.sun import SolarCalendar

_SCORE_LIMIT, _RANK_STEPS = 5.0, 16384


class _Picks(NamedTuple):
    """The library days that a site plays, by (date, scenario)."""

    days: Ints
    """A duller and a clearer one, along a last axis."""
    blend: Floats
    """The clearer one's weight."""
    bend: Floats


class MultiscaleSampler:
    def __init__(self, model: xr.Dataset, context: Context, seed: int) -> None:
        small = (
            "longitude",
            "leader",
            "gain",
            "day_count",
            "has_neighbour",
            "is_twin",
            "shared_year",
        )
        self._model = {name: model[name].to_numpy() for name in small if name in model}
        self._at = lru_cache(32)(lambda name, site: at_site(model, name, site))
        self._weather_names = [name for name in WEATHER if name in model]
        self._calendar, self._seed = SolarCalendar.of(context.year), seed
        self._scores = Scores(model, self._calendar.season_days, seed)

    def __call__(self, block: int) -> BlockDraws:
        model, scores = self._model, self._scores(block)

        @cache
        def listed() -> Ints:
            return listed_dates(model["shared_year"], self._calendar.season_days, self._seed, block)

        def picks(site: int, led: _Picks | None = None) -> _Picks:
            own = self._pick(site, scores(site))
            if "shared_year" in model and model["has_neighbour"][site]:
                own = self._share(site, own, led, listed())
            # In a model from before `is_twin`, every follower is one.
            if led is not None and ("is_twin" not in model or model["is_twin"][site]):
                own = self._follow(site, own, led)
            return own

        leaders_picks = lru_cache(2)(picks)

        def draw(site: int) -> Draw:
            led = leaders_picks(leader := int(model["leader"][site]))
            return self._draw(site, led if leader == site else picks(int(site), led))

        return draw

    def _pick(self, site: int, scores: Floats) -> _Picks:
        # The longer the history, the closer its days lie and the less they need blending.
        sharpness = 2 * self._model["day_count"][site] / 365
        nodes = self._calendar.season_days // NODE_DAYS
        pools, sizes = self._at("pool", site), self._at("pool_size", site)
        days, blend = _pick_days(scores, _ranks(), pools, sizes, nodes, sharpness)
        return _Picks(days, blend, np.zeros_like(blend))

    def _share(self, site: int, own: _Picks, led: _Picks | None, listed: Ints) -> _Picks:
        """The site's own daily energies, on the dates that its neighbours play where it can."""
        led_numbers: Ints = np.empty((0, 0), np.int32)
        if led is not None:
            played = np.where(led.blend < 0.5, led.days[..., 0], led.days[..., 1])
            led_numbers = self._day_numbers(self._model["leader"][site]).take(played)
        library = self._day_numbers(site), self._at("clearness", site), self._at("leeway", site)
        return own._replace(bend=share_dates(own.days, own.blend, listed, led_numbers, *library))

    def _follow(self, site: int, own: _Picks, led: _Picks) -> _Picks:
        """The leader's very days, wherever this site has them."""
        mine, theirs = self._day_numbers(site), self._day_numbers(self._model["leader"][site])
        position = np.minimum(np.searchsorted(mine, theirs), len(mine) - 1)
        held = (mine[position] == theirs)[led.days].all(axis=-1)
        days = np.where(held[..., None], position[led.days], own.days).astype(own.days.dtype)
        return _Picks(
            days, np.where(held, led.blend, own.blend), np.where(held, led.bend, own.bend)
        )

    def _day_numbers(self, site: int) -> Ints:
        return self._at("day_number", site)[: self._model["day_count"][site]]

    def _draw(self, site: int, picks: _Picks) -> Draw:
        longitude, gain = self._model["longitude"][site], self._model["gain"][site] / CF_STEP
        mean_day, ceiling = self._at("mean_day", site) + TWILIGHT, self._at("ceiling", site)
        to_ceiling = (mean_day / (ceiling + TWILIGHT))[self._calendar.season_days]
        scale, highest = (self._calendar.spread(table, longitude) for table in (mean_day, ceiling))
        packed = _play(
            self._at("ratio", site),
            *picks,
            (to_ceiling * RATIO_STEP).astype(np.float32),
            self._calendar.first_hour(longitude),
            (scale * RATIO_STEP * gain).astype(np.float32),
            np.float32(TWILIGHT * gain),
            (highest / CF_STEP).astype(np.float32),
        )
        drawn: Draw = {"capacity_factor": packed}
        for name in self._weather_names:
            values = self._blended(name, site, picks)
            if name == "irradiance":  # Kept as a multiple of the mean day, like production.
                room = 1 - self._blended("ratio", site, picks) * RATIO_STEP * to_ceiling
                values *= 1 + picks.bend.T[..., None] * np.maximum(room, 0)
                values = self._calendar.cut(values, longitude) * scale * (highest > 0)
            else:
                values = self._calendar.cut(values, longitude)
            drawn[name] = np.ascontiguousarray(values, np.float32)
        return drawn

    def _blended(self, name: str, site: int, picks: _Picks) -> Floats:
        """(scenario, date, solar hour) values of one of the library's variables."""
        library = self._at(name, site).astype(np.float32, copy=False)
        duller, clearer = library[picks.days].transpose(2, 1, 0, 3)
        return cast(Floats, duller + picks.blend.T[..., None] * (clearer - duller))


@cache
def _ranks() -> Floats:
    middles = (np.arange(_RANK_STEPS) + 0.5) / _RANK_STEPS
    return cast(Floats, ndtr((2 * middles - 1) * _SCORE_LIMIT).astype(np.float32))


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
    bend: Floats,
    to_ceiling: Floats,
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
            weight, by = blend[date, scenario], bend[date, scenario]
            if by != 0:
                for hour in range(24):
                    ratio = np.float32(ratios[np.uint32(duller), hour])
                    room = max(np.float32(1) - ratio * to_ceiling[date, hour], np.float32(0))
                    bent = ratio + by * ratio * room + np.float32(0.5)
                    by_date[date, hour] = np.int32(min(bent, np.float32(CF_MISSING)))
            elif weight * (1 - weight) > 0:
                for hour in range(24):
                    low, high = np.float32(ratios[duller, hour]), np.float32(ratios[clearer, hour])
                    by_date[date, hour] = np.int32(low + weight * (high - low) + np.float32(0.5))
            else:  # One whole day, which is copied four hours at a time.
                day = np.uint32(days[date, scenario, np.uint8(weight)])
                for word in range(6):
                    words[date, word] = library_words[day, word]
        row = packed[scenario]
        for hour in range(len(row)):
            value = np.float32(year[hour]) * scale[hour] - offset
            value = min(max(value, np.float32(0)), ceiling[hour])
            row[hour] = np.int32(value + np.float32(0.5))
    return packed
