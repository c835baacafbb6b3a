"""What the pipeline relies on when it never holds a whole model."""

import numpy as np
import pytest
import xarray as xr
from xarray.core import indexing

from dsim import synthetic
from dsim.common.timebase import StudyYear
from dsim.generators.base import Context, SiteHistory, join_fits
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from tests.support import PLACES


class OneSiteAtATime(xr.backends.BackendArray):
    def __init__(self, values, read):
        self.values, self.read = values, read
        self.shape, self.dtype = values.shape, values.dtype

    def __getitem__(self, key):
        self.read.add(int(key.tuple[0]))
        return self.values[key.tuple]


@pytest.mark.parametrize("method", [name for name, g in GENERATORS.items() if not g.most_sites])
def test_a_generator_with_no_limit_never_needs_the_whole_model(method):
    generator = GENERATORS[method]
    context = Context(GeneratorSettings(method=method, clusters=2), StudyYear(2025, "UTC"))
    hours = synthetic.production(PLACES, synthetic.hours(2024, 2024)).Alba
    history = SiteHistory("Alba", *PLACES["Alba"], hours.to_frame("capacity_factor"))
    fits = [generator.fit_site(history, context)] * 3
    north, east = zip(*PLACES.values(), strict=True)
    places = xr.Dataset(
        coords={
            "location": list(PLACES),
            "latitude": ("location", list(north)),
            "longitude": ("location", list(east)),
        }
    )
    whole = join_fits(generator, fits, places, context)

    light = [fit.drop_vars(generator.site_only, errors="ignore") for fit in fits]
    assert light[0].nbytes < 20_000
    model, read = join_fits(generator, light, places, context), set()
    for name in set(generator.site_only) & set(whole):
        lazy = indexing.LazilyIndexedArray(OneSiteAtATime(whole[name].to_numpy(), read))
        model[name] = xr.Variable(whole[name].dims, lazy)
    drawn, expected = (generator.sampler(each, context, 1)(0)(2) for each in (model, whole))
    assert np.array_equal(drawn["capacity_factor"], expected["capacity_factor"])
    assert read == {2}
    assert model.notes == whole.notes
