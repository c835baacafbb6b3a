"""A long run of the readers' fuzz, of which the tests make a short one."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure
from tests.io import fuzz

FILES = 5_000


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        outcome = fuzz.run(Path(folder), range(FILES))
    for crash in outcome.crashes:
        print(crash)
    yield Figure(f"Of {FILES:,} damaged files, those still read", outcome.read)
    yield Figure("Those refused with an InputError", outcome.refused)
    yield Figure("Those that ended in any other way", len(outcome.crashes), at_most=0)
    yield Figure("The slowest, under tracing [s]", outcome.seconds, at_most=fuzz.MOST_SECONDS)
    yield Figure("The largest peak of memory [MB]", outcome.megabytes, at_most=fuzz.MOST_MB)
