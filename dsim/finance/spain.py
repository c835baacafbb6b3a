"""The finance of a Spanish community's plant (Villalonga 2024, eq. 6–7 and Figs. 8–9)."""

from collections.abc import Iterable, Iterator

import numpy as np

from dsim.arrays import Floats
from dsim.finance.lifetimes import Appraisal, Cash, Investment, appraise, sizes_kwp
from dsim.finance.settings import Finance
from dsim.settlement.spain.ledger import Coefficients
from dsim.settlement.spain.methods import Solution, best_of_repeats, ledger_for
from dsim.settlement.spain.optimal import optimal
from dsim.settlement.spain.problem import Problem
from dsim.settlement.spain.tariff import with_taxes

_SWEPT_BY_SIZE = ("default", "given", "optimal", "hourly", "ideal")


def community_finance(
    problem: Problem, solutions: Iterable[Solution], kwp: float, finance: Finance, seed: int
) -> Appraisal:
    """Appraise each method by whole bills, for a problem whose generation is that of `kwp`.

    `optimal` is found anew for each size of the sweep. The heuristics stay at the site's own.
    """
    rules, sizes = problem.rules, sizes_kwp(kwp, finance)

    def plant(method: str, size: float, coefficients: Coefficients) -> Investment:
        ledger = ledger_for(problem, method)

        def cash_at(multiples: Floats) -> Cash:
            savings = [ledger.total_savings(coefficients, k * size / kwp) for k in multiples]
            return Cash(with_taxes(np.array(savings), rules))

        return Investment(method, size, problem.scenarios, cash_at)

    def plants() -> Iterator[Investment]:
        for method, solution in best_of_repeats(solutions).items():
            for size in sizes if method in _SWEPT_BY_SIZE else [kwp]:
                coefficients = solution.coefficients
                if method == "optimal" and size != kwp:
                    resized = problem.ledger.resized(size / kwp)
                    found = optimal(resized, problem.default, rules.no_member_worse_off)
                    coefficients = found.coefficients
                yield plant(method, size, coefficients)

    notes = [
        "A Spanish community earns the fall in its members' whole bills, taxes included. Its "
        "first year's coefficients are kept for life, and tolls change as prices do. As the plant "
        "degrades, others can earn a little more than the first year's optimal ones."
    ]
    return appraise(plants(), kwp, finance, seed, notes)
