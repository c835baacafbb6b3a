"""Drawing the conditional model's prices."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from dsim.common.arrays import CF_STEP, Array, Floats, Ints, kernel
from dsim.common.streams import BLOCK, normals, stream
from dsim.generators.base import BlockDraws
from dsim.market.base import BlockPrices, price_at
from dsim.market.outlook import ZoneOutlook, quoted_season, solar_shape
from dsim.market.repricing import PriceShapes

DAILY_DECAY = np.exp(-1 / np.array([1e-9, 3.0, 30.0]))
"""The daily layers remember nothing, three days and a month."""


class ConditionalSampler:
    def __init__(self, model: xr.Dataset, seed: int) -> None:
        self._shapes, self._seed = Shapes(model, seed), seed
        self._outlooks = [ZoneOutlook.of(model, zone) for zone in range(model.sizes["zone"])]
        self._solar_shapes = [solar_shape(model, zone) for zone in range(model.sizes["zone"])]
        self._seasons = [quoted_season(model, zone) for zone in range(model.sizes["zone"])]
        self._usual_solar = model.price_usual_solar.to_numpy()
        is_drawn = "price_usual_capture" in model and model.price_years_ahead > 0
        self._usual_rates = model.price_usual_capture.to_numpy() if is_drawn else None

    def __call__(self, block: int, weather: BlockDraws | None) -> BlockPrices:
        shapes, scenarios = self._shapes.block(block), block * BLOCK + np.arange(BLOCK)

        def prices(zone: int) -> Floats:
            levels, shifts = self._outlooks[zone].states(self._seed, scenarios)
            plain, sun = shapes(zone, weather), self._solar_shapes[zone]
            ones, rows = np.ones(BLOCK), np.arange(BLOCK)
            moved = PriceShapes.of(plain, ones, self._by_chance(zone, plain), sun).at(
                rows, ones, shifts
            )
            hours = moved.hours()
            if (season := self._seasons[zone]) is not None:
                hours *= season
            return _at_levels(hours, levels)

        return prices

    def as_calibrated(self, block: int, weather: BlockDraws | None) -> list[Floats]:
        """Each zone's prices without the forecast, as if for the last calibration year."""
        shapes, scenarios = self._shapes.block(block), block * BLOCK + np.arange(BLOCK)
        return [
            _at_levels(
                shapes(zone, weather),
                own.states(self._seed, scenarios)[0] * own.level.past[-1] / own.level.mean(1)[0],
            )
            for zone, own in enumerate(self._outlooks)
        ]

    def _by_chance(self, zone: int, plain: Floats) -> Floats:
        """How far each shape's capture rate is from the usual one, as when a summer is dear.

        A drawn rate allows for that chance already, so it is not added a second time.
        """
        if self._usual_rates is None:
            return np.zeros(len(plain))
        usual = self._usual_solar[zone]
        return np.asarray(np.vecdot(plain, usual / usual.sum()) - self._usual_rates[zone])


