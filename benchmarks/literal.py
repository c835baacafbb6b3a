"""De Bettin's sampling loop as the paper words it, in SciPy: the yardstick for speed and truth."""

import numpy as np
import xarray as xr
from scipy import integrate, optimize, stats

from dsim.common.arrays import Floats


def literal_propagator(
    phi: Floats, phi0: float, spread: float, k: float, terms: int = 200
) -> Floats:
    """Eq. 11 term by term, with `spread` = D·t."""
    n = np.arange(terms)[:, None]
    decay = np.exp(-(n**2) * np.pi**2 * spread)
    sines = np.sin(n * np.pi * phi0) * np.sin(n * np.pi * phi)
    cosines = np.cos(n * np.pi * phi0) * np.cos(n * np.pi * phi)
    odd = n[1::2]
    norm = k + (decay[1::2] * np.sin(odd * np.pi * phi0) * 2 / (odd * np.pi)).sum()
    return (decay * (sines + k * cosines)).sum(axis=0) / norm


def literal_chain(
    month: xr.Dataset, days: int, rng: np.random.Generator, terms: int = 200
) -> Floats:
    """(day, solar hour) production from one site's fit for one month."""
    fit = {name: month[name].to_numpy() for name in month.data_vars}
    slices, power, phi = len(fit["diffusion"]), np.zeros((days, 24)), rng.random()
    for day, hour in np.ndindex(days, 24):
        if fit["zero_probability"][hour] < 1:
            own = min(int(phi * slices), slices - 1)
            phi = _next_phi(phi, fit["diffusion"][own], fit["tail"][own], rng.random(), terms)
            power[day, hour] = _power_at(phi, fit, hour)
    return power


def _next_phi(phi0: float, diffusion: float, k: float, uniform: float, terms: int) -> float:
    def shortfall(end: float) -> float:
        density = lambda phi: literal_propagator(phi, phi0, diffusion, k, terms)  # noqa: E731
        return integrate.fixed_quad(density, 0, end, n=100)[0] - uniform

    return optimize.brentq(shortfall, 0, 1, xtol=1e-5) if shortfall(1) > 0 else 1.0


def _power_at(phi: float, fit: dict[str, Floats], hour: int) -> float:
    zero, weight, shape = (
        fit[n][hour] for n in ("zero_probability", "gamma_weight", "gamma_shape")
    )

    def shortfall(power: float) -> float:
        gamma = stats.gamma.cdf(power, shape, scale=fit["gamma_mean"][hour] / shape)
        normal = stats.norm.cdf(power, fit["normal_mean"][hour], fit["normal_sd"][hour])
        return zero + (1 - zero) * (weight * gamma + (1 - weight) * normal) - phi

    most = float(fit["highest_power"])
    if shortfall(0) >= 0 or shortfall(most) <= 0:
        return 0.0 if shortfall(0) >= 0 else most
    return optimize.brentq(shortfall, 0, most, xtol=1e-5)
