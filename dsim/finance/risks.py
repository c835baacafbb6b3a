"""What each risk adds to a lifetime's NPV, read off the same lifetimes by regression."""

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.settings import Risk

FEWEST_LIFETIMES = 30
_MOST_LIFETIMES = 2000


def npv_by_risk(worth: Floats, causes: dict[Risk, list[Floats]]) -> dict[Risk, Floats]:
    """(lifetime,) departures from the mean NPV. Those of several sites can be added up.

    `worth` is each year's discounted cash (lifetime, year), and the causes broadcast to it. Each
    year is fitted alone, since a contract may take a risk away from some years only.
    """
    worth = worth[:_MOST_LIFETIMES]
    named = [(risk, each) for risk, own in causes.items() for each in own if len(each) > 1]
    if len(worth) < FEWEST_LIFETIMES or not named:
        return {}
    known = np.empty((worth.shape[1], len(named), len(worth)))
    for column, (_, each) in enumerate(named):
        known[:, column] = each[: len(worth)].T
    known -= known.mean(axis=2, keepdims=True)
    squares = known @ known.swapaxes(1, 2)
    # The ridge keeps a cause that hardly varies, or that repeats another, from upsetting the fit.
    squares += np.eye(len(named)) * (1e-9 * squares + 1e-12)
    slopes = np.linalg.solve(squares, known @ (worth - worth[0]).T[:, :, None])
    effects = np.einsum("yc,ycl->cl", slopes[:, :, 0], known)
    return {
        risk: effects[[own == risk for own, _ in named]].sum(axis=0)
        for risk in dict.fromkeys(risk for risk, _ in named)
    }
