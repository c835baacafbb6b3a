"""From a file's production or irradiance to a site's checked hourly history."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.timebase import season_day
from dsim.errors import InputError
from dsim.io.notes import count, setting
from dsim.io.series.findings import Finding
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.pv_array import PvArray, facing_equator
from dsim.io.series.quality import SunCheck, Verdict
from dsim.io.series.raw_series import Role
from dsim.io.series.series_set import SeriesSet, differ
from dsim.io.sources import HistorySource
from dsim.io.time.dates import TYPICAL_YEAR
from dsim.io.units import Quantity
from dsim.pv import instants, plane, power, sun

ROLES = (Role.PRODUCTION, Role.PLANE, Role.HORIZONTAL)

_TOLERANCE = {"latitude": 0.25, "longitude": 0.25, "tilt": 2, "azimuth": 5}
"""Degrees by which a header and a study may differ unremarked."""

# Column: role, quantity, the range that is believed, and what stands in where there is none.
_WEATHER = {
    "temperature": (Role.TEMPERATURE, Quantity.TEMPERATURE, (-90, 60), 20.0),
    "wind_speed": (Role.WIND, Quantity.WIND, (0, 75), 2.0),
}

_TRACKERS = {
    "horizontal-axis": (
        f"the panels turn up to {plane.ROTATION_LIMIT_DEG}° about a north–south axis, and "
        f"backtrack for rows that cover {plane.GROUND_COVER:.0%} of the ground, which are the "
        "defaults of NREL's PVWatts."
    ),
    "two-axis": "the panels always face the sun, and no tracker shades another.",
}


@dataclass(frozen=True)
class Solar:
    hours: pd.DataFrame
    """`capacity_factor` [kW/kWp] and, where known, `irradiance` [W/m²] in the plane of the
    array, `temperature` [°C] and `wind_speed` [m/s at 10 m]. Bad hours are NaN."""
    plant: PvArray
    modelled: bool = False
    """Whether the production was computed from irradiance."""


def as_read(series: JoinedSeries, source: HistorySource) -> tuple[pd.Series, bool]:
    """Hourly kW/kWp or W/m² before any repair, and whether it is irradiance."""
    quantity = series.quantity(source.unit)
    if quantity is Quantity.POWER:
        sizes = [_size(series, source.kwp, part.header.kwp) for part in series.parts]
        return series.hourly(source.unit, sizes), False
    if quantity not in (Quantity.YIELD, Quantity.IRRADIANCE):
        raise series.error(
            f"is in {quantity.value}, not a unit of production or irradiance. "
            f"Check {setting('column', 'NAME')} and {setting('unit', 'UNIT')}."
        )
    if source.kwp is not None:
        series.notes.add(
            series.file, f"is in {quantity.value}, so `kwp` was not needed to read it."
        )
    return series.hourly(source.unit), quantity is Quantity.IRRADIANCE


def _size(series: JoinedSeries, given: float | None, stated: float | None) -> float:
    # PVGIS rounds the size in its header to a tenth.
    if given and stated and abs(given - stated) > 0.051:
        raise series.error(
            f"the file is for {stated:g} kWp, against {setting('kwp', f'{given:g}')}. Remove "
            "the setting: it is the size of the plant in the file, not of the plant studied."
        )
    if size := given or stated or series.header.kwp:
        return size
    raise series.error(
        f"the file does not say how large its plant is. Set {setting('kwp', 'SIZE')} to that size."
    )


def check(
    series: JoinedSeries,
    values: pd.Series,
    beside: Floats | None,
    source: HistorySource,
    plant: PvArray,
) -> Verdict:
    """What the sun says of `values`, where the file was made or else where the plant is."""
    header, irradiance = series.header, series.quantity(source.unit) is Quantity.IRRADIANCE
    latitude, longitude = _position(series, plant)
    if irradiance:
        values = light = values / 1000
    else:
        light = None if beside is None else pd.Series(beside / 1000, values.index)
    against_sun = SunCheck(values, light, latitude, longitude, header.instant)
    modelled = header.modelled and source.zeros == "auto"
    return against_sun.verdict("gaps" if modelled else source.zeros)


def irradiance_beside(
    series_set: SeriesSet, series: JoinedSeries, hours: pd.DatetimeIndex
) -> Floats | None:
    """The in-plane irradiance that a file has beside production: it tells gaps from gloom."""
    return _beside(series_set, series, Role.PLANE, Quantity.IRRADIANCE, hours)


def history(
    series_set: SeriesSet, source: HistorySource, plant: PvArray, with_weather: bool
) -> Solar:
    solar, series = _solar(series_set, source, plant, with_weather)
    note_instants(series, source)
    if source.centred:
        solar = _centred(solar, series)
    if series.header.typical:
        text = "is a typical year, which shows nothing of how real years differ."
        series_set.notes.add(series_set.file, text)
    return solar


def note_instants(series: JoinedSeries, source: HistorySource) -> None:
    """Say how far from the middle of their hours the values hold, and what was done about it."""
    early = round(60 * (0.5 - series.header.instant))
    if source.centred:
        moved = f"its day was moved {abs(early)} minutes {'earlier' if early > 0 else 'later'}"
        text = (
            f"{moved}, to centre its instants."
            if early
            else "needs no centring, so `centred` did nothing."
        )
        series.notes.add(series.file, text, "instants were centred")
    elif abs(early) > 5:
        text = (
            f"its values are instants, so its day runs {abs(early)} minutes "
            f"{'late' if early > 0 else 'early'}. `centred: true` mends that and keeps the energy."
        )
        series.notes.add(series.file, text, "instants are off the middle of their hours")


def _centred(solar: Solar, series: JoinedSeries) -> Solar:
    latitude, longitude = _position(series, solar.plant)
    local = solar.hours.index + pd.Timedelta(hours=sun.solar_offset(longitude))
    daylight = sun.daylight_table(latitude, longitude)[season_day(local), local.hour]
    moved = {
        name: instants.centred(values.to_numpy(), series.header.instant, daylight).astype(
            np.float32
        )
        for name, values in solar.hours.items()
        if name not in _WEATHER
    }
    return replace(solar, hours=solar.hours.assign(**moved))


def typical_year(series_set: SeriesSet, source: HistorySource, plant: PvArray) -> pd.Series:
    """Capacity factors on the UTC hours of one common year, with any gaps filled."""
    solar, _ = _solar(series_set, source, plant, with_weather=False, is_history=False)
    known = solar.hours["capacity_factor"].dropna()
    known = known[(known.index.month != 2) | (known.index.day != 29)]
    hours = pd.date_range(str(TYPICAL_YEAR), periods=8760, freq="h", tz="UTC", unit="ns")
    if not 0.95 * len(hours) <= len(known) <= len(hours) + 48:
        raise InputError(
            f"{series_set.file}: has {len(known):,} usable hours, but a typical year has 8,760. "
            "Give a TMY file, or a file of one whole year."
        )
    slots = season_day(known.index) * 24 + known.index.hour
    year = known.groupby(slots).mean().reindex(range(len(hours))).set_axis(hours)
    if missing := int(year.isna().sum()):
        text = f"{count(missing, 'hour')} of the typical year took the month's mean for that hour."
        series_set.notes.add(series_set.file, text, "gaps in a typical year were filled")
        year = year.fillna(year.groupby([hours.month, hours.hour]).transform("mean")).fillna(0)
    return year


def _solar(
    series_set: SeriesSet,
    source: HistorySource,
    plant: PvArray,
    with_weather: bool,
    is_history: bool = True,
) -> tuple[Solar, JoinedSeries]:
    series = series_set.pick(source, ROLES, plant.name)
    values, irradiance = as_read(series, source)
    values = series.trimmed(values)
    horizontal = irradiance and _is_horizontal(series, source)
    if not horizontal:
        findings = _other_mounting(series, source, plant)
        series_set.report(series, findings, source.trusted or not is_history)
    plant = _completed(plant, series, horizontal)
    hours = values.index
    beside = None if irradiance else irradiance_beside(series_set, series, hours)
    verdict = check(series, values, beside, source, plant)
    series_set.report(series, verdict.findings, source.trusted)
    main = np.where(verdict.night, 0, np.maximum(values.to_numpy(), 0))
    main[verdict.bad] = np.nan
    weather = _air(series_set, series, hours) if irradiance or with_weather else {}
    if irradiance:
        light = _transposed(series_set, series, main, hours, plant) if horizontal else main
        main, weather = _power(series, light, weather, plant), {"irradiance": light, **weather}
    elif with_weather and beside is not None:
        light = np.where(verdict.bad | (beside > 1600), np.nan, beside.clip(0))
        weather = {"irradiance": light, **weather}
    columns = {"capacity_factor": main * source.scale, **(weather if with_weather else {})}
    return Solar(pd.DataFrame(columns, index=hours, dtype=np.float32), plant, irradiance), series


def _air(series_set: SeriesSet, series: JoinedSeries, hours: pd.DatetimeIndex) -> dict[str, Floats]:
    air = {}
    for name, (role, quantity, (least, most), _) in _WEATHER.items():
        if (read := _beside(series_set, series, role, quantity, hours)) is not None:
            air[name] = np.where((read >= least) & (read <= most), read, np.nan)
    return air


def _beside(
    series_set: SeriesSet,
    series: JoinedSeries,
    role: Role,
    quantity: Quantity,
    hours: pd.DatetimeIndex,
) -> Floats | None:
    other = series_set.beside(series, role)
    if other is None or other.quantity(None) is not quantity:
        return None
    values: Floats = other.hourly().reindex(hours).to_numpy()
    return None if np.isnan(values).all() else values


def _is_horizontal(series: JoinedSeries, source: HistorySource) -> bool:
    if series.role in (Role.BEAM, Role.DIFFUSE, Role.DIRECT, Role.RADIATION):
        raise series.error(
            f"is {series.role.value}, from which alone no production follows. Remove `column`, or "
            "give a file with the global irradiance."
        )
    if source.plane:
        return source.plane == "horizontal"
    if series.role not in (Role.PLANE, Role.HORIZONTAL):
        raise series.error(
            "the file does not say on which plane this irradiance falls. "
            f"Set {setting('plane', 'horizontal')} or {setting('plane', 'array')}."
        )
    return series.role is Role.HORIZONTAL


def _position(series: JoinedSeries, plant: PvArray) -> tuple[float, float]:
    for holder in series.header, plant:
        if holder.latitude is not None and holder.longitude is not None:
            return holder.latitude, holder.longitude
    raise InputError(
        f'{series.file}: does not say where it is from. Give site "{plant.name}" a `latitude` '
        "and a `longitude`."
    )


def _other_mounting(series: JoinedSeries, source: HistorySource, plant: PvArray) -> list[Finding]:
    """Whether values that are already those of some array may be those of this one."""
    header, cause = series.header, "the file may be of another mounting"
    if plant.tracking == header.tracking:
        return []
    if plant.tracking is None:
        text = f'was made for a {header.tracking} tracker, and serves site "{plant.name}" as it is.'
        return [] if plant.tilt is None else [Finding(cause, text)]
    is_stated = header.tracking is not None or header.tilt is not None
    if source.measured and not is_stated:
        return [Finding(cause, "is the plant's own meter, so `tracking` did not alter it.")]
    made_for = f"a {header.tracking} tracker" if header.tracking else "fixed panels"
    text = (
        f"{f'was made for {made_for}' if is_stated else 'is not horizontal irradiance'}, so "
        f"`tracking: {plant.tracking}` cannot act on it. Give horizontal irradiance or "
        "`history: pvgis`, or remove `tracking` to use the values as they are."
    )
    return [Finding(cause, text, fatal=True)]


def _completed(plant: PvArray, series: JoinedSeries, horizontal: bool) -> PvArray:
    """The plant, with what the study leaves out taken from the file's header."""
    _position(series, plant)
    stated = {name: getattr(series.header, name) for name in _TOLERANCE}
    if apart := [n for n, by in _TOLERANCE.items() if differ(stated[n], getattr(plant, n), by)]:
        pairs = ", ".join(f"{n} {stated[n]:g} (not {getattr(plant, n):g})" for n in apart)
        text = f'was made for {pairs}; its values serve site "{plant.name}" all the same.'
        series.notes.add(series.file, text, "the header and the study disagree")
    plant = replace(plant, **{n: value for n, value in stated.items() if getattr(plant, n) is None})
    if plant.tilt is None and plant.tracking is None:
        plant = replace(plant, tracking=series.header.tracking)
    if plant.tracking:
        return plant
    if horizontal and plant.tilt is None:
        raise InputError(
            f'{series.file}: holds horizontal irradiance. Give site "{plant.name}" a `tilt` and '
            "an `azimuth` (180 is south), so that it can be moved to the plane of the array."
        )
    if horizontal and plant.azimuth is None:
        series.notes.add(series.file, "no `azimuth` is given, so the array faces the equator.")
        return replace(plant, azimuth=facing_equator(_position(series, plant)[0]))
    return plant


