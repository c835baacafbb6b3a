"""Collective self-consumption in Spain (RD 244/2019), after Villalonga 2024.

Build a `Problem`, `solve` each of its `jobs`, and pass the solutions to `tabulate`.
"""

from dsim.settlement.spain.methods import Attempt, Solution, jobs, solve
from dsim.settlement.spain.problem import Problem
from dsim.settlement.spain.tables import Tables, tabulate

__all__ = ["Attempt", "Problem", "Solution", "Tables", "jobs", "solve", "tabulate"]
