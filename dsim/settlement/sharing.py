"""Energy that a community produces and consumes in the same hour."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from dsim.common.arrays import Floats

_TINY_KWH = np.float32(1e-20)


def shared_energy(production: Floats, load: Floats) -> Floats:
    """Energy that is produced and consumed in the same hour: the smaller of the two.

    Parameters
    ----------
    production, load : (..., hour) arrays [kWh], which broadcast against each other.

    Returns
    -------
    (..., hour) array [kWh]

    Examples
    --------
    >>> import dsim, numpy as np
    >>> dsim.shared_energy(np.array([0.0, 3.0]), np.array([1.0, 2.0]))
    array([0., 2.])

    References
    ----------
    De Bettin et al., Renewable Energy 243 (2025) 122604, eq. 1.
    """
    return cast(Floats, np.minimum(production, load))


def serve_in_turns(offers: Sequence[Floats], turns: Sequence[int], demand: Floats) -> list[Floats]:
    """How much of each offer a demand takes: lowest turn first, and pro rata within a turn."""
    taken = list(offers)
    for turn in sorted(set(turns)):
        places = [place for place, own in enumerate(turns) if own == turn]
        offered = sum((offers[place] for place in places[1:]), offers[places[0]])
        met = shared_energy(offered, demand)
        demand = demand - met
        if len(places) == 1:
            taken[places[0]] = met
            continue
        part = met / np.maximum(offered, _TINY_KWH)
        for place in places:
            taken[place] = offers[place] * part
    return taken
