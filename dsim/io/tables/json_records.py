"""Any JSON that holds rows, as meter and inverter portals give them, laid out as a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsim.io.tables.table import key

_DEEPEST = 8


@dataclass(frozen=True)
class _Block:
    rows: pd.DataFrame
    about: dict[str, str]
    """The plain values that stand beside the rows, or around them."""


def laid_out(reply: Any) -> tuple[list[list[str]], pd.DataFrame] | None:
    """The titles and cells of the longest list of rows, with any other lists of its kind."""
    if not (blocks := list(_blocks(reply, "", {}, 0))):
        return None
    longest = max(blocks, key=lambda block: len(block.rows))
    alike = [block for block in blocks if set(block.rows) == set(longest.rows)]
    # What differs from list to list, such as the type of meter, tells their rows apart.
    labels = [
        name
        for name, value in longest.about.items()
        if name not in longest.rows
        and (key(name) == "unit" or any(block.about.get(name) != value for block in alike))
    ]
    parts = (b.rows.assign(**{name: b.about.get(name, "") for name in labels}) for b in alike)
    cells = pd.concat(parts, ignore_index=True)
    typed = {str(name): _typed(column) for name, column in cells.items()}
    return [list(pair) for pair in longest.about.items()], pd.DataFrame(typed)


def _blocks(node: Any, name: str, about: dict[str, str], depth: int) -> Iterator[_Block]:
    if depth > _DEEPEST:
        return
    if isinstance(node, dict):
        about = about | {k.rpartition(".")[2]: str(v) for k, v in _flat(node).items()}
        columns = {k: v for k, v in node.items() if _is_list_of(v, _PLAIN) and len(v) > 1}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            yield _Block(pd.DataFrame(columns, dtype=object), about)
        for child, value in node.items():
            yield from _blocks(value, child, about, depth + 1)
    elif _is_list_of(node, dict):
        inner = [block for item in node for block in _blocks(item, name, about, depth + 1)]
        # Rows may each hold a short list, such as their phases; a long one is the series.
        if any(len(block.rows) > max(len(node), 8) for block in inner) or (inner and len(node) < 4):
            yield from inner
        else:
            yield _Block(pd.DataFrame(map(_flat, node), dtype=object), about | {"rows": name})
    elif _is_list_of(node, list) and all(len(pair) == 2 for pair in node):
        yield _Block(pd.DataFrame(node, columns=["time", "value"], dtype=object), about)


_PLAIN = (str, int, float, type(None))


def _is_list_of(node: Any, kinds: type | tuple[type, ...]) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(x, kinds) for x in node)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A record's plain values, those of inner records under names such as `power.solar`."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            flat[prefix + name] = value
    return flat


def _typed(column: pd.Series) -> pd.Series:
    known = column.dropna()
    if all(type(cell) in (int, float) and abs(cell) < 1e15 for cell in known):
        return column.astype(np.float64)
    return column.map(str).mask(column.isna(), "").astype("str")
