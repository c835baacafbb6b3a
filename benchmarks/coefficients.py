"""Sharing coefficients: `optimal` against a linear programme, and on a large community."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.measure import SHARED, Figure, best_seconds
from dsim.common.arrays import Floats, pack, unpack
from dsim.common.streams import stream
from dsim.common.timebase import StudyYear
from dsim.schemes.spain import Attempt, Problem, jobs, solve, tabulate
from dsim.schemes.spain.ledger import Ledger
from dsim.schemes.spain.settings import SpainRules, SpanishMember

YEAR = StudyYear(2023, "Europe/Madrid")


def run() -> Iterator[Figure]:
    real = (SHARED / "data").is_dir()
    problem, name = (building20(SHARED), "building20") if real else (synthetic(20, 1), "synthetic")
    seconds = best_seconds(lambda: solve(problem, Attempt("optimal"), seed=0))
    savings_eur = float(solve(problem, Attempt("optimal"), seed=0).savings_eur.mean())
    highs_eur, highs_seconds = linear_programme(problem.ledger)
    yield Figure(f"optimal coefficients, {name} [s]", seconds)
    yield Figure(f"the same as a HiGHS linear programme, {name} [s]", highs_seconds)
    yield Figure("optimal is faster than HiGHS [times]", highs_seconds / seconds, at_least=50)
    yield Figure("optimal differs from HiGHS [EUR]", abs(highs_eur - savings_eur), at_most=0.05)

    # A process of its own, so that the peak memory is this work's alone.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, gigabytes, gap_eur = pool.submit(_large_community).result()
    yield Figure("200 members over 1,000 scenarios [s]", seconds, at_most=60)
    yield Figure("200 members over 1,000 scenarios, peak memory [GB]", gigabytes, at_most=2)
    yield Figure("200 members over 1,000 scenarios, gap to the bound [EUR]", gap_eur)


def building20(shared: Path, packed: bool = True, **rules: Any) -> Problem:
    """Twenty flats and 35 kWp, with capacity factors as stored or as read."""
    folder = shared / "data" / "building20"
    hourly = pd.read_csv(folder / "hourly.csv")
    members = [
        SpanishMember(**row) for row in pd.read_csv(folder / "members.csv").to_dict("records")
    ]
    output = hourly["pv"].to_numpy()[None]
    return Problem.of(
        35 * (unpack(pack(output)) if packed else output),
        hourly[[member.name for member in members]].to_numpy().T,
        hourly["energy_price"].to_numpy(),
        hourly["surplus_price"].to_numpy(),
        members,
        SpainRules(scheme="spain", cau="ES0000000000000000TT0FA000", **rules),
        YEAR,
    )


def synthetic(members: int, scenarios: int, **rules: Any) -> Problem:
    """Homes of different sizes and habits, with 1.75 kWp each under changing skies."""
    rng = stream(0, "synthetic community")
    day, hour = np.divmod(np.arange(YEAR.hours), 24)
    height = np.cos((hour - 13) * np.pi / 12) - 0.3 * np.cos(day * 2 * np.pi / 365)
    clear_kwh = (1.75 * members * 0.7 * np.maximum(height, 0)).astype(np.float32)
    generation = rng.uniform(0.3, 1, (scenarios, 365)).astype(np.float32)[:, day] * clear_kwh
    habit = 1 + 0.6 * np.cos((hour - rng.uniform(10, 22, (members, 1))) * np.pi / 12)
    loads = rng.uniform(0.1, 0.8, (members, 1)) * habit * rng.gamma(2, 0.5, habit.shape)
    spot = rng.uniform(20, 140, YEAR.hours)
    homes = [
        SpanishMember(name=f"home{i}", contracted_kw=rng.uniform(3, 7)) for i in range(members)
    ]
    settings = SpainRules(scheme="spain", **rules)
    return Problem.of(generation, loads, spot + 35, spot, homes, settings, YEAR)


def linear_programme(ledger: Ledger) -> tuple[float, float]:
    """The best savings in the first scenario [EUR], and the time that HiGHS takes [s].

    The variables are the coefficients, each member's use in each sunlit hour, and their savings
    in each month. Those are at most what use and surplus are worth, and at most the tolls avoided
    plus the month's whole energy cost.
    """
    members, hours = ledger.loads.shape
    sun, (toll, buy, sell) = ledger.generation[0].astype(float), ledger.rates
    month = np.repeat(np.arange(12), np.diff(ledger.month_edges))

    def by_month(rate: Floats) -> Any:
        return sparse.csr_array((rate, (month, np.arange(hours))), shape=(12, hours))

    def each_member(block: Any) -> Any:
        return sparse.kron(sparse.eye_array(members), block)

    months = sparse.eye_array(12 * members)
    limits = sparse.block_array(
        [
            [each_member(-sun[:, None]), sparse.eye_array(members * hours), None],
            [
                each_member(-(by_month(sell) @ sun)[:, None]),
                each_member(by_month(sell - toll - buy)),
                months,
            ],
            [None, each_member(by_month(-toll)), months],
        ]
    )
    sizes = [members, members * hours, 12 * members]
    lowest = np.repeat([0, 0, -np.inf], sizes)
    highest = np.r_[np.ones(members), ledger.loads.ravel(), np.full(12 * members, np.inf)]
    start = time.perf_counter()
    found = linprog(
        np.repeat([0, 0, -1], sizes),
        A_ub=limits,
        b_ub=np.r_[np.zeros(members * (hours + 12)), ledger.without_plant.energy.ravel()],
        A_eq=np.repeat([1, 0, 0], sizes)[None],
        b_eq=[1],
        bounds=np.column_stack([lowest, highest]),
    )
    return -found.fun, time.perf_counter() - start


def _large_community() -> tuple[float, float, float]:
    """Seconds and peak gigabytes from arrays to tables, and the optimum's gap [EUR]."""
    start = time.perf_counter()
    problem = synthetic(200, 1000, methods=["default", "optimal", "hourly", "ideal"])
    tables = tabulate(
        problem, [solve(problem, job, seed=0) for job in jobs(problem.members, problem.rules)]
    )
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    best = tables.allocation.set_index("method").loc["optimal"]
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return seconds, gigabytes, float(best["upper_bound_eur"] - best["savings_eur"])
