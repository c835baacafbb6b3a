"""Small made-up series and files. Sunshine comes from pvlib's own, slower, solar position."""

from functools import cache

import numpy as np
import pandas as pd
import pvlib

from dsim.io.reader import PvArray

ROME = PvArray("Roma", 41.9, 12.5)


def utc(start, periods, freq="h"):
    return pd.date_range(start, periods=periods, freq=freq, tz="UTC", unit="ns")


@cache
def _sky(latitude, longitude, year):
    hours = pd.date_range(str(year), str(year + 1), freq="h", tz="UTC", inclusive="left", unit="ns")
    sun = pvlib.solarposition.get_solarposition(hours + pd.Timedelta("30min"), latitude, longitude)
    sun.index = hours
    ghi = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"]
    rng = np.random.default_rng(year)
    cloud = np.repeat(rng.uniform(0.3, 1, len(hours) // 24), 24) * rng.uniform(0.9, 1, len(hours))
    return sun, ghi * cloud


def horizontal(plant=ROME, year=2019):
    """A year of global horizontal irradiance [W/m²]."""
    return _sky(plant.latitude, plant.longitude, year)[1].copy()


def production(plant=ROME, tilt=30, azimuth=180, year=2019, tracker=False):
    """A year of capacity factors [kW/kWp]."""
    sun, ghi = _sky(plant.latitude, plant.longitude, year)
    zenith, bearing = sun["apparent_zenith"], sun["azimuth"]
    parts = pvlib.irradiance.erbs(ghi, zenith, ghi.index)
    facing = (zenith.clip(upper=90), bearing) if tracker else (tilt, azimuth)
    plane = pvlib.irradiance.get_total_irradiance(
        *facing, zenith, bearing, parts["dni"], ghi, parts["dhi"]
    )
    return (0.85e-3 * plane["poa_global"]).round(5)


def as_csv(**columns):
    table = pd.DataFrame(columns)
    table.index = table.index.strftime("%Y-%m-%dT%H:%MZ")
    return table.to_csv(index_label="start")


def lines(*rows):
    return "\n".join(rows) + "\n"


def by_hour(series):
    """A series as {"2019-07-20T17": value}, without its gaps."""
    return {f"{time:%Y-%m-%dT%H}": round(value, 9) for time, value in series.dropna().items()}


def pvgis_reply(kwp=1.0):
    """What PVGIS answers for Rome in 2019."""
    rows = [
        {"time": f"{time:%Y%m%d:%H}30", "P": 1000 * kwp * value, "G(i)": value / 0.85e-3, "T2m": 9}
        for time, value in production().items()
    ]
    inputs = {
        "location": {"latitude": ROME.latitude, "longitude": ROME.longitude},
        "mounting_system": {"fixed": {"slope": {"value": 30}, "azimuth": {"value": -5}}},
        "pv_module": {"peak_power": kwp},
    }
    return {"inputs": inputs, "outputs": {"hourly": rows}}


def pvgis_csv():
    """A year as the PVGIS page serves it, for a plant of 1 kWp."""
    header = [
        f"Latitude (decimal degrees):\t{ROME.latitude}",
        f"Longitude (decimal degrees):\t{ROME.longitude}",
        "Slope: 30 deg.",
        "Azimuth: 0 deg.",
        "Nominal power of the PV system (c-Si) (kWp):\t1.0",
        "time,P",
    ]
    return lines(*header, *(f"{t:%Y%m%d:%H}10,{1000 * p:.2f}" for t, p in production().items()))
