"""Made-up weather, prices and loads, for the demo, the examples, tests and benchmarks.

They have the shape of the real thing and describe no real place. Every file says so.
"""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from dsim.analysis.dependence import distances_km, mixing_matrix
from dsim.common.arrays import Floats
from dsim.common.streams import stream
from dsim.common.timebase import season_day, wall_clock
from dsim.errors import InputError
from dsim.pv.sun import elevation, solar_offset

LABEL = "# SYNTHETIC data made by dsim. It describes no real place, plant or market.\n"

# De Bettin 2025, Table 1: latitude, longitude, price zone and region.
SEVEN_SITES = {
    "NORTH": (45.67541, 12.275577, "NORD", "Veneto"),
    "CENTER NORTH": (43.443115, 11.885566, "CNOR", "Toscana"),
    "CENTER SOUTH": (42.344274, 13.405452, "CSUD", "Abruzzo"),
    "SOUTH": (40.836071, 17.35847, "SUD", "Puglia"),
    "SICILY": (37.897836, 13.560399, "SICI", "Sicilia"),
    "CAL": (39.364244, 16.03256, "CALA", "Calabria"),
    "SARD": (39.25636, 8.947062, "SARD", "Sardegna"),
}


def hours(first_year: int, last_year: int) -> pd.DatetimeIndex:
    return pd.date_range(f"{first_year}-01-01", f"{last_year}-12-31 23:00", freq="h", tz="UTC")


def production(
    places: Mapping[str, tuple[float, float]], time: pd.DatetimeIndex, seed: int = 0
) -> pd.DataFrame:
    """kW/kWp of tilted plants under weather that lasts for days and spans hundreds of km."""
    rng = stream(seed, "synthetic sky")
    north, east = np.array(list(places.values())).T
    mixing = mixing_matrix(np.exp(-distances_km(north, east) / 600))
    days, season, hour = len(time) // 24 + 3, season_day(time), time.hour.to_numpy() + 0.5
    daily = mixing @ sum(
        weight * _wandering(rng, (len(north), days), memory)
        for weight, memory in ((0.95, 1.2), (0.22, 12), (0.07, 150))
    )
    table = {}
    for site, name in enumerate(places):
        day = (np.arange(len(time)) + time[0].hour + solar_offset(east[site])) // 24 + 1
        summer = -np.cos(2 * np.pi * (season + 10) / 365) * np.sign(north[site])
        sky = 1.1 + 0.7 * summer + (42 - abs(north[site])) / 20 + 1.7 * daily[site, day]
        clearness = 0.06 + 0.94 * expit(sky + 0.8 * _wandering(rng, (len(time),), 3))
        height, facing = (
            np.maximum(np.sin(np.radians(elevation(season, hour, latitude, east[site]))), 0)
            for latitude in (north[site], north[site] / 4)
        )
        table[name] = 0.85 * clearness * (0.9 * facing + 0.1 * height) * np.tanh(6 * height)
    return pd.DataFrame(table, time)


def weather(power: pd.Series, seed: int = 0) -> pd.DataFrame:
    """Irradiance in the plane, air temperature and wind to go with a site's production."""
    rng, time = stream(seed, "synthetic air"), power.index
    seasonal = 15 - 9 * np.cos(2 * np.pi * (season_day(time) - 20) / 365)
    daily = 4 * np.cos(2 * np.pi * (time.hour.to_numpy() - 14) / 24)
    return pd.DataFrame(
        {
            "poa_global (W/m2)": 1150 * power,
            "temp_air (C)": seasonal + daily + 2.5 * _wandering(rng, (len(time),), 40),
            "wind_speed (m/s)": 2.5 * np.exp(0.5 * _wandering(rng, (len(time),), 10)),
        }
    )


