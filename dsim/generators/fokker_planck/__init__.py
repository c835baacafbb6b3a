"""De Bettin 2025, section 3: an hourly chain of CDF values."""

from dsim.generators.base import Cost, Generator
from dsim.generators.coupling import MOST_COUPLED_SITES, couple
from dsim.generators.fokker_planck.fit import fit_site
from dsim.generators.fokker_planck.sampling import ChainSampler

GENERATOR = Generator(
    fit_site,
    ChainSampler,
    columns=lambda context: (),
    options=("coupling", "slices", "doubly_stochastic"),
    join=lambda fits, context, spread: couple(fits, context, ChainSampler),
    most_sites=MOST_COUPLED_SITES,
    cost=Cost(mixing_nanoseconds=0.03, fit_seconds=1.2, join_bytes_per_site=2.5e6),
)
