"""Casula 2020, section 3: autoregressive radiation, temperature and wind."""

from dsim.generators.base import WEATHER, Cost, Generator
from dsim.generators.coupling import MOST_COUPLED_SITES, couple
from dsim.generators.var.fit import fit_site
from dsim.generators.var.sampling import WeatherSampler

GENERATOR = Generator(
    fit_site,
    WeatherSampler,
    columns=lambda context: WEATHER,
    options=("coupling", "harmonics"),
    join=lambda fits, context, spread: couple(fits, context, WeatherSampler),
    most_sites=MOST_COUPLED_SITES,
    always_draws_weather=True,
    cost=Cost(value_nanoseconds=30),
)
