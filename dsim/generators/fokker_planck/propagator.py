"""How the CDF value φ diffuses from one hour to the next (De Bettin 2025, eq. 11)."""

import math
from typing import cast

import numpy as np

from dsim.common.arrays import Floats, kernel
from dsim.generators.fokker_planck.likelihood import maximise

STATES = 128
"""The sampler holds φ on this many equal cells."""

FEWEST_PAIRS = 10

# The least D is as narrow as the sampler's cells; past the greatest, φ has forgotten its start.
_LOG_LIMITS = ((math.log(1e-5), math.log(2.0)), (math.log(1e-4), math.log(1e3)))
_SERIES_FROM = 0.03
"""D·t above which the series is the shorter sum."""


@kernel
def propagator(phi: Floats, phi0: Floats, diffusion: float, tail: float, hours: float) -> Floats:
    """P(φ, t | φ₀, 0) for each pair, with D = `diffusion` [1/h], k = `tail` and t = `hours`.

    Eq. 11 is proportional to absorbing + k × (reflecting + 1), where those are the two heat
    kernels on [0, 1]. For small D·t they are sums of mirrored Gaussians.
    """
    density = np.empty(len(phi))
    for i in range(len(phi)):
        if diffusion * hours > _SERIES_FROM:
            absorbing, reflecting, survival = _by_series(phi[i], phi0[i], diffusion * hours)
        else:
            absorbing, reflecting, survival = _by_images(phi[i], phi0[i], diffusion * hours)
        density[i] = (absorbing + tail * (reflecting + 1)) / (survival + 2 * tail)
    return density


@kernel
def _by_series(phi: float, phi0: float, spread: float) -> tuple[float, float, float]:
    absorbing, reflecting, survival = 0.0, 1.0, 0.0
    for n in range(1, int(math.sqrt(2.5 / spread)) + 2):
        angle = n * math.pi
        weight = 2 * math.exp(-angle * angle * spread)
        sine = math.sin(angle * phi0)
        absorbing += weight * sine * math.sin(angle * phi)
        reflecting += weight * math.cos(angle * phi0) * math.cos(angle * phi)
        survival += weight * sine * 2 * (n % 2) / angle
    return absorbing, reflecting, survival


@kernel
def _by_images(phi: float, phi0: float, spread: float) -> tuple[float, float, float]:
    width = math.sqrt(4 * spread)
    direct = _bell(phi - phi0, width) + _bell(2 - abs(phi - phi0), width)
    mirrored = _bell(phi + phi0, width) + _bell(2 - phi - phi0, width)
    survival = 1 - math.erfc(phi0 / width) - math.erfc((1 - phi0) / width)
    survival += math.erfc((1 + phi0) / width) + math.erfc((2 - phi0) / width)
    return direct - mirrored, direct + mirrored, survival


@kernel
def _bell(distance: float, width: float) -> float:
    exponent = (distance / width) ** 2
    return math.exp(-exponent) / (width * math.sqrt(math.pi)) if exponent < 40 else 0.0


def fit_propagator(phi0: Floats, phi: Floats) -> tuple[Floats, Floats] | None:
    """(D, k) and their errors from pairs one hour apart; None if they cannot be fitted."""
    if len(phi) < FEWEST_PAIRS:
        return None
    guess = float(np.clip(np.median(np.abs(phi - phi0)) ** 2, 2e-5, 1))
    found = maximise(
        lambda logs: _cost(logs, phi, phi0),
        [np.log([guess, 0.1])],
        [np.log([guess / 1.9, 1]), np.log([min(guess * 5, 1), 0.01])],
        _LOG_LIMITS,
    )
    if found is None:
        return None
    return np.exp(found.values), np.exp(found.values) * found.errors


@kernel
def _cost(logs: Floats, phi: Floats, phi0: Floats) -> Floats:
    density = propagator(phi, phi0, math.exp(logs[0]), math.exp(logs[1]), 1.0)
    return np.full(1, -np.log(density).sum())


def slice_of(phi: Floats, slices: int) -> Floats:
    return cast(Floats, np.minimum((phi * slices).astype(int), slices - 1))


def transition_matrix(diffusion: Floats, tail: Floats, hours: float = 1.0) -> Floats:
    """(from, to) probabilities between the sampler's cells, given D and k for each slice."""
    phi = (np.arange(STATES) + 0.5) / STATES
    rows = [
        propagator(phi, np.full(STATES, start), diffusion[own], tail[own], hours)
        for start, own in zip(phi, slice_of(phi, len(diffusion)), strict=True)
    ]
    return cast(Floats, rows / np.sum(rows, axis=1, keepdims=True))


def doubly_stochastic(matrix: Floats) -> Floats:
    """Scale rows and columns (Sinkhorn) until the chain keeps φ uniform, as a CDF value is."""
    columns = np.ones(len(matrix))
    for _ in range(2000):
        rows = 1 / (matrix @ columns)
        arriving = rows @ matrix
        if np.abs(arriving * columns - 1).max() < 1e-6:
            break
        columns = 1 / arriving
    return cast(Floats, rows[:, None] * matrix * columns)
