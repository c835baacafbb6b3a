"""One model's samplers together, so that scenario n is one world."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from dsim.generators import plant_shares
from dsim.generators.base import BlockDraws, Context, Draw, Sampler
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.market.base import MOST_SOLAR_SITES, BlockPrices, PriceSampler
from dsim.market.registry import PRICE_MODELS

DEMAND_PREFIX = "demand_"


def renamed_part(part: xr.Dataset, prefix: str, sites: list[int]) -> xr.Dataset:
    """A model of some sites' demand or plants, renamed to sit in the model of any generator."""
    part = part.drop_vars(["location", "latitude", "longitude"]).assign(site=("location", sites))
    return part.rename({name: f"{prefix}{name}" for name in {*part.variables, *part.dims}})


def bulky_variables(method: str) -> list[str]:
    """Those of a model that a sampler reads one site at a time."""
    of_demand = (DEMAND_PREFIX + name for name in GENERATORS[DEMAND_METHOD].site_only)
    of_plants = (plant_shares.MODEL_PREFIX + name for name in plant_shares.VARIABLES)
    return [*GENERATORS[method].site_only, *of_demand, *of_plants]


@dataclass(frozen=True, eq=False)
class JointSampler:
    model: xr.Dataset
    weather: Sampler
    demand: Sampler | None
    demand_sites: dict[int, int]
    """The place of each in the model of demand."""
    prices: PriceSampler | None

    @classmethod
    def of(cls, model: xr.Dataset, context: Context, seed: int) -> "JointSampler":
        weather = GENERATORS[context.settings.method].sampler(model, context, seed)
        demand, sites, prices = None, {}, None
        if names := [name for name in model.data_vars if str(name).startswith(DEMAND_PREFIX)]:
            chain = model[names]
            plain = {n: str(n).removeprefix(DEMAND_PREFIX) for n in {*chain.variables, *chain.dims}}
            demand = GENERATORS[DEMAND_METHOD].sampler(chain.rename(plain), context, seed)
            rows = model[f"{DEMAND_PREFIX}site"].to_numpy().tolist()
            sites = {row: place for place, row in enumerate(rows)}
        if price_model := model.attrs.get("price_model"):
            prices = PRICE_MODELS[price_model].sampler(model, seed)
        return cls(model, weather, demand, sites, prices)

    def block(self, index: int) -> tuple[BlockDraws, BlockPrices]:
        weather = self.weather(index)

        # A zone's price needs its sites' weather, which is then wanted again for their income.
        @lru_cache(maxsize=MOST_SOLAR_SITES + 1)
        def drawn(site: int) -> Draw:
            # Past the sites come the members of communities, who have only a load.
            own = weather(site) if site < self.model.sizes["location"] else {}
            if self.demand is None or site not in self.demand_sites:
                return own
            return own | self.demand(index)(self.demand_sites[site])

        def draws(site: int) -> Draw:
            return drawn(int(site))  # To the cache, a NumPy integer is another key.

        if self.prices is None:
            return draws, lambda zone: np.empty(0, np.float32)
        return draws, self.prices(index, draws)
