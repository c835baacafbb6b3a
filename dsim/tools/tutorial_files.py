"""The tutorials' synthetic files, laid out as PVGIS, a meter portal and a market publish theirs."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from dsim import synthetic
from dsim.common.timebase import wall_clock
from dsim.errors import InputError

_CLOCK = "Europe/Rome"
_FIRST_YEAR, _LAST_YEAR = 2014, 2025


def write_tutorial(name: str, folder: Path) -> list[Path]:
    """Write the files from which the tutorial of that name starts, into a new or empty folder."""
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use already, so it is left alone. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    texts = {folder / file: text for file, text in _TUTORIALS[name]().items()}
    for path, text in texts.items():
        path.write_text(synthetic.LABEL + text, encoding="utf-8", newline="\n")
    return [*texts]


def _home() -> dict[str, str]:
    place = (45.5, 11.5)
    load = synthetic.household(_metered_hours(), _CLOCK, seed=3)
    meter = pd.DataFrame({"Consumption": load * 4500 / load.sum()})
    return {"pvgis.csv": _as_pvgis(_sun(place), place), "meter.csv": _as_meter_export(meter)}


def _village() -> dict[str, str]:
    place, time = (43.4, 11.9), _metered_hours()
    local = wall_clock(time, _CLOCK)
    hour, weekday, month = local.hour, local.day_of_week, local.month
    teaching = (hour >= 8) & (hour < 16) & (weekday < 5) & ~month.isin([7, 8])
    baking, selling = (hour >= 3) & (hour < 8), (hour >= 8) & (hour < 19)
    usual = {
        "school": 1.5 + 10 * teaching,
        "bakery": 2 + (weekday < 6) * (9 * baking + 3 * selling),
    }
    meters = pd.DataFrame(usual, time)
    meters *= np.exp(0.15 * np.random.default_rng(0).standard_normal(meters.shape))
    sun = _sun(place)
    return {
        "pvgis.csv": _as_pvgis(sun, place),
        "prices.csv": _as_gme(sun, "CNOR"),
        "meters.csv": _as_meter_export(meters),
    }


def _plant() -> dict[str, str]:
    place = (40.8, 16.9)
    sun = _sun(place)
    return {"pvgis.csv": _as_pvgis(sun, place), "prices.csv": _as_gme(sun, "SUD")}


_TUTORIALS: dict[str, Callable[[], dict[str, str]]] = {
    "home": _home,
    "village": _village,
    "plant": _plant,
}


def _sun(place: tuple[float, float]) -> pd.Series:
    return synthetic.production({"site": place}, synthetic.hours(_FIRST_YEAR, _LAST_YEAR))["site"]


def _metered_hours() -> pd.DatetimeIndex:
    """The last year, from local midnight to local midnight."""
    return synthetic.hours(_LAST_YEAR, _LAST_YEAR) - pd.Timedelta(hours=1)


def _as_pvgis(sun: pd.Series, place: tuple[float, float]) -> str:
    """The power of 1 kWp, stamped at the middle of each UTC hour."""
    header = (
        f"Latitude (decimal degrees):\t{place[0]}\n"
        f"Longitude (decimal degrees):\t{place[1]}\n"
        "Slope: 33 deg.\nAzimuth: 0 deg.\n"
        "Nominal power of the PV system (c-Si) (kWp):\t1.0\n"
    )
    time = pd.DatetimeIndex(sun.index)
    rows = pd.DataFrame({"time": time.strftime("%Y%m%d:%H30"), "P": 1000 * sun.to_numpy()})
    return header + _csv(rows, float_format="%.1f")


def _as_gme(sun: pd.Series, zone: str) -> str:
    """A date and an hour that counts from 1 at local midnight, as the Italian market has them."""
    prices = synthetic.prices(sun.to_frame(zone), _CLOCK)
    local = wall_clock(pd.DatetimeIndex(prices.index), _CLOCK)
    rows = prices.assign(Date=local.strftime("%Y%m%d"))
    rows = rows[(local > f"{_FIRST_YEAR}-01-01 23:00") & (local.year <= _LAST_YEAR)]
    rows = rows.assign(Hour=rows.groupby("Date").cumcount() + 1)[["Date", "Hour", zone]]
    return _csv(rows, float_format="%.2f")


def _as_meter_export(kwh: pd.DataFrame) -> str:
    """Semicolons and decimal commas, with each hour's start and end on the local clock."""
    start = pd.DatetimeIndex(kwh.index).tz_convert(_CLOCK)
    rows = kwh.add_suffix(" (kWh)")
    for place, (heading, hours) in enumerate({"From": 0, "To": 1}.items()):
        stamps = start + pd.Timedelta(hours=hours)
        rows.insert(place, heading, [stamp.isoformat(" ", "minutes") for stamp in stamps])
    return _csv(rows, sep=";", decimal=",", float_format="%.3f")


def _csv(rows: pd.DataFrame, **form: str) -> str:
    return str(rows.to_csv(index=False, lineterminator="\n", **form))
