"""One site's radiation, temperature and wind processes (Casula 2020, sections 3.1–3.3)."""

import numpy as np
import xarray as xr

from dsim.common.arrays import Floats
from dsim.generators.base import WEATHER, Context, SiteHistory
from dsim.generators.coupling import daily_record
from dsim.generators.var.cloudiness import fit_cloudiness, has_weather, weather_terms
from dsim.generators.var.processes import fit_autoregression, fit_seasonal
from dsim.pv.power import capacity_factor

_CALM = 0.05
"""m/s. Box-Cox needs a positive speed."""


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    cloud = fit_cloudiness(history, context.settings.harmonics)
    parts = [daily_record(history), _process("cloud", cloud.seasonal, cloud.anomaly.to_numpy(), 2)]
    if has_weather(history):
        parts.append(_fit_weather(history, context.settings.harmonics))
    fit = xr.merge(parts).assign(
        envelope=(("season_day", "solar_hour"), cloud.envelope.astype(np.float32)),
        highest_power=((), float(history.hours["capacity_factor"].max()), {"units": "kW/kWp"}),
    )
    notes = []
    if not has_weather(history):
        notes.append("the history lacks irradiance, temperature or wind, so K is from production.")
    if not cloud.seasonal[-2:].any():
        notes.append("one year of history gets no yearly term, so winter is as clear as summer.")
    return fit.assign_attrs(notes=notes)


def _fit_weather(history: SiteHistory, harmonics: int) -> xr.Dataset:
    from scipy.special import boxcox
    from scipy.stats import boxcox_normmax

    irradiance, temperature, wind = (history.hours[name].to_numpy(float) for name in WEATHER)
    speed = np.maximum(wind, _CALM)
    sample = speed[np.isfinite(speed)][::7]
    power = float(boxcox_normmax(sample, method="mle")) if np.ptp(sample) > 0 else 1.0
    power = float(np.clip(power, 0.05, 2))  # A negative power has no inverse in the upper tail.

    terms = weather_terms(history.hours.index, harmonics)
    parts = []
    for name, values, order in (("temperature", temperature, 3), ("wind", boxcox(speed, power), 2)):
        seasonal = fit_seasonal(values, terms)
        parts.append(_process(name, seasonal, values - terms @ seasonal, order))

    # The paper's panel has no system losses, so they are taken from the history's production.
    pv = history.pv.model_copy(update={"losses": 0.0})
    lossless = capacity_factor(irradiance, temperature, wind, pv)
    produced = history.hours["capacity_factor"].to_numpy(float)
    both = np.isfinite(lossless + produced)
    return xr.merge(parts).assign(
        wind_power=power,
        loss_factor=produced[both].sum() / lossless[both].sum(),
        uses_noct=float(pv.model == "noct"),
        noct_c=pv.noct_c,
        temperature_coefficient=pv.temperature_coefficient,
    )


def _process(name: str, seasonal: Floats, anomaly: Floats, order: int) -> xr.Dataset:
    fit, sd = fit_autoregression(anomaly, order, name)
    return xr.Dataset(
        {
            f"{name}_seasonal": ("term", seasonal),
            f"{name}_ar": (f"{name}_lag", fit.coefficients),
            f"{name}_ar_error": (f"{name}_lag", fit.errors),
            f"{name}_noise_sd": fit.noise_sd,
            f"{name}_sd": sd,
        }
    )
