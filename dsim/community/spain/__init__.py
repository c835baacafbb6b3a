"""Collective self-consumption in Spain (RD 244/2019), after Villalonga 2024.

Build a `Problem`, `solve` each of its `jobs`, and pass the solutions to `tabulate` and
`community_finance`.
"""

from dsim.community.spain.finance import community_finance
from dsim.community.spain.methods import Job, Solution, jobs, solve
from dsim.community.spain.problem import Problem
from dsim.community.spain.tables import Tables, tabulate

__all__ = ["Job", "Problem", "Solution", "Tables", "community_finance", "jobs", "solve", "tabulate"]
