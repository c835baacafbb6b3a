"""The paper's tool whole: days of one month, drawn and reduced (Buonanno 2022, Fig. 1)."""

import calendar
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import softmax

from dsim.analysis.fast_forward import NORMS, fast_forward
from dsim.common.arrays import Bools, Floats
from dsim.common.streams import stream
from dsim.errors import InputError, suggestion
from dsim.generators.base import Context, SiteHistory
from dsim.generators.markov.clock import HOUR, prevailing_offsets
from dsim.generators.roulette.history import UNITS, DailyHistory
from dsim.generators.roulette.rivals import DISTRIBUTIONS, misfit
from dsim.generators.roulette.wheel import Wheel, fences, spin

Weights: TypeAlias = Literal["paper", "equal"]

WHISKER_P = 1.5

TRIALS: dict[str, tuple[float, ...]] = {
    "outlier_p": (1.5, 1.0, 0.5, 0.15),
    "regions": (3, 5, 7, 11, 21),
    "norm": NORMS,
}
"""The values that Figs. 11–12 try."""

MOST_DRAWN = 20_000


@dataclass(frozen=True)
class Days:
    """A month's kept days, in the order in which they were picked, beside its history."""

    month: int
    quantity: str
    units: str
    utc_offset_hours: float
    """Of the clock that `hours` are read on: the one that prevails in the month."""
    values: Floats
    """(keep, 24)"""
    probabilities: Floats
    distances: Floats
    """The Kantorovich distance from the drawn days after each pick."""
    history: Floats
    """(day, 24), outliers included and NaN in gaps."""
    wheels: tuple[Wheel, ...]

    @property
    def hours(self) -> Floats:
        """The local start of each hour: 0 to 23, or 0.5 to 23.5 in a zone such as India's."""
        return np.arange(24.0) + self.utc_offset_hours % 1

    @property
    def lit(self) -> Bools:
        """The hours in which history is not always zero."""
        return np.asarray(np.nanmax(self.history, axis=0) > 0)

    @property
    def whiskers(self) -> tuple[Floats, Floats]:
        """History's Q1 − 1.5 IQR and Q3 + 1.5 IQR at each hour (section 4)."""
        return fences(self.history, WHISKER_P)

    @property
    def inside_whiskers(self) -> float:
        """The share of the lit hours' values between the whiskers; 1 in polar night."""
        low, high = self.whiskers
        inside = ((self.values >= low) & (self.values <= high))[:, self.lit]
        return float(inside.mean()) if inside.size else 1.0

    @property
    def variability(self) -> float:
        """The 97.5th less the 2.5th percentile of the days, averaged over lit hours (section 4)."""
        low, high = np.percentile(self.values, [2.5, 97.5], axis=0)
        return float((high - low)[self.lit].mean()) if self.lit.any() else 0.0

    @property
    def fits(self) -> pd.DataFrame:
        """Each distribution's Kolmogorov–Smirnov distance, and the `best`, by hour that varies."""
        rows = {
            hour: [misfit(wheel, name) for name in DISTRIBUTIONS]
            for hour, wheel in zip(self.hours, self.wheels, strict=True)
            if wheel.varies
        }
        table = pd.DataFrame.from_dict(rows, "index", float, list(DISTRIBUTIONS))
        return table.assign(best=table.idxmin(axis=1)).rename_axis("hour")

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the days' mean."""
        name = calendar.month_name[self.month]
        if not self.lit.any():
            return [f"The history has no {self.quantity} in {name}, so every day is zero."]
        ratio = self.probabilities @ self.values.sum(axis=1) / np.nanmean(self.history, 0).sum()
        dullest = np.mean(self.history.sum(axis=1) < self.values.sum(axis=1).min())
        notes = []
        if dullest > 0.25:
            notes.append(
                f"{dullest:.0%} of history's days in {name} are duller than any that is kept, "
                "since hours are drawn independently. For dull days, use dsim select on one day "
                "of a run."
            )
        if not abs(ratio - 1) <= 0.05:
            notes.append(
                f"The kept days' expected {self.quantity} is {ratio:.0%} of history's in {name}. "
                "--weights equal, and keeping the outliers, bring it closer."
            )
        return notes


def days(
    history: SiteHistory,
    context: Context,
    month: int,
    draw: int = 1000,
    keep: int = 10,
    norm: float = 2,
    weights: Weights = "paper",
    seed: int = 0,
) -> Days:
    """Draw n_S days of a month (1–12) by roulette wheel, and keep n_P by Fast-Forward.

    `weights` gives the drawn days the probabilities of eq. 6, or equal ones. The settings give
    the quantity, n_R and p.
    """
    _check(month, draw, weights)
    settings = context.settings
    observed = DailyHistory.of(history, context, settings.quantity).month(month)
    wheels = tuple(Wheel.fit(hour, settings.regions, settings.outlier_p) for hour in observed.T)
    chances, hours = np.array([wheel.probabilities for wheel in wheels]), np.arange(24)
    regions = spin(chances, hours, stream(seed, "roulette days", month).random((draw, 24)))
    drawn = np.array([wheel.centres for wheel in wheels])[hours, regions]
    by_eq_6 = softmax(np.log(chances[hours, regions]).sum(axis=1))
    kept = fast_forward(drawn, keep, by_eq_6 if weights == "paper" else None, norm)
    return Days(
        month=month,
        quantity=settings.quantity,
        units=UNITS[settings.quantity],
        utc_offset_hours=prevailing_offsets(context.year)[month - 1] / HOUR,
        values=drawn[kept.indices],
        probabilities=kept.probabilities,
        distances=kept.distances,
        history=observed,
        wheels=wheels,
    )


def sensitivity(
    history: SiteHistory,
    context: Context,
    month: int,
    draw: int = 1000,
    keep: int = 10,
    norm: float = 2,
    weights: Weights = "paper",
    seed: int = 0,
) -> pd.DataFrame:
    """`parameter, value, variability` as p, n_R and the norm change in turn (Figs. 11–12).

    All else stays as given, the random numbers too.
    """

    def variability(parameter: str, value: float) -> float:
        changed = {} if parameter == "norm" else {parameter: value}
        trial = Context(context.settings.model_copy(update=changed), context.year)
        metric = value if parameter == "norm" else norm
        return days(history, trial, month, draw, keep, metric, weights, seed).variability

    rows = [(name, value, variability(name, value)) for name in TRIALS for value in TRIALS[name]]
    return pd.DataFrame(rows, columns=["parameter", "value", "variability"])


def _check(month: int, draw: int, weights: str) -> None:
    if month not in range(1, 13):
        raise InputError(f"There is no month {month}. Give one from 1 to 12.")
    if not 1 <= draw <= MOST_DRAWN:
        raise InputError(
            f"Cannot draw {draw:,} days. Draw from 1 to {MOST_DRAWN:,}: the distances between "
            f"that many already take {8e-9 * MOST_DRAWN**2:.1f} GB."
        )
    if weights not in ("paper", "equal"):
        raise InputError(f'Unknown weights "{weights}". {suggestion(weights, ["paper", "equal"])}')
