"""Fast-Forward against the `scenarioreducer` package, and the Markov sampler against Zarr."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import zarr
from ScenarioReducer import Fast_forward  # type: ignore[import-untyped]
from zarr.codecs import BloscCodec

from benchmarks.measure import Figure, best_seconds
from dsim.analysis.fast_forward import fast_forward, reduce
from dsim.common.arrays import Floats, unpack
from dsim.common.timebase import StudyYear, season_day
from dsim.generators import markov
from dsim.generators.base import Context, Sampler, SiteHistory, stack_fits
from dsim.generators.settings import GeneratorSettings
from dsim.pv.sun import elevation


def run() -> Iterator[Figure]:
    sampler = _markov_sampler()
    yield from _sampling(sampler)
    years = np.concatenate([unpack(sampler(block)(0)["capacity_factor"]) for block in range(10)])
    years = years.astype(np.float64)
    days = years.reshape(-1, 24)[::73]
    yield from _against_peer("5,000 days to 50", days, keep=50, times=10)
    yield from _against_peer("1,000 years to 10", years, keep=10, times=100)
    yield from _large_matrix()


def _markov_sampler() -> Sampler:
    """Fitted to ten synthetic years of production alone, the dearest case for each value."""
    latitude, longitude, rng = 45.0, 8.0, np.random.default_rng(0)
    time = pd.date_range("2011-01-01", periods=3652 * 24, freq="h", tz="UTC")
    height = elevation(season_day(time), time.hour.to_numpy() + 0.5, latitude, longitude)
    sky = rng.beta(2, 1, 3652).repeat(24) * rng.uniform(0.7, 1, len(time))
    hours = pd.DataFrame({"capacity_factor": np.sin(np.radians(height)).clip(0) * sky}, time)
    context = Context(GeneratorSettings(method="markov"), StudyYear(2025, "Europe/Rome"))
    fit = markov.GENERATOR.fit_site(SiteHistory("site", latitude, longitude, hours), context)
    return markov.GENERATOR.sampler(stack_fits([fit]), context, 0)


def _sampling(sampler: Sampler) -> Iterator[Figure]:
    block = sampler(0)(0)["capacity_factor"]
    drawing = best_seconds(lambda: sampler(1)(0), repeats=20)
    with tempfile.TemporaryDirectory() as folder:
        lz4 = BloscCodec(cname="lz4", shuffle="shuffle")
        array = zarr.create_array(
            folder, shape=block.shape, chunks=block.shape, dtype=block.dtype, compressors=lz4
        )
        writing = best_seconds(partial(array.__setitem__, ..., block), repeats=20)
    yield Figure("Markov sampler [ns a value]", 1e9 * drawing / block.size)
    yield Figure("Markov sampler ÷ bare Zarr write", drawing / writing, at_most=3)


def _against_peer(case: str, scenarios: Floats, keep: int, times: float) -> Iterator[Figure]:
    by_column = np.ascontiguousarray(scenarios.T)
    answers = []

    def peer(count: int) -> None:
        reducer = Fast_forward(by_column[:, :count], np.full(count, 1 / count))
        answers.append(reducer.reduce(2, keep)[0].T)

    peer(2 * keep)  # so that its compiling is not timed
    theirs = best_seconds(partial(peer, len(scenarios)), repeats=1)
    ours = best_seconds(partial(fast_forward, scenarios, keep))
    same = (scenarios[fast_forward(scenarios, keep).indices] == answers[-1]).all(axis=1)
    yield Figure(f"Fast-Forward, {case} [s]", ours)
    yield Figure(f"Fast-Forward, {case}: speed ÷ scenarioreducer's", theirs / ours, at_least=times)
    yield Figure(f"Fast-Forward, {case}: share of the same picks", float(same.mean()), at_least=1)


def _large_matrix() -> Iterator[Figure]:
    line = np.random.default_rng(0).standard_normal(10_000, np.float32)
    matrix = line[:, None] - line
    np.abs(matrix, out=matrix)
    seconds = best_seconds(partial(reduce, matrix, 20), repeats=2)
    tracemalloc.start()
    reduce(matrix, 20)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield Figure("Fast-Forward, a 10,000² matrix to 20 [s]", seconds)
    yield Figure("Fast-Forward, a 10,000² matrix to 20: memory beyond it [MB]", peak_bytes / 1e6)
