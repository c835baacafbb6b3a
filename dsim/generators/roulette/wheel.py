"""One hour's values, from history to a wheel that can be spun (Buonanno 2022, 2.2 to 2.4)."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import betainc

from dsim.common.arrays import Floats, Ints, kernel

_LEAST_CONCENTRATION = 1e-3
"""a + b for data with only two values, whose moments ask for 0."""


def fences(values: Floats, p: float) -> tuple[Floats, Floats]:
    """Q1 − p·IQR and Q3 + p·IQR along the first axis, passing over NaN (eq. 1)."""
    first, third = np.nanpercentile(values, [25, 75], axis=0)
    return first - p * (third - first), third + p * (third - first)


@dataclass(frozen=True)
class Wheel:
    """A beta distribution from `low` to `high`, cut into regions of equal width.

    An hour that never varies, such as one at night, has no `scaled` values, NaN for `a` and
    `b`, and all of its probability in the first region.
    """

    low: float
    high: float
    scaled: Floats
    """The values that it was fitted to, on [0, 1]."""
    a: float
    b: float
    probabilities: Floats

    @classmethod
    def fit(cls, values: Floats, regions: int, outlier_p: float | None) -> "Wheel":
        """Drop gaps and outliers (eq. 1), scale, fit a beta (eq. 2) and weigh regions (eq. 5).

        The fit is by moments, which keeps the mean. Scaling puts values at exactly 0 and 1,
        where the likelihood has no finite maximum.
        """
        values = values[np.isfinite(values)]
        if outlier_p is not None:
            least, most = fences(values, outlier_p)
            values = values[(values >= least) & (values <= most)]
        low, high = float(values.min()), float(values.max())
        if low == high:
            return cls(low, high, np.empty(0), np.nan, np.nan, np.eye(regions)[0])
        scaled = (values - low) / (high - low)
        mean = float(scaled.mean())
        concentration = max(mean * (1 - mean) / float(scaled.var()) - 1, _LEAST_CONCENTRATION)
        a, b = mean * concentration, (1 - mean) * concentration
        return cls(low, high, scaled, a, b, np.diff(betainc(a, b, np.linspace(0, 1, regions + 1))))

    @property
    def varies(self) -> bool:
        return self.high > self.low

    @property
    def edges(self) -> Floats:
        return np.linspace(self.low, self.high, len(self.probabilities) + 1)

    @property
    def centres(self) -> Floats:
        """The value that stands for each region."""
        return cast(Floats, (self.edges[:-1] + self.edges[1:]) / 2)


def spin(probabilities: Floats, wheels: Ints, uniforms: Floats) -> Ints:
    """Regions (scenario, hour) for numbers of that shape in [0, 1), by inverse transform.

    `probabilities` is (wheel, region) and `wheels` names each hour's wheel. As in section 2.4,
    the regions are cumulated from the likeliest down.
    """
    order = np.argsort(-probabilities, axis=-1, kind="stable")
    cumulative = np.cumsum(np.take_along_axis(probabilities, order, axis=-1), axis=-1)
    return _spin(cumulative / cumulative[:, -1:], order, wheels, uniforms)


@kernel
def _spin(cumulative: Floats, order: Ints, wheels: Ints, uniforms: Floats) -> Ints:
    regions = np.empty(uniforms.shape, np.uint8)
    for scenario in range(len(uniforms)):
        for hour, wheel in enumerate(wheels):
            rank = 0
            for passed in range(cumulative.shape[1] - 1):
                rank += cumulative[wheel, passed] <= uniforms[scenario, hour]
            regions[scenario, hour] = order[wheel, rank]
    return regions
