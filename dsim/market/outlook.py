"""A zone's level and capture rate, in the study's year and through a plant's lifetime.

The capture rate is carried as a shift from the calibration years'. With the level, that is all
that `repricing` needs to price any scenario again for another year.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats, Ints
from dsim.common.streams import BLOCK, stream
from dsim.market import capture, level
from dsim.market.capture import CaptureModel, CaptureStart
from dsim.market.draws import stratified, yearly_steps
from dsim.market.level import DYNAMICS_SCORES, LevelModel, LevelStart
from dsim.market.repricing import Gathering, SolarShape
from dsim.market.user_paths import held

_ZONAL_SCORES = 5
"""Two start a zone's level, and three its capture rate."""


@dataclass(frozen=True)
class PricePaths:
    """One zone. Year 0 is the study's year."""

    level: Floats
    """(lifetime, year) mean price [EUR/MWh], in real terms."""
    capture_shift: Floats
    """(lifetime, year) departure of the capture rate from the calibration years'."""
    expected_level: Floats
    """(year,) the user's curve, whether it is the mean or the median, or else the mean."""
    expected_capture_shift: Floats
    """(year,)."""


@dataclass(frozen=True)
class ZoneOutlook:
    level: LevelModel
    capture: CaptureModel
    weights: Floats
    """Of the sources of chance that all zones draw on. The first is what they share."""
    season: Floats
    """What the user's prices for months and quarters add to each year's capture rate."""

    @classmethod
    def of(cls, model: xr.Dataset, zone: int) -> "ZoneOutlook":
        def own(name: str) -> Floats:
            return cast(Floats, model[f"price_{name}"].to_numpy()[zone])

        def newer(name: str, otherwise: Floats | float) -> Floats:
            """Models of earlier releases lack it."""
            return own(name) if f"price_{name}" in model else np.asarray(otherwise)

        def curve(name: str) -> Floats | None:
            return None if np.isnan(own(name)[0]) else own(name)

        def fixed(value: Floats) -> float | None:
            return None if np.isnan(value) else float(value)

        ahead, past = int(model.price_years_ahead), own("past_level")
        unseen, link = newer("past_unseen", np.zeros(len(past))), float(newer("capture_link", 0))
        level = LevelModel(
            past,
            ahead,
            fixed(own("fixed_volatility")),
            curve("level_curve"),
            bool(newer("curve_is_median", 0)),
            fixed(newer("long_run_volatility", np.nan)),
            float(unseen[-1]),
        )
        rates = own("past_capture") - link * np.nan_to_num(np.log(past / past[-1]))
        calibrated = float(own("calibrated_capture"))
        capture = CaptureModel(rates, ahead, calibrated, curve("capture_curve"), unseen, link)
        return cls(level, capture, own("level_mixing"), newer("season_capture", np.zeros(1)))

    def before(self, years_ahead: int) -> "ZoneOutlook":
        """Of a year before the study's, of which the user has said nothing."""
        level = LevelModel(self.level.past, years_ahead, unseen=self.level.unseen)
        capture = replace(self.capture, years_ahead=years_ahead, curve=None)
        return replace(self, level=level, capture=capture, season=np.zeros(1))

    @property
    def unshifted_rate(self) -> float:
        """The capture rate of a year without a capture shift."""
        return float(self.capture.calibrated + self.season[0])

    def states(self, seed: int, scenarios: Ints) -> tuple[Floats, Floats]:
        """The level and capture shift of some scenarios."""
        levels, rates = self.start(seed, scenarios)
        level = levels.level
        return level, self.shifts(level[:, None], rates.departure[:, None])[:, 0]

    def shifts(self, levels: Floats, departures: Floats) -> Floats:
        """(path, year), from the levels and from the capture rate's own departures."""
        years = levels.shape[1]
        usual, expected = self._study_year if years == 1 else self.expected(years)
        departures = departures + self.capture.link * (np.log(levels) - usual)
        return self.capture.rates(expected, departures) - self.unshifted_rate

    def expected(self, years: int) -> tuple[Floats, Floats]:
        """The mean of the level's logarithm, and of the capture rate, from the study's year on."""
        usual = self.level.mean_logarithm(years)
        rates = self.capture.expected(self.capture.link * (usual - np.log(self.level.past[-1])))
        return usual, rates + held(self.season, years) * (self.capture.curve is None)

    @cached_property
    def _study_year(self) -> tuple[Floats, Floats]:
        return self.expected(1)

    def start(self, seed: int, scenarios: Ints) -> tuple[LevelStart, CaptureStart]:
        """Some scenarios in the study's year, with all that their later years depend on."""
        blocks, position = np.unique(scenarios // BLOCK, return_inverse=True)
        scores = np.hstack([self._block_scores(seed, int(block)) for block in blocks])
        mean, shock, *rest = scores[:, position * BLOCK + scenarios % BLOCK]
        dynamics, rate = np.array(rest[-DYNAMICS_SCORES:]), np.array(rest[:-DYNAMICS_SCORES])
        return self.level.start(dynamics, mean, shock), self.capture.start(rate)

    def _block_scores(self, seed: int, block: int) -> Floats:
        zonal = _ZONAL_SCORES * len(self.weights)
        scores = _stratified_block(seed, block, zonal + DYNAMICS_SCORES)
        own = self.weights @ scores[:zonal].reshape(_ZONAL_SCORES, -1, BLOCK)
        return np.vstack([own, scores[zonal:]])


@lru_cache(maxsize=32)
def _stratified_block(seed: int, block: int, rows: int) -> Floats:
    """Each block is stratified alone, so more scenarios leave the earlier ones be."""
    return stratified(stream(seed, "price outlook", block), rows, BLOCK)


def has_outlook(model: xr.Dataset) -> bool:
    """False for the price models that keep independent years."""
    return "price_past_level" in model


def price_paths(
    model: xr.Dataset, zone: int, seed: int, first_scenarios: Ints, years: int
) -> PricePaths | None:
    """Lifetimes that start as the given scenarios do. Those of all zones move together."""
    if not has_outlook(model):
        return None
    outlook, scenarios = ZoneOutlook.of(model, zone), np.asarray(first_scenarios)
    levels, rates = outlook.start(seed, scenarios)
    # The first zone's prospects stand for all, since all must draw on the same sources.
    first = ZoneOutlook.of(model, 0).start(seed, scenarios)[0] if zone else levels
    effects = np.vstack([level.step_effects(years - 1), capture.step_effects(years - 1)])
    rng = stream(seed, "price lifetimes")
    walk, shock, step, noise = yearly_steps(rng, outlook.weights, effects, first.prospects(years))
    drawn = outlook.level.go_on(levels, walk, shock)
    return PricePaths(
        drawn,
        outlook.shifts(drawn, outlook.capture.go_on(rates, step, noise)),
        outlook.level.expected(years),
        outlook.expected(years)[1] - outlook.unshifted_rate,
    )


def scenario_states(
    model: xr.Dataset, zone: int, seed: int, scenarios: int
) -> tuple[Floats, Floats]:
    """Each scenario's level [EUR/MWh] and capture shift."""
    return ZoneOutlook.of(model, zone).states(seed, np.arange(scenarios))


def solar_shape(model: xr.Dataset, zone: int) -> SolarShape:
    """What `PriceShapes` needs to move a zone's capture rate."""
    hours = model.price_solar_shape.to_numpy()[zone]
    if "price_zero_steps" not in model:
        return SolarShape(hours)
    tables = (model[f"price_zero_{name}"].to_numpy()[zone] for name in Gathering._fields)
    return SolarShape(hours, Gathering(*map(np.ascontiguousarray, tables)))


def quoted_season(model: xr.Dataset, zone: int) -> Floats | None:
    """(hour,) factors that give the study year's months the user's prices, if there are any."""
    return model.price_season.to_numpy()[zone] if "price_season" in model else None