def prices(solar: pd.DataFrame, timezone: str, seed: int = 0) -> pd.DataFrame:
    """EUR/MWh, by column of `solar`: two daily peaks, a dip in sunshine, a drifting level."""
    rng, local = stream(seed, "synthetic prices"), wall_clock(solar.index, timezone)
    hour, year = local.hour.to_numpy(), local.year.to_numpy() - local.year[0]
    shape = 0.25 * np.exp(-(((hour - 9) / 2.5) ** 2)) + 0.4 * np.exp(-(((hour - 19) / 2.5) ** 2))
    shape -= 0.12 * (local.day_of_week.to_numpy() >= 5)
    level = 70 * np.exp(0.15 * rng.standard_normal(year[-1] + 1).cumsum())[year]
    shared = 0.12 * _wandering(rng, (len(hour),), 400) + 0.1 * _wandering(rng, (len(hour),), 5)
    own = 0.07 * _wandering(rng, solar.shape[::-1], 8).T
    return (np.exp(shape + shared)[:, None] * np.exp(own) - 0.35 * solar).mul(level, axis=0)


def household(time: pd.DatetimeIndex, timezone: str, seed: int = 0) -> pd.Series:
    """kWh of one home, with habits of its own."""
    rng, local = stream(seed, "synthetic home"), wall_clock(time, timezone)
    hour = local.hour.to_numpy()
    at_home = rng.uniform(0, 0.35) + 0.15 * (local.day_of_week.to_numpy() >= 5)
    usual = 0.12 + at_home * np.exp(-(((hour - 13) / 4) ** 2))
    usual += 0.35 * np.exp(-(((hour - rng.uniform(19, 21)) / 2) ** 2))
    return pd.Series(
        rng.uniform(0.7, 1.8) * usual * np.exp(0.4 * _wandering(rng, (len(time),), 3)), time
    )


def write_table(table: pd.DataFrame, path: Path, decimals: int = 4) -> None:
    """A labelled CSV file with a UTC `time` column."""
    import pyarrow as pa
    from pyarrow import csv

    stamps = np.datetime_as_string(table.index.tz_localize(None).to_numpy(), "m", timezone="UTC")
    columns = {"time": stamps} | {name: table[name].to_numpy().round(decimals) for name in table}
    with path.open("wb") as file:
        file.write(LABEL.encode())
        csv.write_csv(pa.table(columns), file)


def write_demo(folder: Path) -> Path:
    """The demo study and its data, and the further data of the examples. Returns the study."""
    study, sites = folder / "study.yaml", folder / "sites.csv"
    is_demo = sites.is_file() and sites.read_bytes().startswith(LABEL.encode())
    if folder.exists() and not is_demo and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use already, so it is left alone. Name a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    rows = "".join(f"{name},{','.join(map(str, facts))}\n" for name, facts in SEVEN_SITES.items())
    sites.write_text(f"{LABEL}name,latitude,longitude,zone,region\n{rows}", encoding="utf-8")
    study.write_bytes(files("dsim.study").joinpath("demo.yaml").read_bytes())

    time = hours(2013, 2024)
    power = production({name: facts[:2] for name, facts in SEVEN_SITES.items()}, time)
    zonal = prices(
        power.set_axis([facts[2] for facts in SEVEN_SITES.values()], axis=1), "Europe/Rome"
    )
    write_table(power, folder / "production.csv")
    write_table(zonal, folder / "prices.csv", 2)
    write_table(weather(power["SARD"].loc["2021":]), folder / "weather.csv", 1)

    recent = hours(2023, 2024)
    homes = pd.DataFrame({f"flat{n}": household(recent, "Europe/Rome", n) for n in range(1, 7)})
    write_table(homes, folder / "homes.csv", 3)
    return study


def _wandering(rng: np.random.Generator, shape: tuple[int, ...], memory: float) -> Floats:
    """AR(1) noise of unit variance along the last axis."""
    decay = np.exp(-1 / memory)
    start = decay * rng.standard_normal((*shape[:-1], 1))
    paths: Floats = lfilter(
        [np.sqrt(1 - decay**2)], [1, -decay], rng.standard_normal(shape), zi=start
    )[0]
    return paths
