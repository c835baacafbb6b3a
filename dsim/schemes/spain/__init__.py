"""Collective self-consumption in Spain (RD 244/2019), after Villalonga 2024.

Build a `Problem`, `solve` each of its `jobs`, and pass the solutions to `tabulate`.
"""

from dsim.schemes.spain.methods import Attempt, Solution, jobs, solve
from dsim.schemes.spain.problem import Problem
from dsim.schemes.spain.tables import Tables, tabulate

__all__ = ["Attempt", "Problem", "Solution", "Tables", "jobs", "solve", "tabulate"]
