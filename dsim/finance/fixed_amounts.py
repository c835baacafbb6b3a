"""Lines that are fixed in euros, such as strikes and the premium, as inflation wears them down.

Cash scales with prices and fixed amounts together. So a line whose fixed amounts have fallen to a
share f of their worth pays f times what it would at prices ÷ f, for the same flows of energy. Each
such line is settled at a few shares, as further accounts.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dsim.arrays import Floats
from dsim.finance.books import Books
from dsim.finance.settings import Finance
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.line import Line
from dsim.settlement.terms import Plant

_NODES = 5


def worth_by_age(line: Line, plant: Plant, finance: Finance) -> Floats:
    """(year,) what a line's fixed amounts are worth, as a share of the first year's."""
    term, ages = line.term(plant), np.arange(finance.lifetime_years)
    drift = (1 + term.indexation) / (1 + finance.inflation) if line.indexed_to == "nothing" else 1.0
    return drift ** np.minimum(ages, max((term.years or len(ages)) - 1, 0))


def worth_nodes(line: Line, plant: Plant, finance: Finance) -> Floats:
    """The shares at which a line is settled, from 1 on."""
    last = worth_by_age(line, plant, finance)[-1]
    return np.linspace(1, last, 1 if last == 1 else _NODES)


def name_at(line: Line, node: int) -> str:
    return f"{line.name}, at worth {node}" if node else line.name


def with_worn_lines(books: Books, finance: Finance) -> Books:
    worn = [
        replace(
            line,
            name=name_at(line, node),
            applies=partial(_has_node, line, finance, node),
            monthly=partial(_at_node, line, finance, node),
        )
        for line in books.lines
        for node in range(1, _NODES)
        if any(_has_node(line, finance, node, plant) for plant in books.group.plants)
    ]
    return replace(books, lines=(*books.lines, *worn))


def _has_node(line: Line, finance: Finance, node: int, plant: Plant) -> bool:
    return line.applies(plant) and node < len(worth_nodes(line, plant, finance))


def _at_node(
    line: Line, finance: Finance, node: int, plant: Plant, flows: Flows, hours: GroupHours
) -> Floats:
    worth = float(worth_nodes(line, plant, finance)[node])
    dearer = flows if flows.price is None else replace(flows, price=flows.price / worth)
    return worth * line.monthly(plant, dearer, hours)
