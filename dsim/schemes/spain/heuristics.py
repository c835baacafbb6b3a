"""The six searches of Villalonga 2024, section 3.2, on one objective.

Each moves weights in the unit cube, which are scaled to sum to 1. That meets the constraints of
eq. 8 at every step, also for the searches that cannot take constraints.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.spain.distributor import whole_parts
from dsim.schemes.spain.ledger import Coefficients, Ledger
from dsim.schemes.spain.problem import Problem, proportions
from dsim.schemes.spain.settings import Heuristics


@dataclass(frozen=True)
class _Objective:
    """Minus the mean savings [EUR], of the weights for x followed by any for y."""

    ledger: Ledger
    default: Floats
    steps: int | None = None
    """If set, coefficients are whole multiples of 1 / `steps`."""

    def __call__(self, weights: Floats) -> float:
        return -float(self.ledger.total_savings(self.coefficients(weights)).mean())

    def coefficients(self, weights: Floats) -> Coefficients:
        vectors = [proportions(row) for row in weights.reshape(-1, len(self.ledger.loads))]
        if self.steps:
            vectors = [whole_parts(vector, self.steps) / self.steps for vector in vectors]
        return Coefficients(*vectors)


def search(problem: Problem, method: str, rng: np.random.Generator) -> Coefficients:
    """One run of one search, on the first few scenarios."""
    effort, default = problem.rules.heuristics, problem.default
    vectors = [vector for vector in (default.generation, default.surplus) if vector is not None]
    start = np.concatenate([vector / (2 * vector.max()) for vector in vectors])
    objective = _Objective(problem.ledger.first(effort.scenarios), start)
    return SEARCHES[method](objective, effort, rng)


def _genetic(objective: _Objective, effort: Heuristics, rng: np.random.Generator) -> Coefficients:
    from pymoo.algorithms.soo.nonconvex.ga import GA

    algorithm = GA(pop_size=effort.population, eliminate_duplicates=False)
    return _run_pymoo(objective, algorithm, effort.generations, rng)


def _integer_genetic(
    objective: _Objective, effort: Heuristics, rng: np.random.Generator
) -> Coefficients:
    return _genetic(replace(objective, steps=effort.integer_steps), effort, rng)


def _swarm(objective: _Objective, effort: Heuristics, rng: np.random.Generator) -> Coefficients:
    from pymoo.algorithms.soo.nonconvex.pso import PSO

    algorithm = PSO(
        effort.population, w=effort.inertia, c1=effort.cognitive, c2=effort.social, adaptive=False
    )
    return _run_pymoo(objective, algorithm, effort.generations, rng)


def _pattern(objective: _Objective, effort: Heuristics, rng: np.random.Generator) -> Coefficients:
    """Poll along every axis; double the mesh after a gain, and halve it otherwise.

    Written out because pymoo's pattern search ignores its seed and never widens its mesh.
    """
    point, loss, mesh = objective.default, objective(objective.default), 1.0
    axes = np.eye(len(point))
    for _ in range(effort.pattern_iterations):
        before = loss
        for direction in rng.permutation(np.vstack([axes, -axes])):
            trial = np.clip(point + mesh * direction, 0, 1)
            if (trial_loss := objective(trial)) < loss:
                point, loss = trial, trial_loss
        mesh = min(2 * mesh, 1.0) if loss < before else mesh / 2
    return objective.coefficients(point)


def _annealing(objective: _Objective, effort: Heuristics, rng: np.random.Generator) -> Coefficients:
    from scipy.optimize import dual_annealing

    # SciPy has its own cooling law. It reheats here after the same fall as the paper's.
    found = dual_annealing(
        objective,
        bounds=[(0, 1)] * len(objective.default),
        maxiter=effort.annealing_iterations,
        initial_temp=10.0,
        restart_temp_ratio=effort.cooling**effort.reanneal_after,
        no_local_search=True,
        rng=rng,
    )
    return objective.coefficients(found.x)


def _multistart(
    objective: _Objective, effort: Heuristics, rng: np.random.Generator
) -> Coefficients:
    from scipy.optimize import BFGS, Bounds, minimize

    def interior_point(start: Floats) -> Any:
        return minimize(
            objective,
            start,
            method="trust-constr",
            hess=BFGS(),
            bounds=Bounds(0, 1),
            options={"maxiter": 60},
        )

    found = map(interior_point, rng.random((effort.starts, len(objective.default))))
    with warnings.catch_warnings():
        # Savings are piecewise linear, so two gradients may be equal. SciPy copes, but says so.
        warnings.filterwarnings("ignore", "delta_grad == 0.0")
        return objective.coefficients(min(found, key=lambda result: result.fun).x)


def _run_pymoo(
    objective: _Objective, algorithm: Any, iterations: int, rng: np.random.Generator
) -> Coefficients:
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    cube = FunctionalProblem(len(objective.default), objective, xl=0.0, xu=1.0)
    found = minimize(cube, algorithm, ("n_gen", iterations), seed=int(rng.integers(2**32)))
    return objective.coefficients(cast(Floats, found.opt[0].X))


SEARCHES: dict[str, Callable[[_Objective, Heuristics, np.random.Generator], Coefficients]] = {
    "genetic": _genetic,
    "integer-genetic": _integer_genetic,
    "annealing": _annealing,
    "swarm": _swarm,
    "multistart": _multistart,
    "pattern": _pattern,
}
