"""The five training steps of De Bettin 2025, section 3, and the tables that sampling reads."""

from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from dsim.common.arrays import Floats, Ints, pack
from dsim.generators.base import Context, SiteHistory
from dsim.generators.coupling import daily_record
from dsim.generators.fokker_planck.marginals import PARAMETERS, Marginal, Outcome, fit_marginal
from dsim.generators.fokker_planck.propagator import (
    STATES,
    doubly_stochastic,
    fit_propagator,
    slice_of,
    transition_matrix,
)
from dsim.pv.sun import solar_offset

NOISE_LEVELS = 256
SUBLEVELS = 4
"""Power levels within each cell of φ."""

HEADROOM = 1.1
"""Draws stop at this multiple of a cluster's highest value, and at the site's highest."""

_SHOWN_BINS = 20
_FORGETFUL = (2.0, 1.0)
"""D and k of a chain with no memory."""


def fit_site(history: SiteHistory, context: Context) -> xr.Dataset:
    power = history.hours["capacity_factor"].to_numpy(np.float64)
    solar = history.hours.index + pd.Timedelta(hours=solar_offset(history.longitude))
    month = solar.month.to_numpy() - 1
    cluster = np.where(np.isnan(power), -1, month * 24 + solar.hour.to_numpy())

    levels = (np.arange(STATES * SUBLEVELS) + 0.5) / (STATES * SUBLEVELS)
    phi = np.full(len(power), np.nan)
    marginals, quantiles, histograms = [], [], []
    highest = np.nanmax(power)
    for index in range(288):
        members = np.flatnonzero(cluster == index)
        marginals.append(marginal := fit_marginal(power[members]))
        most = min(HEADROOM * power[members].max(initial=0), highest)
        quantiles.append(marginal.quantiles(levels, most))
        producing = members[power[members] > 0]
        histograms.append(np.histogram(power[producing], 2 * _SHOWN_BINS, (0, highest))[0])
        phi[producing] = marginal.cdf(power[producing])

    by_cluster = ("month", "solar_hour")
    tables = xr.Dataset(
        {
            "power_table": ((*by_cluster, "level"), pack(np.reshape(quantiles, (12, 24, -1)))),
            "histogram": ((*by_cluster, "bin"), np.reshape(histograms, (12, 24, -1))),
            "highest_power": ((), highest, {"units": "kW/kWp"}),
        },
        coords={"month": np.arange(1, 13)},
    )
    dynamics = _fit_dynamics(phi, month, context)
    parts = [tables, _describe(marginals), dynamics, daily_record(history)]
    fit = xr.merge(parts, combine_attrs="no_conflicts")
    return fit.assign_attrs(notes=_notes(fit))


def _describe(marginals: list[Marginal]) -> xr.Dataset:
    columns: dict[str, list[float]] = {
        "zero_probability": [marginal.zero_probability for marginal in marginals],
        "ks_pvalue": [marginal.ks_pvalue for marginal in marginals],
        "marginal_outcome": [int(marginal.outcome) for marginal in marginals],
    }
    for i, name in enumerate(PARAMETERS):
        columns[name] = [marginal.parameters[i] for marginal in marginals]
        columns[f"{name}_error"] = [marginal.errors[i] for marginal in marginals]
    described = xr.Dataset()
    for name, values in columns.items():
        units = "kW/kWp" if "mean" in name or "sd" in name else "1"
        described[name] = (("month", "solar_hour"), np.reshape(values, (12, 24)), {"units": units})
    described.marginal_outcome.attrs.update(
        flag_values=[int(outcome) for outcome in Outcome],
        flag_meanings=" ".join(outcome.name.lower() for outcome in Outcome),
    )
    return described


def _fit_dynamics(phi: Floats, month: Ints, context: Context) -> xr.Dataset:
    """Each month's propagator, slice by slice of the initial φ."""
    slices = context.settings.slices
    values, errors = np.full((2, 12, slices, 2), np.nan)
    borrowed = np.zeros((12, slices), np.int8)
    next_state = np.empty((12, STATES, NOISE_LEVELS), np.uint8)
    counts = np.empty((12, _SHOWN_BINS, _SHOWN_BINS), np.int32)
    # φ is undefined at zero production, so such pairs are left out.
    paired = np.isfinite(phi[:-1] + phi[1:])
    for index in range(12):
        first = np.flatnonzero(paired & (month[:-1] == index))
        start, end = phi[first], phi[first + 1]
        for own in range(slices):
            inside = slice_of(start, slices) == own
            found = fit_propagator(start[inside], end[inside])
            borrowed[index, own] = found is None and len(first) > 0
            found = found or fit_propagator(start, end)
            values[index, own], errors[index, own] = found or (_FORGETFUL, np.nan)

        matrix = transition_matrix(*values[index].T)
        if context.settings.doubly_stochastic:
            matrix = doubly_stochastic(matrix)
        next_state[index] = _invert(np.cumsum(matrix, axis=1))
        counts[index] = np.histogram2d(start, end, _SHOWN_BINS, ((0, 1), (0, 1)))[0]

    by_slice, per_hour = ("month", "slice"), {"units": "1/h"}
    return xr.Dataset(
        {
            "diffusion": (by_slice, values[..., 0], per_hour),
            "diffusion_error": (by_slice, errors[..., 0], per_hour),
            "tail": (by_slice, values[..., 1]),
            "tail_error": (by_slice, errors[..., 1]),
            "propagator_fell_back": (by_slice, borrowed),
            "next_state": (("month", "state", "noise"), next_state),
            "transition_count": (("month", "from_bin", "to_bin"), counts),
        }
    )


def _invert(cumulative: Floats) -> Ints:
    """(state, noise level): the inverse CDF of each row.

    Rows sample it at staggered points, so that rare jumps do not all land on the same cells.
    """
    stagger = (np.arange(STATES) * (5**0.5 - 1) / 2 + 0.5) % 1
    noise = (np.arange(NOISE_LEVELS) + stagger[:, None]) / NOISE_LEVELS
    states = [np.searchsorted(row, u * row[-1]) for row, u in zip(cumulative, noise, strict=True)]
    return cast(Ints, np.minimum(states, STATES - 1))


def _notes(fit: xr.Dataset) -> list[str]:
    notes = []
    if (fit.marginal_outcome == Outcome.FELL_BACK).any():
        notes.append(
            "some marginal fits did not converge when retried, and fell back on one gamma "
            "fitted by moments (marginal_outcome in model.zarr)."
        )
    if fit.propagator_fell_back.any():
        notes.append(
            "some slices of φ had too few pairs or did not converge, and fell back on their "
            "month's D and k (propagator_fell_back in model.zarr)."
        )
    if (fit.ks_pvalue < 0.05).sum() > 0.1 * fit.ks_pvalue.count():
        notes.append(
            "over 10% of the fitted marginals fail the Kolmogorov–Smirnov test "
            "(ks_pvalue in model.zarr)."
        )
    return notes
