"""The tables of the stores' variables in docs/outputs.md, from their layouts and the lines."""

from dsim.schemes.registry import all_lines
from dsim.settlement.lines import TOTALS
from dsim.store.layouts import ENSEMBLE_VARIABLES, INDICES, LIFETIME_VARIABLES

_UNITS = {"1": "", "W/m2": "W/m²", "degC": "°C"}


def tables() -> dict[str, list[tuple[str, ...]]]:
    monthly = [_row(line.name, line.description, line.unit, line.part_of) for line in all_lines()]
    monthly += [_row(total.name, total.description, total.unit, ()) for total in TOTALS]
    hourly, yearly = [], []
    for rows, declared in (hourly, ENSEMBLE_VARIABLES), (yearly, INDICES):
        for name, (dimensions, unit, meaning) in declared.items():
            if "month" in dimensions:
                monthly.append(_row(name, meaning, unit, ()))
            else:
                rows.append(_row(name, meaning, unit, dimensions))
    lives = [
        _row(n, meaning, unit, dims) for n, (dims, unit, meaning) in LIFETIME_VARIABLES.items()
    ]
    head = ("variable", "meaning", "unit")
    return {
        "ensemble": [(*head, "dimensions"), *hourly],
        "monthly": [(*head, "part of"), *monthly],
        "yearly": [(*head, "dimensions"), *yearly],
        "lifetimes": [(*head, "dimensions"), *lives],
    }


def _row(name: str, meaning: str, unit: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return f"`{name}`", meaning[0].upper() + meaning[1:], _UNITS.get(unit, unit), ", ".join(names)
