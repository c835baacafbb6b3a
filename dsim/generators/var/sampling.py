"""Paths of K, temperature and wind, and the power that they give.

A site that `market.var` has linked to a price (`link_*` in the model) runs the paper's VAR(2),
and its draw carries the price's half as `price_anomaly`.
"""

from functools import lru_cache

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats, pack
from dsim.common.streams import BLOCK, normals, stream
from dsim.generators.base import BlockDraws, Context, Draw
from dsim.generators.var.cloudiness import unclipped_mean, weather_terms
from dsim.generators.var.processes import (
    BURN_IN_HOURS,
    after_burn_in,
    autoregress,
    vector_autoregress,
)
from dsim.pv.power import PvModel, capacity_factor
from dsim.pv.sun import SolarCalendar

_SITES_MIXED_AT_ONCE = 32


class WeatherSampler:
    def __init__(self, model: xr.Dataset, context: Context, seed: int) -> None:
        self._model = {str(name): model[name].to_numpy() for name in model.variables}
        self._seed, self._store_weather = seed, context.store_weather
        self._calendar = SolarCalendar.of(context.year)
        self._terms = weather_terms(context.year.time, context.settings.harmonics)
        self._shape = (BURN_IN_HOURS + context.year.hours, BLOCK)

    def __call__(self, block: int) -> BlockDraws:
        # A site's noise is 3.6 MB, so a large study mixes it again for each group of sites.
        @lru_cache(maxsize=1)
        def group_noise(group: int) -> Floats:
            first = group * _SITES_MIXED_AT_ONCE
            mixing = self._model["mixing"][first : first + _SITES_MIXED_AT_ONCE]
            return self._mixed(mixing, "var cloud", block)

        def draw(site: int) -> Draw:
            group, member = divmod(site, _SITES_MIXED_AT_ONCE)
            return self._draw(block, site, group_noise(group)[member])

        return draw

    def _mixed(self, mixing: Floats, purpose: str, block: int) -> Floats:
        rng = stream(self._seed, purpose, block)
        noise = np.empty((len(mixing), self._shape[0] * BLOCK), np.float32)
        for start in range(0, noise.shape[1], 48 * BLOCK):
            part = noise[:, start : start + 48 * BLOCK]
            part[:] = mixing @ normals(rng, (mixing.shape[1], part.shape[1]))
        return noise.reshape(-1, *self._shape)

    def _draw(self, block: int, site: int, noise: Floats) -> Draw:
        model = self._model
        envelope = self._calendar.spread(model["envelope"][site], model["longitude"][site])
        drawn: Draw = {}
        if "link_sd" in model and np.isfinite(sd := model["link_sd"][site]):
            anomaly, drawn["price_anomaly"] = self._linked(block, site, noise)
        else:
            anomaly, sd = self._anomaly("cloud", site, noise), model["cloud_sd"][site]
        mean = unclipped_mean(self._terms @ model["cloud_seasonal"][site], sd).astype(np.float32)
        power = radiation = envelope * (1 - np.clip(anomaly + mean, 0, 1))

        if "loss_factor" in model and np.isfinite(model["loss_factor"][site]):
            temperature, wind = (self._path(name, block, site) for name in ("temperature", "wind"))
            exponent = float(model["wind_power"][site])
            wind = np.maximum(1 + exponent * wind, 0) ** (1 / exponent)
            power = capacity_factor(radiation, temperature, wind, self._panel(site))
            power = np.minimum(power * model["loss_factor"][site], model["highest_power"][site])
            if self._store_weather:
                drawn |= {"irradiance": radiation, "temperature": temperature, "wind_speed": wind}
        return drawn | {"capacity_factor": pack(power)}

    def _linked(self, block: int, site: int, noise: Floats) -> tuple[Floats, Floats]:
        cloud_sd, from_cloud, own_sd = self._model["link_noise"][site].astype(np.float32)
        own = self._mixed(self._model["link_mixing"][site : site + 1], "var price", block)[0]
        cloud, price = cloud_sd * noise, from_cloud * noise + own_sd * own
        vector_autoregress(cloud, price, self._model["link_coefficients"][site])
        return after_burn_in(cloud), after_burn_in(price)

    def _anomaly(self, name: str, site: int, noise: Floats) -> Floats:
        scaled = noise * np.float32(self._model[f"{name}_noise_sd"][site])
        return after_burn_in(autoregress(scaled, self._model[f"{name}_ar"][site]))

    def _path(self, name: str, block: int, site: int) -> Floats:
        noise = normals(stream(self._seed, f"var {name}", block, site), self._shape)
        seasonal: Floats = self._terms @ self._model[f"{name}_seasonal"][site]
        return self._anomaly(name, site, noise) + seasonal.astype(np.float32)

    def _panel(self, site: int) -> PvModel:
        return PvModel(
            model="noct" if self._model["uses_noct"][site] else "huld",
            losses=0,
            noct_c=self._model["noct_c"][site],
            temperature_coefficient=self._model["temperature_coefficient"][site],
        )
