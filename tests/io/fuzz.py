"""Damage to the project's own samples, each of which must end in a series or an InputError."""

import gzip
import io
import json
import random
import time
import tracemalloc
import warnings
import zipfile
from dataclasses import dataclass, field
from functools import cache

import pandas as pd

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.sources import HistorySource
from tests.io import layouts
from tests.io import test_providers as providers

MOST_SECONDS, MOST_MB = 5, 200
"""For one file of a few kilobytes: processor time, and the peak that Python and NumPy allocate."""

_JUNK = [
    b"", b"0", b"-1", b"99999999999999999999", b"1e999", b"nan", b'"', b",", b";", b"\t", b"\n",
    b"\0", b"\xff", b"24:00", b"1900-01-01", b"2100", b"+14:00", b"(", b"[", b"{", b"}", b"kWh",
    b"null", b"#", "é€²".encode(),
]  # fmt: skip


@dataclass
class Outcome:
    read: int = 0
    refused: int = 0
    crashes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    megabytes: float = 0.0


@cache
def samples():
    """The content and the settings of a small sound file in every layout."""
    found = [
        write(layouts.energy("2019-10-26", zone, 60, days=2))
        for write, zone in layouts.ZONES.items()
    ]
    light = layouts.energy("2019-06-14", "UTC", 60, days=2) * 100
    texts = [
        layouts.epw(light), layouts.epw(light, years=lambda t: 1980 + t.day), layouts.tmy3(light),
        providers.PVGIS, providers.NINJA, providers.NASA, providers.SODA, providers.NSRDB,
        providers.OPEN_METEO, json.dumps(providers.NINJA_JSON), json.dumps(providers.NASA_JSON),
        json.dumps(providers.OPEN_METEO_JSON),
    ]  # fmt: skip
    found += [(text, {}) for text in texts]
    found += [(layouts.nem12({"E1": light, "E2": light, "B1": light}), {})]
    found += [(layouts.pvwatts(light), {"timezone": "UTC+1"})]
    found += [(layouts.omie_summary(light[:24]), {"column": "ES"})]
    found += [write(providers.LONG[0], providers.LONG[2]) for write in providers.LOCAL_DAYS]
    table = io.BytesIO()
    pd.DataFrame({"kWh": light}).to_parquet(table)
    found += [(table.getvalue(), {}), (gzip.compress(providers.NSRDB.encode(), mtime=0), {})]
    return [(data.encode() if isinstance(data, str) else data, given) for data, given in found]


def damaged(data, rng):
    """`data` with rows or bytes cut, repeated, swapped or garbled, up to three times."""
    if data.startswith(b"PK") and rng.random() < 0.8:
        return _within_workbook(data, rng)
    for _ in range(rng.randint(1, 3)):
        glue = rng.choice([b"\n", b"\n", b",", b";", b""])
        parts = data.split(glue) if glue else [data[i : i + 1] for i in range(len(data))]
        if not parts:
            break
        # Headers are where the most can go wrong.
        one, other = (int(len(parts) * rng.random() ** rng.choice([1, 4])) for _ in range(2))
        span = slice(one, one + rng.choice([1, 1, 3, 20, len(parts)]))
        match rng.choice(["cut", "repeat", "swap", "garble", "garble"]):
            case "cut":
                del parts[span]
            case "repeat":
                parts[other:other] = parts[span] * rng.choice([1, 2, 5])
            case "swap":
                parts[one], parts[other] = parts[other], parts[one]
            case "garble":
                parts[one] = rng.choice([*_JUNK, rng.randbytes(2), b"%d" % rng.randrange(100)])
        data = glue.join(parts)
    return data


def _within_workbook(data, rng):
    """A sound archive around a damaged sheet, so that the damage gets past its checksums."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as book, zipfile.ZipFile(packed, "w") as copy:
        victim = rng.choice([name for name in book.namelist() if "sheet" in name])
        for name in book.namelist():
            content = book.read(name).replace(b"<row", b"\n<row")
            copy.writestr(name, damaged(content, rng) if name == victim else content)
    return packed.getvalue()


def run(folder, seeds):
    outcome, path = Outcome(), folder / "damaged"
    for data, given in samples():
        path.write_bytes(data)
        inspect_file(HistorySource(file=str(path), **given))
    for seed in seeds:
        data, given = samples()[seed % len(samples())]
        path.write_bytes(damaged(data, random.Random(seed)))
        tracemalloc.start()
        start = time.process_time()
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                inspect_file(HistorySource(file=str(path), **given))
            outcome.read += 1
        except InputError:
            outcome.refused += 1
        except Exception as error:
            outcome.crashes.append(f"seed {seed}: {error!r}")
        finally:
            outcome.seconds = max(outcome.seconds, time.process_time() - start)
            outcome.megabytes = max(outcome.megabytes, tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
    return outcome