def _transposed(
    series_set: SeriesSet,
    series: JoinedSeries,
    ghi: Floats,
    hours: pd.DatetimeIndex,
    plant: PvArray,
) -> Floats:
    dni, dhi = (
        _beside(series_set, series, role, Quantity.IRRADIANCE, hours)
        for role in (Role.BEAM, Role.DIFFUSE)
    )
    tilt, azimuth = plant.tilt or 0.0, plant.azimuth or 0.0
    split = ", its diffuse part estimated by Erbs's" if dni is None and dhi is None else ""
    text = f"horizontal irradiance was moved to the array by the Hay–Davies model{split}."
    series_set.notes.add(series_set.file, text)
    if plant.tracking:
        series_set.notes.add(series_set.file, _TRACKERS[plant.tracking])
    instants = hours + pd.Timedelta(hours=series.header.instant)
    position = _position(series, plant)
    return plane.in_plane(instants, *position, tilt, azimuth, ghi, dni, dhi, plant.tracking)


def _power(
    series: JoinedSeries, light: Floats, weather: dict[str, Floats], plant: PvArray
) -> Floats:
    inputs = []
    for name, (role, quantity, _, usual) in _WEATHER.items():
        values = weather.get(name, np.full(len(light), np.nan))
        needed = name == "temperature" or plant.pv.model != "noct"
        if needed and (np.isnan(values) & (light > 0)).any():
            text = f"{usual:g} {quantity.value} was assumed wherever it has no {role.value}."
            series.notes.add(series.file, text)
        inputs.append(np.nan_to_num(values, nan=usual))
    text = f"has no production; the {plant.pv.model} model gave it, less {plant.pv.losses:.0%}."
    series.notes.add(series.file, text, "production was computed from irradiance")
    temperature, wind_speed = inputs
    output = power.capacity_factor(light, temperature, wind_speed, plant.pv)
    return np.where(np.isnan(light), np.nan, output)
