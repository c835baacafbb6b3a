"""What is read for a site: its hours, which are large, and the few facts that a plan needs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from dsim.analysis.past_years import average_hourly_profile
from dsim.common.arrays import Floats
from dsim.common.notices import Notice
from dsim.common.timebase import StudyYear
from dsim.generators.base import Context, SiteHistory
from dsim.generators.plant_shares import PREFIX
from dsim.generators.registry import GENERATORS
from dsim.pipeline.reading.loads import LoadPart, SiteLoads
from dsim.store.codec import fingerprint


@dataclass(frozen=True)
class SiteInputs:
    history: SiteHistory
    """The training years."""
    held_out: pd.DataFrame | None
    """The test years."""
    demand: SiteHistory | None
    """Measured load and heat to be drawn by a chain of their own."""
    load: Floats | None
    """kWh of the first load in each hour of the study's year."""
    typical_year: Floats | None


Digests = dict[str, str]
"""By column of a history: a fingerprint of its values, their hours and their place."""


def digests(history: SiteHistory) -> Digests:
    place = [history.latitude, history.longitude, history.pv, str(history.hours.index[0])]
    return {name: fingerprint(place, own.to_numpy()) for name, own in history.hours.items()}


def load_digest(load: Floats) -> str:
    return fingerprint(load.astype("float32"))


@dataclass(frozen=True)
class SiteFacts:
    """All that the driver keeps of a site, so that a country fits in its memory."""

    name: str
    latitude: float
    longitude: float
    first_hour: pd.Timestamp
    last_hour: pd.Timestamp
    history_years: float
    mean_capacity_factor: float
    plants: list[str]
    series: list[int]
    """The plants' names, and the series that each follows, by slot."""
    mean_capacity_factors: list[float]
    """By series."""
    loads: list[LoadPart]
    """The first has no hours here, since they stay with the site."""
    homes: float
    load_kwh: float | None
    """In the study's year."""
    history: Digests
    demand: Digests
    held_out_digest: str | None
    load_digest: str | None
    has_typical_year: bool
    readings: dict[str, Floats]
    """What its scheme has read."""
    doubts: list[Notice]
    """Settings that may not do what the user meant."""

    @classmethod
    def of(
        cls,
        given: SiteInputs,
        year: StudyYear,
        series: dict[str, int],
        loads: SiteLoads,
        readings: dict[str, Floats],
        doubts: list[Notice],
    ) -> Self:
        """`series` are by the name of each plant."""
        history, load, parts = given.history, given.load, loads.parts
        columns = ["capacity_factor", *(name for name in history.hours if name.startswith(PREFIX))]
        means = [float(average_hourly_profile(history.hours[own], year).mean()) for own in columns]
        power = history.hours["capacity_factor"]
        return cls(
            history.name,
            history.latitude,
            history.longitude,
            first_hour=power.index[0],
            last_hour=power.index[-1],
            history_years=float(power.count() / 8766),
            mean_capacity_factor=means[0],
            plants=[*series],
            series=[*series.values()],
            mean_capacity_factors=means[1:] or means,
            loads=[
                replace(own, to_draw=None, profile=own.profile if i else np.empty(0))
                for i, own in enumerate(parts)
            ],
            homes=loads.homes,
            load_kwh=float(sum(x.profile.sum() * x.schedule[0] for x in parts)) if parts else None,
            history=digests(history),
            demand=digests(given.demand) if given.demand else {},
            held_out_digest=None if given.held_out is None else fingerprint(given.held_out),
            load_digest=None if load is None else load_digest(load),
            has_typical_year=given.typical_year is not None,
            readings=readings,
            doubts=doubts,
        )


def fitted_columns(context: Context) -> list[str]:
    return ["capacity_factor", *GENERATORS[context.settings.method].columns(context)]


def fitted_part(history: SiteHistory, context: Context) -> SiteHistory:
    """The columns that the study's generator learns from."""
    return replace(history, hours=history.hours.filter(fitted_columns(context)))
