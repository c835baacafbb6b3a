"""Giving the months of the study's year the prices that the user quotes for them."""

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats, Ints
from dsim.market.base import MarketHistory
from dsim.market.conditional_paths import ConditionalSampler
from dsim.market.quotes import QuotedYear
from dsim.market.user_paths import seasons_for_zones

_TRIAL_BLOCKS = 10
_ROUNDS = 30


def fit_season(model: xr.Dataset, history: MarketHistory) -> xr.Dataset:
    """Add a factor for each hour, and what each year's quotes add to its capture rate."""
    zones, year = [str(zone) for zone in history.prices], history.year.year
    seasons = seasons_for_zones("market.level", history.settings.level, zones, year)
    if not any(seasons):
        return model
    month = history.year.local.month.to_numpy() - 1
    factors = np.ones((len(zones), 12))
    # The last column stays 0, and holds for the years after the quotes.
    effects = np.zeros((len(zones), max(max(own, default=year) for own in seasons) - year + 2))
    by_year = ("zone", "price_season_year")
    # A user's capture rate includes the season. So the season moves the capture shift, which in
    # turn moves the months.
    for _ in range(1 if history.settings.capture_rate is None else 3):
        sampler = ConditionalSampler(model.assign(price_season_capture=(by_year, effects)), seed=0)
        trials = {zone: _Trial(model, zone, month) for zone, own in enumerate(seasons) if own}
        for block in range(_TRIAL_BLOCKS):
            prices = sampler(block, None)
            for zone, trial in trials.items():
                trial.add(prices(zone))
        for zone, trial in trials.items():
            for own_year, quoted in seasons[zone].items():
                own = trial.factors(quoted, by_level=history.settings.level_is == "mean")
                effects[zone, own_year - year] = trial.rate(own) - trial.rate(np.ones(12))
                if own_year == year:
                    factors[zone] = own
    return model.assign(
        price_season=(("zone", "step"), factors[:, month].astype(np.float32)),
        price_season_capture=(by_year, effects),
    )


class _Trial:
    """What each month adds to trial scenarios' levels, and to the usual output's price."""

    def __init__(self, model: xr.Dataset, zone: int, month: Ints) -> None:
        usual, in_month = model.price_usual_solar.to_numpy()[zone], np.eye(12)[month]
        self._weights = np.array([in_month / len(month), in_month * usual[:, None] / usual.sum()])
        self._sums = np.empty((2, 0, 12))

    def add(self, prices: Floats) -> None:
        self._sums = np.concatenate([self._sums, prices @ self._weights], axis=1)

    def factors(self, quoted: QuotedYear, by_level: bool) -> Floats:
        """(month,). Each scenario keeps its level, so one month's factor moves the others too."""
        sums, same = self._sums[0], quoted.groups[:, None] == quoted.groups
        wanted = same @ (quoted.prices * self._weights[0].sum(axis=0)) / quoted.mean
        factors = np.ones(12)
        for _ in range(_ROUNDS):
            shares = sums * factors / (sums @ factors)[:, None]
            seen = np.average(shares, axis=0, weights=sums.sum(axis=1) if by_level else None)
            factors *= wanted / np.maximum(same @ seen, 1e-3)
        return factors

    def rate(self, factors: Floats) -> float:
        level, earned = self._sums @ factors
        return float((earned / level).mean())
