"""The parts of the conditional model that are fitted by drawing trial prices."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from dsim.analysis.dependence import mixing_matrix, pairwise_correlation
from dsim.analysis.past_years import past_years
from dsim.analysis.price_hours import daily_spread
from dsim.common.arrays import Floats, pack, unpack
from dsim.common.streams import BLOCK
from dsim.generators.base import BlockDraws
from dsim.market.base import MarketHistory
from dsim.market.conditional_paths import DAILY_DECAY, Shapes
from dsim.market.gathering import fit_gathering
from dsim.market.sunshine import Sunshine

_KEPT_NOISE = (0.2, 0.55, 1)
"""The shares of the hourly noise's variance that are tried. One between them stays."""


def gathering_trials(
    model: xr.Dataset, history: MarketHistory, suns: list[Sunshine]
) -> Iterator[xr.Dataset]:
    """From trial shapes, how each zone's prices gather at zero, and two capture `rates`: of the
    real years' output, and of the usual output."""
    shapes = Shapes(model, seed=0).block(0)

    def trial(zone: int, sun: Sunshine) -> xr.Dataset:
        usual = sun.usual(history.year.time)
        shape, weights = _sunlit(shapes, history, zone, sun)
        drawn = np.average(shape, axis=1, weights=weights).mean()
        rates = np.array([drawn, np.average(shape.mean(axis=0), weights=usual)], float)
        hours = int(history.calibration.iloc[:, zone].count())
        return fit_gathering(shape, weights, usual, hours).assign(rates=("output", rates))

    return map(trial, range(len(suns)), suns)


def calm_hours(
    model: xr.Dataset, history: MarketHistory, suns: list[Sunshine], real_spread: Floats
) -> xr.Dataset:
    """Move variance from the hourly noise to whole days, until days have their real spread.

    Real scores move least within a day where prices are most sensitive to them. Noise of one size
    for all days therefore gives too wide a spread, and would overstate what a battery earns.
    """
    hour = history.year.local.hour.to_numpy()
    unmixed = np.eye(model.sizes["zone"], dtype=np.float32)
    apart = _joined(model, [unmixed] * (1 + len(DAILY_DECAY)))

    def calmed(fit: xr.Dataset, kept: Floats) -> xr.Dataset:
        share = xr.DataArray(kept.astype(np.float32), dims="zone")
        freed = (1 - share) * (fit.price_hourly_sd**2).mean("step")
        # Shared between the two quick layers, it remembers yesterday as the noise did.
        lasting = np.minimum(fit.price_hourly_echo / DAILY_DECAY[1], 1)
        layers = xr.concat([1 - lasting, lasting, 0 * lasting], "price_layer")
        return fit.assign(
            price_hourly_sd=fit.price_hourly_sd * np.sqrt(share),
            price_hourly_ar=np.maximum(1 - (1 - fit.price_hourly_ar) / np.sqrt(share), 0),
            price_daily_sd=np.sqrt(fit.price_daily_sd**2 + freed * layers),
        )

    def spreads(kept: float) -> Floats:
        shapes = Shapes(calmed(apart, np.full(len(suns), kept)), seed=0).block(0)
        drawn = (_sunlit(shapes, history, zone, sun)[0] for zone, sun in enumerate(suns))
        return np.array([daily_spread(own, hour).mean() for own in drawn])

    tried = np.maximum.accumulate([spreads(kept) for kept in _KEPT_NOISE]).T
    kept = [np.interp(real, own, _KEPT_NOISE) for real, own in zip(real_spread, tried, strict=True)]
    return calmed(model, np.nan_to_num(kept, nan=1))


def _sunlit(
    shapes: Callable[[int, BlockDraws], Floats], history: MarketHistory, zone: int, sun: Sunshine
) -> tuple[Floats, Floats]:
    """(scenario, hour) trial shapes under the real years' output, and that output."""
    anomalies = past_years(sun.anomaly, history.year).values
    power = pack(sun.usual(history.year.time) + anomalies)[np.arange(BLOCK) % len(anomalies)]
    return shapes(zone, lambda site: {"capacity_factor": power}), unpack(power)


def _joined(model: xr.Dataset, mixings: list[Floats]) -> xr.Dataset:
    hourly, *daily = mixings
    return model.assign(
        price_hourly_mixing=(("zone", "price_source"), hourly),
        price_daily_mixing=(("price_layer", "zone", "price_source"), daily),
    )


def join_zones(model: xr.Dataset, correlations: Floats, target: Floats) -> xr.Dataset:
    """Add the mixing matrices of the hourly and daily layers.

    Zones spike together more than their normal scores show, so the scores' correlations are
    shifted until trial paths correlate within a year as history's prices do.
    """

    def joined(shift: Floats) -> xr.Dataset:
        return _joined(model, [mixing_matrix(np.clip(own + shift, -1, 1)) for own in correlations])

    shift = np.zeros_like(target)
    for _ in range(3 if len(target) > 1 else 0):
        shapes = Shapes(joined(shift), seed=0).block(0)
        paths = np.array([shapes(zone, None)[:, ::5] for zone in range(len(target))])
        relative = paths / paths.mean(axis=2, keepdims=True) - 1
        shift += target - pairwise_correlation(relative.reshape(len(target), -1))[0]
    return joined(shift)
