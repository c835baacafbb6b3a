"""Reading costs, beside a bare `pandas.read_csv` of the same file."""

import gzip
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import SHARED, Figure, best_in_turns, best_seconds
from dsim.common.timebase import season_day
from dsim.io.inspection import inspect_file
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import HistorySource, PvgisSettings, Source
from dsim.pv import sun

REAL = SHARED / "data/pvgis/bratislava_2005-2020.csv.gz"
LATITUDE, LONGITUDE = 48.172, 17.181
SITES = 1000


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text = gzip.decompress(REAL.read_bytes()).decode() if REAL.exists() else _synthetic_pvgis()
        lines = text.splitlines(keepends=True)
        (folder / "whole.csv").write_text(text, newline="")
        (folder / "tenth.csv").write_text("".join(lines[: len(lines) // 10]), newline="")
        bare, whole, tenth, weather = best_in_turns(
            lambda: pd.read_csv(folder / "whole.csv"),
            lambda: _history(folder, "whole.csv"),
            lambda: _history(folder, "tenth.csv"),
            lambda: _history(folder, "whole.csv", with_weather=True),
            rounds=25,
        )
        yield Figure("16 years of PVGIS, hashed and checked, in bare reads", whole / bare, 3)
        yield Figure("The same with temperature and wind, as `var` needs", weather / bare)
        yield Figure("Cost of ten times the rows", whole / tenth, at_most=12)
        yield _meter(folder)
        yield from _many_sites(folder)


def _history(folder: Path, file: str, with_weather: bool = False) -> None:
    plant = PvArray("Bratislava", LATITUDE, LONGITUDE)
    Reader(folder, PvgisSettings()).history(HistorySource(file=file, kwp=500), plant, with_weather)


def _meter(folder: Path) -> Figure:
    """Ends on a wall clock, and two registers with empty cells: all of it has to be worked out."""
    starts = pd.date_range("2019", "2021", freq="15min", tz="Europe/Rome", inclusive="left")
    kwh, by_day = np.random.default_rng(0).uniform(0, 1, len(starts)).round(3), starts.hour >= 7
    table = {
        "time": starts.tz_localize(None) + pd.Timedelta("15min"),
        "Import T1 (kWh)": np.where(by_day, kwh, np.nan),
        "Import T2 (kWh)": np.where(by_day, np.nan, kwh),
    }
    pd.DataFrame(table).to_csv(path := folder / "meter.csv", index=False)
    source = Source(file=str(path), timezone="Europe/Rome")
    bare, read = best_in_turns(lambda: pd.read_csv(path), lambda: inspect_file(source), rounds=15)
    return Figure("2 years of a meter's quarter-hours in two registers, in bare reads", read / bare)


def _many_sites(folder: Path) -> Iterator[Figure]:
    hours = pd.date_range("2019", "2021", freq="h", inclusive="left")
    names = [f"site{number}" for number in range(SITES)]
    values = np.tile(_sunshine(hours).astype(np.float32), (SITES, 1))
    variable = xr.DataArray(values, {"location": names, "time": hours}, name="capacity_factor")
    variable.to_netcdf(folder / "sites.nc", engine="h5netcdf")

    def read() -> object:
        reader, source = Reader(folder, PvgisSettings()), HistorySource(file="sites.nc")
        return [reader.history(source, PvArray(name, LATITUDE, LONGITUDE)) for name in names]

    yield Figure("1,000 sites for 2 years from NetCDF, checked [s]", best_seconds(read, 1))
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Figure("Its peak memory, in copies of the float32 values", peak / values.nbytes, 3)


def _sunshine(hours: pd.DatetimeIndex) -> np.ndarray:
    height = sun.elevation(season_day(hours), hours.hour.to_numpy() + 0.5, LATITUDE, LONGITUDE)
    cloud = np.random.default_rng(0).uniform(0.2, 1, len(hours))
    return np.maximum(np.sin(np.radians(height)), 0) * cloud


def _synthetic_pvgis() -> str:
    hours = pd.date_range("2005", "2021", freq="h", inclusive="left")
    light, rng = _sunshine(hours), np.random.default_rng(1)
    scales = {"P": 450_000, "Gb(i)": 700, "Gd(i)": 290, "Gr(i)": 10, "H_sun": 60}
    columns = {name: light * scale for name, scale in scales.items()}
    columns |= {name: rng.uniform(0, 15, len(hours)) for name in ("T2m", "WS10m")}
    table = pd.DataFrame({"time": hours.strftime("%Y%m%d:%H10"), **columns, "Int": 0.0})
    return table.round(2).to_csv(index=False)
