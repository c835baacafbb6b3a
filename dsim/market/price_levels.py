"""The model of yearly mean prices, on plain data."""

from numbers import Integral

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.streams import stream
from dsim.errors import InputError, listing
from dsim.market.draws import stratified, yearly_steps
from dsim.market.level import DYNAMICS_SCORES, LevelModel, step_effects

_LONGEST_RECORD_YEARS = 1000
_EXAMPLE = "such as pd.Series({2024: 107.0, 2025: 116.0})"


def price_levels(
    yearly_means: pd.Series, years: int, *, paths: int = 2000, seed: int = 1
) -> Floats:
    """Possible mean prices of the coming years, from those of past years.

    The logarithm of the price is a level that wanders, plus a shock that fades within a few
    years. Each path draws its own sizes for both, and its own speed of fading, since a short
    record shows them poorly. A run uses the same model for each zone.

    Parameters
    ----------
    yearly_means : pandas.Series [EUR/MWh]
        Mean prices, indexed by year. One is enough, and years may be missing.
    years : int
        How many years to draw. The first is the one after the last of `yearly_means`.
    paths : int
        How many futures to draw. They are stratified, so their quantiles settle quickly.
    seed : int
        The same seed gives the same paths.

    Returns
    -------
    (path, year) array [EUR/MWh]
        In the money of the last year, with no inflation. Prices are skewed upwards, so the
        mean of the paths lies above their median.

    Raises
    ------
    InputError
        If a price is missing or not positive, or the index is not of distinct years.

    Examples
    --------
    >>> import dsim, numpy as np, pandas as pd
    >>> past = pd.Series({2021: 125.0, 2022: 308.0, 2023: 128.0, 2024: 107.0, 2025: 116.0})
    >>> levels = dsim.price_levels(past, 10)
    >>> levels.shape
    (2000, 10)
    >>> low, median, high = np.quantile(levels.mean(axis=1), [0.05, 0.5, 0.95])
    >>> bool(low < 116 < high)
    True

    References
    ----------
    The two factors are those of Schwartz and Smith, Management Science 46 (2000) 893.
    docs/price-model.md describes the model, and docs/prices.md its back-tests.
    """
    for name, value, least in (("years", years, 1), ("paths", paths, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    model, rng = LevelModel(_consecutive(yearly_means), years_ahead=1), stream(seed, "price levels")
    scores = stratified(rng, 2 + DYNAMICS_SCORES, paths)
    start = model.start(scores[2:], scores[0], scores[1])
    steps = yearly_steps(rng, np.ones(1), step_effects(years - 1), start.prospects(years))
    return model.go_on(start, *steps)


def _consecutive(means: pd.Series) -> Floats:
    """A value for each year from the first to the last, and NaN where the series has none."""
    if not isinstance(means, pd.Series) or means.empty:
        raise InputError(f"yearly_means: give a pandas series of prices by year, {_EXAMPLE}.")
    labels = pd.Series(getattr(means.index, "year", means.index.to_flat_index()))
    years = pd.to_numeric(labels.astype(str), errors="coerce").to_numpy(float)
    if not (years == years.round()).all() or not np.ptp(years) < _LONGEST_RECORD_YEARS:
        raise InputError(f"yearly_means: its index must hold years, {_EXAMPLE}.")
    prices = pd.Series(pd.to_numeric(means, errors="coerce").to_numpy(float), years.astype(int))
    if len(repeated := prices.index[prices.index.duplicated()].unique()):
        raise InputError(
            f"yearly_means: there are several prices for {listing(repeated)}. Give each year's "
            "mean, as prices.groupby(prices.index.year).mean() does."
        )
    if len(bad := prices.index[~(np.isfinite(prices) & (prices > 0))]):
        raise InputError(
            f"yearly_means: the price of {listing(bad)} is not a positive number. Correct it, or "
            "leave that year out."
        )
    return np.asarray(prices.reindex(range(prices.index.min(), prices.index.max() + 1)))
