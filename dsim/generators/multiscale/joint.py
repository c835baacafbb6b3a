"""From the sites' own fits to one model: how their days move together, and their hours."""

import numpy as np
import xarray as xr

from dsim.analysis.dependence import distance_note
from dsim.generators.base import Context, Spread, serially
from dsim.generators.multiscale import anchors, common, dense, skies
from dsim.generators.multiscale.records import SPAN, Records, samples

MOST_DENSE_SITES = 150
"""Up to here, `joining: auto` fits every pair of sites."""


def join(fits: xr.Dataset, context: Context, spread: Spread = serially) -> xr.Dataset:
    records, names = Records.of(fits), list(fits.location.to_numpy())
    most = {"auto": MOST_DENSE_SITES, "dense": np.inf, "anchors": 1}[context.settings.joining]
    if len(names) > most:
        days = anchors.join(records, names, spread)
    else:
        ((mixing, shared_days),) = spread(dense.mixing_matrices, [(records,)])
        days = xr.Dataset(
            {"mixing": (("layer", "location", "source"), mixing)},
            attrs={"notes": distance_note(samples(shared_days), names)},
        ).assign(common.fit(records, mixing))
    hours = skies.join(records, fits.day_count.to_numpy(), names)
    model = fits.drop_vars(SPAN).assign({**days.variables, **hours.variables})
    return model.assign_attrs(notes=days.notes + hours.notes)
