"""An ensemble against history, with the range that sampling alone would give.

Every figure is computed three ways: on the real years; on the ensemble; and on many groups of
as many scenarios as there are real years. If the model is right, the real years are just one
more such group, so their figure should lie among the groups'.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import xarray as xr

from dsim.analysis.distributions import relative
from dsim.analysis.features import EXCEEDED_PERCENT
from dsim.common.arrays import Floats, Ints
from dsim.common.streams import stream

GROUPS = 400
RANGE_LEVELS = (0.005, 0.995)

_TABLED_LAGS_H = (1, 2, 3, 6, 12, 24, 48)
_TABLED_PERCENT = (1, 10, 25, 50, 75)
_MOMENTS = ("mean", "sd", "skewness", "kurtosis")


@dataclass(frozen=True)
class Check:
    metric: str
    history: float
    ensemble: float
    groups: Floats
    """The figure as each group of scenarios gives it."""
    ratio: float = np.nan
    ratio_sd: float = np.nan

    def row(self) -> dict[str, object]:
        low, high = np.quantile(self.groups, RANGE_LEVELS)
        slack = 1e-4 * abs(self.history) + 1e-4 * (high - low)  # Hours are stored rounded.
        ratio = self.ensemble / self.history if self.history else np.nan
        return {
            "metric": self.metric,
            "history": self.history,
            "ensemble": self.ensemble,
            "ratio": ratio if np.isnan(self.ratio) else self.ratio,
            "ratio_sd": self.ratio_sd,
            "low": low,
            "high": high,
            "within_range": bool(low - slack <= self.history <= high + slack),
        }


def groups_of(years: int, scenarios: int) -> Ints:
    """(group, year) scenario numbers. They are the same at every site, as real years are."""
    return stream(0, "validation", years).integers(scenarios, size=(GROUPS, years))


def mean_checks(figures: Iterable[tuple[str, Floats, Floats]]) -> list[Check]:
    """For figures that each year has: (metric, the real years' values, the scenarios')."""
    return [
        Check(name, real.mean(), made.mean(), made[groups_of(len(real), len(made))].mean(axis=1))
        for name, real, made in figures
        if np.isfinite(real.sum() + made.sum())
    ]


def hourly_checks(real: xr.Dataset, made: xr.Dataset) -> list[Check]:
    """Casula's four moments, and Radet's autocorrelation and duration curve."""
    columns = [(name, "moments", i) for i, name in enumerate(_MOMENTS)]
    columns += [(f"autocorrelation_{lag}h", "autocorrelation", lag - 1) for lag in _TABLED_LAGS_H]
    columns += [
        (f"duration_{percent}_percent", "duration", list(EXCEEDED_PERCENT).index(percent))
        for percent in _TABLED_PERCENT
    ]
    return mean_checks(
        (metric, real[name].to_numpy()[:, i], made[name].to_numpy()[:, i])
        for metric, name, i in columns
    )


def sdi_checks(real: xr.Dataset, made: xr.Dataset) -> list[Check]:
    seen, drawn = real.sdi.to_numpy(), made.sdi.to_numpy()
    return [
        _paired("monthly_sdi", seen[:, :12], drawn[:, :12]),
        _paired("yearly_sdi", seen[:, 12:], drawn[:, 12:]),
    ]


def total_checks(real: xr.Dataset, made: xr.Dataset) -> list[Check]:
    """Checks on daily and monthly totals, which a portfolio has as well as a site."""
    days, months = (
        [part[name].to_numpy() for part in (real, made)] for name in ("daily", "monthly")
    )
    years = [values.sum(axis=1, keepdims=True) for values in months]
    checks = [_paired("monthly_production", *months), _paired("yearly_production", *years)]
    if real.sizes["year"] > 1:
        scales = {"daily": days, "monthly": months, "yearly": years}
        checks += [_spread(f"{scale}_spread", *totals) for scale, totals in scales.items()]
    checks.append(_seasonal_error(*months))
    checks += mean_checks([("worst_week", _worst_week(days[0]), _worst_week(days[1]))])
    return checks + _band_checks(*months)


def worst_day_check(real: xr.Dataset, made: xr.Dataset) -> list[Check]:
    """A year's dullest day. A portfolio's shows how often its sites are all dull at once."""
    seen, drawn = (part.daily.to_numpy().min(axis=1) for part in (real, made))
    return mean_checks([("worst_day", seen, drawn)])


def correlation_check(real_daily: Floats, made_daily: Floats) -> list[Check]:
    """The mean correlation between sites' daily anomalies, from (site, year, day)."""
    sites, years, _ = real_daily.shape
    if sites < 2 or years < 2:
        return []

    def between_sites(daily: Floats) -> float:
        anomaly = (daily - daily.mean(axis=1, keepdims=True)).reshape(sites, -1)
        unit = anomaly / np.maximum(np.linalg.norm(anomaly, axis=1, keepdims=True), 1e-9)
        return float((np.sum(unit.sum(axis=0) ** 2) - sites) / (sites * (sites - 1)))

    groups = groups_of(years, made_daily.shape[1])[: GROUPS // 2]
    by_group = np.array([between_sites(made_daily[:, g]) for g in groups if len(set(g)) > 1])
    return [
        Check("site_correlation", between_sites(real_daily), between_sites(made_daily), by_group)
    ]


class Average:
    """The average site. Its range is narrower than one site's as far as sites are independent."""

    def __init__(self) -> None:
        self._sums: dict[str, Floats] = {}

    def add(self, checks: Iterable[Check]) -> None:
        for c in checks:
            numbers = np.concatenate([[1, c.history, c.ensemble, c.ratio, c.ratio_sd], c.groups])
            self._sums[c.metric] = self._sums.get(c.metric, 0) + numbers

    def checks(self) -> list[Check]:
        means = {metric: sums / sums[0] for metric, sums in self._sums.items()}
        return [Check(name, m[1], m[2], m[5:], m[3], m[4]) for name, m in means.items()]


def _paired(metric: str, real: Floats, made: Floats) -> Check:
    """De Bettin's ratio (eq. 13, Tables 2–5) of every scenario to every real (year, period)."""
    # A month with next to no sun would make a ratio of next to nothing.
    inverse = relative(np.ones(1), np.where(real > 0.02 * real.mean(), real, 0))
    first, second = (np.nanmean((made**n).mean(axis=0) * inverse**n) for n in (1, 2))
    (check,) = mean_checks([(metric, real.mean(axis=1), made.mean(axis=1))])
    return replace(check, ratio=first, ratio_sd=np.sqrt(max(second - first**2, 0)))


def _spread(metric: str, real: Floats, made: Floats) -> Check:
    """The standard deviation between years, as a root mean square over days or months."""
    anomaly = made - made.mean(axis=0, dtype=np.float64)
    groups = groups_of(len(real), len(made))
    counts = np.zeros((GROUPS, len(made)))
    np.add.at(counts, (np.arange(GROUPS)[:, None], groups), 1)
    squares = counts @ (anomaly**2).mean(axis=1) - ((counts @ anomaly) ** 2).mean(axis=1) / len(
        real
    )
    # Groups are drawn with replacement, which hides one part in len(made) of the variance.
    by_group = np.sqrt(np.maximum(squares, 0) / (len(real) - 1) / (1 - 1 / max(len(made), 2)))
    seen, drawn = (np.sqrt(v.var(axis=0, ddof=int(len(v) > 1)).mean()) for v in (real, made))
    return Check(metric, seen, drawn, by_group)


def _seasonal_error(real: Floats, made: Floats) -> Check:
    """How far the twelve monthly means lie from the ensemble's, as a share of the mean month."""
    usual = made.mean(axis=0, dtype=np.float64)

    def error(means: Floats) -> Floats:
        return cast(Floats, np.sqrt(((means - usual) ** 2).mean(axis=-1)) / usual.mean())

    by_group = error(made[groups_of(len(real), len(made))].mean(axis=1))
    # A model lies closer to its training years than chance would put it, which is no fault.
    by_group[: GROUPS // 100] = 0
    return Check("seasonal_error", float(error(real.mean(axis=0))), by_group.mean(), by_group)


def _worst_week(daily: Floats) -> Floats:
    running = daily.cumsum(axis=1, dtype=np.float64)
    worst: Floats = (running[:, 7:] - running[:, :-7]).min(axis=1)
    return worst


def _band_checks(real: Floats, made: Floats) -> list[Check]:
    """How often months fall within the ensemble's bands, and the CRPS of monthly totals."""
    figures = []
    for percent in (50, 90):
        low, high = np.quantile(made, [0.5 - percent / 200, 0.5 + percent / 200], axis=0)
        inside = [((months >= low) & (months <= high)).mean(axis=1) for months in (real, made)]
        figures.append((f"coverage_{percent}", inside[0], inside[1]))
    return mean_checks([*figures, ("crps", crps(made, real).mean(1), crps(made, made).mean(1))])


def crps(ensemble: Floats, observed: Floats) -> Floats:
    """E|X − y| − E|X − X'| / 2 for each of (year, period), given X as (scenario, period)."""
    count = len(ensemble)
    scores = np.empty(observed.shape)
    for period, members in enumerate(np.sort(ensemble.astype(np.float64), axis=0).T):
        seen = observed[:, period]
        below, running = np.searchsorted(members, seen), np.append(0, members.cumsum())
        distance = (seen * (2 * below - count) + running[-1] - 2 * running[below]) / count
        scores[:, period] = distance - members @ (2 * np.arange(count) - count + 1) / count**2
    return scores