class Shapes:
    """Hourly prices as multiples of their year's mean, as in the calibration years."""

    def __init__(self, model: xr.Dataset, seed: int) -> None:
        names = (str(name) for name in model.data_vars if str(name).startswith("price_"))
        self._fit = {name.removeprefix("price_"): model[name].to_numpy() for name in names}
        self._seed = seed

    def block(self, block: int) -> Callable[[int, BlockDraws | None], Floats]:
        """(scenario, hour) shapes, from a zone and the weather. None stands for the usual sun."""
        fit, rng = self._fit, stream(self._seed, "conditional", block)
        zones, hours = fit["shape"].shape
        days = int(fit["day"][-1]) + 1
        daily = np.zeros((zones, BLOCK, days), np.float32)
        for mixing, decay, sd in zip(
            fit["daily_mixing"], DAILY_DECAY, fit["daily_sd"].T, strict=True
        ):
            noise = (mixing @ normals(rng, (zones, BLOCK * days))).reshape(-1, days)
            daily += sd[:, None, None] * _persist(noise, decay).reshape(daily.shape)
        hourly = normals(rng, (zones, BLOCK * hours))
        # In place, and in parts that stay in the cache, since this is a block's largest array.
        for part in np.array_split(hourly, BLOCK, axis=1):
            part[:] = fit["hourly_mixing"] @ part

        def shapes(zone: int, weather: BlockDraws | None) -> Floats:
            paths = _persist(hourly[zone].reshape(BLOCK, hours), fit["hourly_ar"][zone])
            _echo(paths, fit["hourly_echo"][zone])
            response = np.float32(fit["solar_response"][zone] if weather else 0)
            shape = fit["shape"][zone] - response * fit["usual_solar"][zone]
            _add_calendar(paths, fit["hourly_sd"][zone], shape, daily[zone], fit["day"])
            if weather:
                sites = fit["sites"][zone][fit["sites"][zone] >= 0]
                for site in sites:
                    power = weather(site)["capacity_factor"].ravel()
                    _add_scaled(paths.ravel(), power, response * np.float32(CF_STEP / len(sites)))
            return _to_shapes(paths, fit["table"][zone])

        return shapes


@kernel
def _persist(noise: Floats, decay: float) -> Floats:
    """Stationary AR(1) paths of unit variance along each row, four rows at a time for speed."""
    paths = np.empty_like(noise)
    kept, fresh = np.float32(decay), np.float32(np.sqrt(1 - decay**2))
    for row in range(0, len(noise), 4):
        a, b, c, d = noise[row : row + 4, 0]
        for step in range(noise.shape[1]):
            if step:
                a = kept * a + fresh * noise[row, step]
                b = kept * b + fresh * noise[row + 1, step]
                c = kept * c + fresh * noise[row + 2, step]
                d = kept * d + fresh * noise[row + 3, step]
            paths[row, step], paths[row + 1, step] = a, b
            paths[row + 2, step], paths[row + 3, step] = c, d
    return paths


@kernel
def _echo(paths: Floats, decay: float) -> None:
    """Make each hour an AR(1) of the same hour on the days before, in place."""
    kept, fresh = np.float32(decay), np.float32(np.sqrt(1 - decay**2))
    day = np.empty(24, np.float32)  # Apart from the path, so that the loop vectorises.
    for path in paths:
        day[:] = path[:24]
        for start in range(24, len(path), 24):
            own = path[start : start + 24]
            for hour in range(len(own)):
                day[hour] = kept * day[hour] + fresh * own[hour]
                own[hour] = day[hour]


@kernel
def _add_calendar(paths: Floats, sd: Floats, shape: Floats, daily: Floats, day: Ints) -> None:
    for scenario in range(len(paths)):
        path, days = paths[scenario], daily[scenario]
        for hour in range(len(path)):
            path[hour] = path[hour] * sd[hour] + shape[hour] + days[np.uint32(day[hour])]


@kernel
def _add_scaled(total: Floats, values: Array, factor: np.float32) -> None:
    for i in range(len(total)):
        total[i] += factor * np.float32(values[i])


@kernel
def _to_shapes(scores: Floats, table: Floats) -> Floats:
    for scenario in range(len(scores)):
        path = scores[scenario]
        for hour in range(len(path)):
            path[hour] = price_at(table, path[hour])
    return _at_levels(scores, np.ones(len(scores)))


@kernel
def _at_levels(shapes: Floats, levels: Floats) -> Floats:
    """Scale each row to its mean, in place."""
    for scenario in range(len(shapes)):
        path, total = shapes[scenario], 0.0
        for hour in range(len(path)):
            total += path[hour]
        # The floor keeps a year of nothing but zero and negative prices from flipping sign.
        scale = np.float32(levels[scenario] / max(total / len(path), 0.1))
        for hour in range(len(path)):
            path[hour] *= scale
    return shapes
