"""Which sites share the timing of their clouds, and the years whose dates they play together."""

import numpy as np
import pandas as pd
import xarray as xr

from dsim.analysis.dependence import nearest_places, on_sphere_km, pairwise_correlation
from dsim.common.arrays import Floats, Ints
from dsim.generators.multiscale.records import Records

SAME_SKY_KM = 10.0
"""Within this distance, sites follow one leader's dates."""

NEIGHBOUR_KM = 300.0
"""A site with no other this near has no clouds to share."""

TWIN_CORRELATION = 0.99
"""A follower whose daily energies are this like its leader's also takes the leader's scores."""

_FEWEST_TWIN_DAYS = 180
_YEAR_SLOTS = 256
_NOTED_COMMON_DAYS = 0.8


def join(records: Records, day_counts: Ints, names: list[str]) -> xr.Dataset:
    places = records.latitude, records.longitude
    has_neighbour = (nearest_places(*places, *places, 2)[0][:, 1:] <= NEIGHBOUR_KM).any(axis=1)
    leaders = _leaders(records, day_counts)
    alike, common = np.ones((2, len(leaders)))
    for site in np.flatnonzero(leaders != np.arange(len(leaders))).tolist():
        alike[site], common[site] = _likeness(records, site, leaders[site])
    return xr.Dataset(
        {
            "leader": ("location", leaders),
            "is_twin": ("location", (alike > TWIN_CORRELATION).astype(np.int8)),
            "has_neighbour": ("location", has_neighbour.astype(np.int8)),
            "shared_year": ("year_slot", _shared_years(records)),
        },
        attrs={"notes": _common_days_note(common, leaders, names)},
    )


def _leaders(records: Records, day_counts: Ints) -> Ints:
    """For each site, the one with the longest history under its sky."""
    from scipy.spatial import KDTree

    points = on_sphere_km(records.latitude, records.longitude)
    tree, leaders = KDTree(points), np.full(len(points), -1)
    for site in np.argsort(-day_counts, kind="stable"):
        if leaders[site] < 0:
            near = np.array(tree.query_ball_point(points[site], SAME_SKY_KM))
            leaders[near[leaders[near] < 0]] = site
    return leaders


def _shared_years(records: Records) -> Ints:
    """Calendar years, each repeated in proportion to the days of it that the histories span."""
    starts, ends = records.span_start, records.span_start + records.span_days
    dates = pd.to_datetime(np.arange(starts.min(), ends.max()), unit="D")
    begun, ended = (
        np.bincount(days - starts.min(), minlength=len(dates) + 1) for days in (starts, ends)
    )
    held = np.cumsum(np.cumsum(begun - ended)[:-1])
    slots = np.searchsorted(held, (np.arange(_YEAR_SLOTS) + 0.5) / _YEAR_SLOTS * held[-1])
    years: Ints = dates.year.to_numpy(np.int32)[slots]
    return years


def _likeness(records: Records, site: int, leader: int) -> tuple[float, float]:
    """The correlation of two sites' daily energies, and the share of their days in common."""
    correlation, days = pairwise_correlation(records.take(np.array([site, leader])).anomalies())
    return correlation[0, 1] if days[0, 1] >= _FEWEST_TWIN_DAYS else 0, days[0, 1] / days.max()


def _common_days_note(common: Floats, leaders: Ints, names: list[str]) -> list[str]:
    if common.min() >= _NOTED_COMMON_DAYS:
        return []
    one, other = sorted((common.argmin(), leaders[common.argmin()]))
    return [
        f"Neighbours such as {names[one]} and {names[other]} have only {common.min():.0%} of their "
        "days in common. On the others their clouds pass at different hours, which overstates a "
        "community's shared energy by up to a few percent. Give them the same years."
    ]
