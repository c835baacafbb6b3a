"""Correlation between places, from histories that may overlap in part or not at all."""

from typing import cast

import numpy as np

from dsim.common.arrays import Array, Floats, Ints

EARTH_RADIUS_KM = 6371.0
DAILY_RANGE_KM = 450.0
"""How far daily energies correlate by 1/e, assumed where no histories overlap."""

FEWEST_SAMPLES = 4.0
"""Independent samples below which a pair's own correlation says nothing."""

_RANGES_KM = np.geomspace(10, 20_000, 200)


def distances_km(latitude: Floats, longitude: Floats) -> Floats:
    """Great-circle distance between each pair of places."""
    north, east = np.radians(latitude), np.radians(longitude)
    across = np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    haversine = np.sin((north[:, None] - north) / 2) ** 2 + across
    return cast(Floats, 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def on_sphere_km(latitude: Floats, longitude: Floats) -> Floats:
    """(place, 3) points, whose straight distances rank as those on the ground do."""
    north, east = np.radians(latitude), np.radians(longitude)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    points: Floats = EARTH_RADIUS_KM * np.column_stack(axes)
    return points


def nearest_places(
    latitude: Floats, longitude: Floats, among_latitude: Floats, among_longitude: Floats, count: int
) -> tuple[Floats, Ints]:
    """(place, count): the straight distance [km] to each one's nearest others, and which."""
    from scipy.spatial import KDTree

    tree = KDTree(on_sphere_km(among_latitude, among_longitude))
    ranks = list(range(1, min(count, tree.n) + 1))
    return cast(tuple[Floats, Ints], tree.query(on_sphere_km(latitude, longitude), ranks))


def align(rows: Array, starts: Ints, lengths: Ints, missing: float = np.nan) -> Array:
    """Series that begin at different steps, on one common axis."""
    offsets = starts - starts.min()
    aligned = np.full((len(rows), (offsets + lengths).max()), missing, rows.dtype)
    for target, row, offset, length in zip(aligned, rows, offsets, lengths, strict=True):
        target[offset : offset + length] = row[:length]
    return aligned


def pairwise_correlation(anomalies: Floats, slab: int = 8192) -> tuple[Floats, Floats]:
    """The correlation of zero-mean rows over the steps that each pair shares, and their number.

    A pair that shares nothing gets 0.
    """
    size = len(anomalies)
    products, squares, shared = np.zeros((3, size, size))
    for start in range(0, anomalies.shape[1], slab):
        part = anomalies[:, start : start + slab].astype(np.float64)
        known = np.isfinite(part).astype(np.float64)
        part = np.nan_to_num(part)
        products += part @ part.T
        squares += part**2 @ known.T
        shared += known @ known.T
    scale = np.sqrt(squares * squares.T)
    correlation = np.divide(products, scale, out=np.zeros_like(scale), where=scale > 0)
    np.fill_diagonal(correlation, 1)
    return correlation, shared


def shrink_to_distance(
    correlation: Floats, samples: Floats, distance_km: Floats, default_range_km: float
) -> Floats:
    """Blend each pair's correlation with exp(−distance ÷ range), as far as it is uncertain.

    `samples` counts independent samples. The range is fitted to the pairs that have some, and
    is the default where none has. This is empirical Bayes: the better the curve explains the
    well-known pairs, the more it is trusted for the rest.
    """
    usable = samples >= FEWEST_SAMPLES
    noise = (1 - correlation**2) ** 2 / np.maximum(samples, FEWEST_SAMPLES)
    pairs = np.triu(usable, 1) & (distance_km > 1)
    range_km, scatter = default_range_km, 0.15**2
    if pairs.any():
        every = max(1, int(pairs.sum()) // 20_000)
        seen, apart = correlation[pairs][::every], distance_km[pairs][::every]
        errors = np.mean((np.exp(-apart / _RANGES_KM[:, None]) - seen) ** 2, axis=1)
        range_km = _RANGES_KM[errors.argmin()]
        # Sampling errors are shared between pairs, so the scatter is never taken for pure noise.
        scatter = max(errors.min() - noise[pairs].mean(), errors.min() / 2, 0.05**2)
    trust = np.where(usable, scatter / (scatter + noise), 0)
    blended = trust * correlation + (1 - trust) * np.exp(-distance_km / range_km)
    np.fill_diagonal(blended, 1)
    return cast(Floats, blended)


def distance_note(samples: Floats, names: list[str]) -> list[str]:
    """The sentence owed to the user when some pairs rest on distance alone."""
    first, second = np.nonzero(np.triu(samples < FEWEST_SAMPLES, 1))
    if not len(first):
        return []
    return [
        f"The histories of {len(first)} pair(s) of sites, such as {names[first[0]]} and "
        f"{names[second[0]]}, do not overlap, so their correlation is estimated from distance."
    ]


def nearest_psd(matrix: Floats) -> Floats:
    """The nearest positive semi-definite matrix to a symmetric one."""
    values, vectors = np.linalg.eigh(matrix)
    return cast(Floats, (vectors * np.maximum(values, 0)) @ vectors.T)


def mixing_matrix(covariance: Floats) -> Floats:
    """M such that M @ independent normals has unit variances and the matrix's correlations.

    It needs no positive definiteness, so two roofs with the same weather are no trouble.
    """
    values, vectors = np.linalg.eigh(covariance + 1e-9 * np.eye(len(covariance)))
    root = (vectors * np.sqrt(np.maximum(values, 1e-12))) @ vectors.T
    return cast(Floats, (root / np.linalg.norm(root, axis=1, keepdims=True)).astype(np.float32))
