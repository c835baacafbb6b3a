"""The ways of choosing coefficients, as jobs that can run apart from one another."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.streams import stream
from dsim.schemes.spain.heuristics import SEARCHES, search
from dsim.schemes.spain.hourly import hourly, hourly_bound_eur
from dsim.schemes.spain.ledger import Coefficients, Ledger
from dsim.schemes.spain.optimal import optimal
from dsim.schemes.spain.problem import Problem
from dsim.schemes.spain.settings import SpainRules, SpanishMember


class Attempt(NamedTuple):
    method: str
    repeat: int = 0


@dataclass(frozen=True)
class Solution:
    job: Attempt
    coefficients: Coefficients
    savings_eur: Floats
    """First-year savings before tax, (scenario,)."""
    upper_bound_eur: float
    """NaN where the method proves nothing."""
    seconds: float


def jobs(members: Sequence[SpanishMember], rules: SpainRules) -> list[Attempt]:
    """One job for each method, and `repeats` for each heuristic."""
    methods: list[str] = [*rules.methods]
    if members[0].coefficient is not None:
        methods.append("given")
    return [
        Attempt(method, repeat)
        for method in dict.fromkeys(methods)
        for repeat in range(rules.repeats if method in SEARCHES else 1)
    ]


def solve(problem: Problem, job: Attempt, seed: int) -> Solution:
    """Choose coefficients, and judge them on all of the problem's scenarios."""
    _warm_up(problem)
    start = time.perf_counter()
    coefficients, bound = _choose(problem, job, seed)
    seconds = time.perf_counter() - start
    savings = ledger_for(problem, job.method).total_savings(coefficients)
    return Solution(job, coefficients, savings, bound, seconds)


def best_of_repeats(solutions: Iterable[Solution]) -> dict[str, Solution]:
    """Each method's best run (Table 5), with the mean time of its runs (Table 6)."""
    runs: dict[str, list[Solution]] = {}
    for solution in solutions:
        runs.setdefault(solution.job.method, []).append(solution)
    return {
        method: replace(
            max(repeats, key=lambda run: (run.savings_eur.mean(), -run.job.repeat)),
            seconds=float(np.mean([run.seconds for run in repeats])),
        )
        for method, repeats in runs.items()
    }


def resized(problem: Problem, solution: Solution, multiple: float) -> Coefficients | None:
    """A method's coefficients for a plant of another size. Heuristics are not run again."""
    method = solution.job.method
    if multiple == 1 or method not in ("optimal", *SEARCHES):
        return solution.coefficients
    if method != "optimal":
        return None
    ledger, protect = problem.ledger.resized(multiple), problem.rules.no_member_worse_off
    return optimal(ledger, problem.default, protect).coefficients


def ledger_for(problem: Problem, method: str) -> Ledger:
    """The ledger on which a method's coefficients are settled."""
    return problem.ledger.as_one_consumer() if method == "ideal" else problem.ledger


def _choose(problem: Problem, job: Attempt, seed: int) -> tuple[Coefficients, float]:
    rules = problem.rules
    match job.method:
        case "default":
            return problem.default, np.nan
        case "given":
            return problem.given, np.nan
        case "ideal":
            return Coefficients(np.ones(1)), np.nan
        case "hourly":
            coefficients = hourly(problem, rules.hourly_from == "nearby-weeks")
            return coefficients, hourly_bound_eur(problem.ledger)
        case "optimal":
            found = optimal(problem.ledger, problem.default, rules.no_member_worse_off)
            return found.coefficients, found.upper_bound_eur
    return search(problem, job.method, stream(seed, job.method, job.repeat)), np.nan


def _warm_up(problem: Problem) -> None:
    """Load the compiled kernels, so that whichever method runs first is not timed for it."""
    import scipy.optimize  # noqa: F401

    ledger = problem.ledger.first(1)
    ledger.charges(problem.default)
    ledger.margins(problem.default.generation)
