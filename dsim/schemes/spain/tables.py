"""Solutions, set out as tables and as files for the distributor."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.schemes.spain.distributor import distributor_file
from dsim.schemes.spain.heuristics import SEARCHES
from dsim.schemes.spain.ledger import Charges, Coefficients
from dsim.schemes.spain.methods import Solution, best_of_repeats, ledger_for
from dsim.schemes.spain.notes import notes
from dsim.schemes.spain.problem import Problem, proportions
from dsim.schemes.spain.tariff import monthly_bill


@dataclass(frozen=True)
class Tables:
    allocation: pd.DataFrame
    coefficients: pd.DataFrame
    bills: pd.DataFrame
    files: dict[str, bytes]
    """By relative name: `<method>/<CAU>_<year>.txt`."""
    notes: list[str]


def tabulate(problem: Problem, solutions: Iterable[Solution]) -> Tables:
    """Of a heuristic's repeats, only the best is shown."""
    best = best_of_repeats(solutions)
    bills = [_bills(problem, "none", problem.ledger.without_plant)]
    for method, solution in best.items():
        charges = ledger_for(problem, method).charges(solution.coefficients)
        bills.append(_bills(problem, method, charges))
    by_member = {method: solution for method, solution in best.items() if method != "ideal"}
    return Tables(
        _allocation(problem, best),
        _coefficients(problem, by_member),
        pd.concat(bills, ignore_index=True),
        _files(problem, by_member),
        notes(problem, best),
    )


def _allocation(problem: Problem, best: dict[str, Solution]) -> pd.DataFrame:
    bounds = {method: solution.upper_bound_eur for method, solution in best.items()}
    if "optimal" in best and not problem.rules.no_member_worse_off:
        bounds |= dict.fromkeys(("default", "given", *SEARCHES), bounds["optimal"])
    return pd.DataFrame(
        {
            "method": method,
            "savings_eur": solution.savings_eur.mean(),
            "upper_bound_eur": bounds[method],
            "seconds": solution.seconds,
            "savings_sd_eur": solution.savings_eur.std(ddof=1) if problem.scenarios > 1 else np.nan,
            "savings_p90_eur": np.quantile(solution.savings_eur, 0.1)
            if problem.scenarios > 1
            else np.nan,
            "self_consumed_kwh": ledger_for(problem, method).self_consumed_kwh(
                solution.coefficients
            ),
            "hindsight": _is_hindsight(problem, method),
        }
        for method, solution in best.items()
    )


def _is_hindsight(problem: Problem, method: str) -> bool:
    """Whether the coefficients rest on hourly detail that nobody knows in advance."""
    if method == "hourly":
        return problem.rules.hourly_from == "known-loads"
    return problem.scenarios == 1 and method in ("optimal", *SEARCHES)


def yearly_shares(problem: Problem, coefficients: Coefficients) -> Floats:
    """Each member's part of the year's generation."""
    shares, ledger = coefficients.generation, problem.ledger
    if shares.ndim == 1:
        return shares
    return proportions(shares[:, ledger.sunlit] @ ledger.generation.mean(axis=0))


def _coefficients(problem: Problem, solutions: dict[str, Solution]) -> pd.DataFrame:
    """Hourly coefficients are shown as each member's share of the year's generation."""
    rows = []
    for method, solution in solutions.items():
        x, y = yearly_shares(problem, solution.coefficients), solution.coefficients.surplus
        rows += [
            (method, member.name, x[i], *(() if y is None else (y[i],)))
            for i, member in enumerate(problem.members)
        ]
    pooled = ["surplus_coefficient"] if problem.pooled else []
    return pd.DataFrame(rows, columns=["method", "member", "coefficient", *pooled])


def _bills(problem: Problem, method: str, charges: Charges) -> pd.DataFrame:
    """Mean bills. The one consumer of `ideal` pays for every member's power and meter."""
    names = [member.name for member in problem.members]
    contracted_kw, meters = np.array([[member.contracted_kw] for member in problem.members]), 1
    if method == "ideal":
        names, contracted_kw, meters = ["all"], contracted_kw.sum(keepdims=True), len(names)
    # With no plant there is no credit, and so no cap to offset a month of negative prices.
    credit = charges.surplus if method == "none" else charges.credit
    tolls, energy, credit = (term.mean(axis=1) for term in (charges.tolls, charges.energy, credit))
    lines = monthly_bill(contracted_kw, tolls, energy, credit, problem.rates, meters)
    index = pd.MultiIndex.from_product(
        [[method], names, range(1, 13)], names=["method", "member", "month"]
    )
    return pd.DataFrame({name: line.ravel() for name, line in lines.items()}, index).reset_index()


def _files(problem: Problem, solutions: dict[str, Solution]) -> dict[str, bytes]:
    cups = [member.cups for member in problem.members if member.cups]
    if not problem.rules.cau or len(cups) < len(problem.members):
        return {}
    name = f"{problem.rules.cau}_{problem.year.year}.txt"
    return {
        f"{method}/{name}": distributor_file(solution.coefficients.generation, cups, problem.year)
        for method, solution in solutions.items()
    }
