"""Energy that a community produces and consumes in the same hour."""

from typing import cast

import numpy as np

from dsim.arrays import Floats


def shared_energy(production: Floats, load: Floats) -> Floats:
    """Energy produced and consumed in the same hour [kWh] (De Bettin 2025, eq. 1).

    Both arguments are (..., hour) in kWh and broadcast against each other.
    """
    return cast(Floats, np.minimum(production, load))


def plant_shared_energy(production: Floats, community_production: Floats, load: Floats) -> Floats:
    """One plant's part of its community's shared energy [kWh], pro rata to the hour's production.

    `community_production` includes this plant's, and `load` is that of all the members.
    """
    shared = shared_energy(community_production, load)
    part = np.divide(
        shared,
        community_production,
        out=np.zeros(shared.shape, np.result_type(shared, 0.0)),
        where=community_production > 0,
    )
    return production * part
