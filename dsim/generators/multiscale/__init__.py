"""The default generator: real days, ordered by weather with memories of up to a year."""

from dsim.generators.base import Cost, Generator, weather_on_request
from dsim.generators.multiscale.fit import SITE_ONLY, fit_site
from dsim.generators.multiscale.joint import join
from dsim.generators.multiscale.sampling import MultiscaleSampler

GENERATOR = Generator(
    fit_site,
    MultiscaleSampler,
    columns=weather_on_request,
    options=("joining",),
    join=join,
    site_only=SITE_ONLY,
    keeps_slow_spread=True,
    cost=Cost(mixing_nanoseconds=0.005),
)
