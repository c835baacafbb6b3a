"""Synthetic studies of any size, and ways to run them under a stopwatch."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import zarr

from benchmarks.measure import best_in_turns, best_seconds
from dsim import synthetic


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="dsim-benchmark-") as folder:
        yield Path(folder)


def national_study(folder: Path, sites: int, years: int = 12) -> Path:
    """Sites scattered over Italy, each with a load, in up to six price zones and 99 provinces."""
    folder.mkdir()
    rng = np.random.default_rng(0)
    places = {f"site {i}": (rng.uniform(37, 46), rng.uniform(7, 18)) for i in range(sites)}
    zones = {name: f"zone {int((north - 37) / 1.5)}" for name, (north, _) in places.items()}
    power = synthetic.production(places, synthetic.hours(2025 - years, 2024)).astype(np.float32)
    power.rename_axis("time").to_parquet(folder / "pv.parquet")
    prices = synthetic.prices(power.T.groupby(zones).mean().T, "Europe/Rome")
    synthetic.write_table(prices, folder / "prices.csv", 2)
    study = {
        "year": 2025,
        "timezone": "Europe/Rome",
        "defaults": {
            "kwp": 50,
            "history": {"file": "pv.parquet", "unit": "kW/kWp"},
            "load": {"standard": "h25", "annual_kwh": 200_000},
        },
        "sites": [
            {"name": name, "latitude": north, "longitude": east, "zone": zones[name]}
            | {"labels": {"province": f"{int(north)} N, {int(east)} E"}}
            for name, (north, east) in places.items()
        ],
        "market": {"prices": {"file": "prices.csv", "unit": "EUR/MWh"}, "years": [2023, 2024]},
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return folder / "study.yaml"


def bare_write(output: Path) -> tuple[float, int]:
    """Seconds that zarr needs to write an ensemble's first block again, and its values.

    The chunks and their compressor are the same; only dsim's checksum is left off.
    """
    seconds, values = 0.0, 0
    for _, stored in zarr.open_group(output / "ensemble.zarr", mode="r").arrays():
        if stored.ndim == 3:
            block = stored[:, : stored.chunks[1]]
            with scratch() as folder:
                copy = zarr.create_array(
                    folder,
                    shape=block.shape,
                    chunks=stored.chunks,
                    dtype=stored.dtype,
                    compressors=stored.compressors[:1],
                    fill_value=stored.fill_value,
                )
                seconds += best_seconds(partial(_write_chunks, copy, block), 3)
            values += block.size
    return seconds, values


def _write_chunks(array: zarr.Array, block: np.ndarray) -> None:
    for place, chunk in enumerate(block):
        array[place] = chunk


@dataclass
class Usage:
    seconds: float = 0
    driver_gb: float = 0
    """The peak resident memory of the command itself, which holds the scheduler."""
    worker_gb: float = 0
    """That of its largest child."""
    together_gb: float = 0
    core_seconds: float = 0
    serial_seconds: float = 0
    """The core time of the driver with its scheduler, and of a worker while no other was busy."""
    server_seconds: float = 0
    """That of Prefect's server, which only keeps the records."""
    printed: str = ""


class _Meter:
    """Follows a process and its children from one look to the next."""

    def __init__(self, driver: psutil.Process) -> None:
        self.usage, self._driver, self._spent = Usage(), driver, dict[int, float]()

    def look(self) -> None:
        usage, family = self.usage, [self._driver, *self._driver.children(recursive=True)]
        driver_gb, *others = (process.memory_info().rss / 1e9 for process in family)
        usage.driver_gb = max(usage.driver_gb, driver_gb)
        usage.worker_gb = max([usage.worker_gb, *others])
        usage.together_gb = max(usage.together_gb, driver_gb + sum(others))

        is_worker = np.array(["--multiprocessing-fork" in each.cmdline() for each in family])
        spent = {process.pid: sum(process.cpu_times()[:2]) for process in family}
        since = np.array([now - self._spent.get(pid, 0) for pid, now in spent.items()])
        self._spent = spent
        *idler, busiest = sorted([0, *since[is_worker]])
        usage.core_seconds += since.sum()
        usage.serial_seconds += since[0] + (busiest if sum(idler) < busiest / 10 else 0)
        usage.server_seconds += since[1:][~is_worker[1:]].sum()


def dsim(*arguments: object, code: Path | None = None) -> Usage:
    """Run a command, watching its processes. `code` is a folder with another release."""
    line = [sys.executable, "-m", "dsim_flows", *map(str, arguments)]
    home = {"PREFECT_HOME": str(Path(tempfile.gettempdir()) / "dsim-benchmark-prefect")}
    settings = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")} | home
    start = time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(line, stdout=log, stderr=log, env=settings, cwd=code)
        meter = _Meter(process)
        while process.poll() is None:
            with suppress(psutil.Error):
                meter.look()
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.25)
        seconds, _ = time.perf_counter() - start, log.seek(0)
        printed = log.read().decode()
    if process.returncode:
        raise RuntimeError(printed)
    return replace(meter.usage, seconds=seconds, printed=printed)


def two_core_gain() -> float:
    """What two bare Python loops gain over one: the most that a second worker could."""

    def loops(count: int) -> None:
        line = [sys.executable, "-c", "sum(i * i for i in range(50_000_000))"]
        for process in [subprocess.Popen(line) for _ in range(count)]:
            process.wait()

    one, two = best_in_turns(partial(loops, 1), partial(loops, 2), rounds=3)
    return 2 * one / two


def stage_seconds(output: Path, stage: str) -> float:
    return json.loads((output / "manifest.json").read_text())["seconds"][stage]
