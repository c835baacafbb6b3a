"""A zone's level and capture rate, in the study's year and through a plant's lifetime.

The capture rate is carried as a shift from the calibration years'. With the level, that is all
that `repricing` needs to price any scenario again for another year.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
import xarray as xr

from dsim.arrays import Floats, Ints
from dsim.market import capture, level
from dsim.market.capture import CaptureModel, CaptureStart
from dsim.market.draws import stratified, yearly_steps
from dsim.market.level import DYNAMICS_SCORES, LevelModel, LevelStart
from dsim.market.repricing import Gathering, PriceShapes, SolarShape
from dsim.streams import BLOCK, stream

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
    """(year,) the mean, which is the user's curve if there is one."""
    expected_capture_shift: Floats
    """(year,)."""


@dataclass(frozen=True)
class ZoneOutlook:
    level: LevelModel
    capture: CaptureModel
    weights: Floats
    """Of the sources of chance that all zones draw on. The first is what they share."""

    @classmethod
    def of(cls, model: xr.Dataset, zone: int) -> "ZoneOutlook":
        def own(name: str) -> Floats:
            return cast(Floats, model[f"price_{name}"].to_numpy()[zone])

        def curve(name: str) -> Floats | None:
            return None if np.isnan(own(name)[0]) else own(name)

        ahead, fixed = int(model.price_years_ahead), float(own("fixed_volatility"))
        volatility = None if np.isnan(fixed) else fixed
        calibrated = float(own("calibrated_capture"))
        return cls(
            LevelModel(own("past_level"), ahead, volatility, curve("level_curve")),
            CaptureModel(own("past_capture"), ahead, calibrated, curve("capture_curve")),
            own("level_mixing"),
        )

    def states(self, seed: int, scenarios: Ints) -> tuple[Floats, Floats]:
        """The level and capture shift of some scenarios."""
        levels, rates = self.start(seed, scenarios)
        return levels.level, rates.rate - self.capture.calibrated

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
    rng, calibrated = stream(seed, "price lifetimes"), outlook.capture.calibrated
    walk, shock, step, noise = yearly_steps(rng, outlook.weights, effects, first.prospects(years))
    return PricePaths(
        outlook.level.go_on(levels, walk, shock),
        outlook.capture.go_on(rates, step, noise) - calibrated,
        outlook.level.expected(years),
        outlook.capture.expected(years) - calibrated,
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


def as_calibrated(model: xr.Dataset, zone: int, seed: int, block: int, prices: Floats) -> Floats:
    """A block's prices without the outlook, as if for the last calibration year."""
    if not has_outlook(model):
        return prices
    outlook, rows = ZoneOutlook.of(model, zone), np.arange(BLOCK)
    level, shift = outlook.states(seed, block * BLOCK + rows)
    shapes = PriceShapes.of(prices, level, shift, solar_shape(model, zone))
    centred = level * outlook.level.past[-1] / outlook.level.expectation
    return shapes.at(rows, centred, np.zeros(BLOCK)).hours()
