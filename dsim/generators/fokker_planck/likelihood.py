"""Maximum likelihood with Minuit, from several starts and with a second try."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsim.common.arrays import Floats

if TYPE_CHECKING:
    from iminuit import Minuit


@dataclass(frozen=True)
class Estimate:
    values: Floats
    errors: Floats
    retried: bool


def maximise(
    cost: Callable[[Floats], Floats],
    starts: Sequence[Floats],
    spare_starts: Sequence[Floats],
    limits: Sequence[tuple[float, float]],
) -> Estimate | None:
    """The best valid fit, or None.

    `cost` gives the negative log-likelihood, followed by its gradient if it has one. The spare
    starts are tried, with more care, only if no first start converges.
    """
    for retried, guesses in enumerate((starts, spare_starts)):
        fits = [_migrad(cost, guess, limits, careful=bool(retried)) for guess in guesses]
        if valid := [fit for fit in fits if fit.valid]:
            best = min(valid, key=lambda fit: fit.fval or 0.0).hesse()
            return Estimate(np.array(best.values), np.array(best.errors), bool(retried))
    return None


def _migrad(
    cost: Callable[[Floats], Floats],
    start: Floats,
    limits: Sequence[tuple[float, float]],
    careful: bool,
) -> "Minuit":
    from iminuit import Minuit

    has_gradient = len(cost(start)) > 1 and not careful
    gradient = (lambda p: cost(p)[1:]) if has_gradient else False
    fit = Minuit(lambda p: cost(p)[0], start, grad=gradient)
    fit.errordef = Minuit.LIKELIHOOD
    fit.limits = limits
    fit.errors = 0.1 * np.abs(start) + 0.01
    fit.strategy = int(careful)
    return fit.migrad(iterate=5 if careful else 1)
