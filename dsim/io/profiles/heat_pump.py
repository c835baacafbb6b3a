"""An air-source heat pump that heats a house and its water.

The heat is BDEW's profile of a single-family house, by demandlib. The pump's efficiency is that of
When2Heat (Ruhnau and others, 2019), as its repository oruhnau/when2heat has it.
"""

import warnings
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear, season_day

_COP_BY_LIFT = (6.0801, -0.0941, 0.0005)
_LEAST_LIFT_K = 15
_HOT_WATER_C = 50
_RADIATORS_AT_0_C = 40
"""They run a degree hotter for each degree of frost."""

_PROFILE_RANGE_C = (-19, 39)
_WHOLE_YEAR = 0.9
"""The share of a year's hours whose temperature must be known."""


def shape(year: StudyYear, air_c: Floats) -> Floats:
    """In proportion to each hour's electricity, from the temperature of each of those hours."""
    from demandlib.bdew import HeatBuilding

    clock = pd.date_range(str(year.year), str(year.year + 1), freq="h", inclusive="left")
    local = year.local.floor("h")
    air = pd.Series(air_c).groupby(local).mean().reindex(clock).ffill().bfill()
    air = air.clip(*_PROFILE_RANGE_C)
    with warnings.catch_warnings(action="ignore"):
        house = HeatBuilding(
            clock, temperature=air, shlp_type="EFH", building_class=11, wind_class=0
        )
        heat = house.get_normalized_bdew_profile()
    # BDEW's day is a curve in the temperature of the last few days, plus a constant for water.
    a, b, c, water = house.get_sigmoid_parameters()
    rooms = a / (1 + (b / (house.df["temperature_geo"] - 40)) ** c)
    per_heat = rooms / _cop(_RADIATORS_AT_0_C - 2 * air) + water / _cop(_HOT_WATER_C - air)
    return np.asarray((heat * per_heat / (rooms + water)).reindex(local), np.float64)


def _cop(lift_k: pd.Series) -> pd.Series:
    return np.polynomial.polynomial.polyval(lift_k.clip(lower=_LEAST_LIFT_K), _COP_BY_LIFT)


def air_on_year(
    temperature: pd.Series | None, year: StudyYear, is_southern: bool
) -> tuple[Floats, str]:
    """The temperature [°C] in each hour of the year, and whose it is.

    It is one real year's, since a mean of years has no cold spells.
    """
    known = pd.Series() if temperature is None else temperature.dropna().astype(np.float64)
    if len(known) and known.reindex(year.time).notna().mean() >= _WHOLE_YEAR:
        own = known.reindex(year.time).interpolate(limit_direction="both")
        return own.to_numpy(), f"the site's temperature in {year.year}"
    if len(known) and len(np.unique(_slots(known.index))) >= _WHOLE_YEAR * 8760:
        by_year = known.groupby([_slots(known.index), known.index.year]).mean().unstack()
        by_year = by_year.reindex(range(8760))
        usual = by_year.mean(axis="columns").interpolate(limit_direction="both")
        whole = by_year.loc[:, by_year.notna().mean() >= _WHOLE_YEAR].apply(
            pd.Series.fillna, args=[usual]
        )
        if whole.empty:
            return usual.to_numpy()[_slots(year.time)], "the site's temperature"
        cold = (15 - whole).clip(lower=0).sum()
        middling = (cold - cold.mean()).abs().idxmin()
        whose = f"the site's temperature in {middling}, its most usual year"
        return whole[middling].to_numpy()[_slots(year.time)], whose
    whose = "Mannheim's typical year, for want of a year of the site's own temperature"
    air = np.roll(_mannheim(), 182 * 24 * is_southern)[_slots(year.local)]
    return air, whose + ", moved by six months" * is_southern


def _slots(hours: pd.DatetimeIndex) -> pd.Index:
    return season_day(hours) * 24 + hours.hour


@cache
def _mannheim() -> Floats:
    """The German weather service's test reference year for its region 12, which demandlib ships."""
    file = files("demandlib").joinpath("vdi/resources_weather/TRY2010_12_Jahr.dat")
    rows = file.read_text(encoding="latin-1").partition("***")[2].strip().splitlines()
    return np.array([float(row.split()[8]) for row in rows])
