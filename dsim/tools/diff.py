"""`dsim diff`: how two finished runs differ in their keys, their files and their results."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from dsim.common.currency import Currency
from dsim.report.excerpt import Excerpt
from dsim.report.key_figures import SOURCES, key_figures, name_of, worded
from dsim.report.wording.numbers import counted
from dsim.store.snapshot import Snapshot
from dsim.study.schema import PORTFOLIO

_NOT_SET = "not set"
_LONGEST_VALUE = 60
_ROUNDING = 1e-9
"""The tables hold ten figures."""


@dataclass(frozen=True)
class RunRecord:
    """What is compared of a run. It outlasts the run's files."""

    manifest: dict[str, Any]
    currency: Currency
    figures: pd.DataFrame
    """The portfolio's, by quantity."""

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        run = Excerpt(snapshot)
        tables = {n: run.table(n) for n in SOURCES if n == "summary" or n in run.tables}
        figures = key_figures(tables)
        total = figures[figures.location == PORTFOLIO].set_index("quantity")
        return cls(snapshot.manifest, run.currency, total)


def differences(
    before: RunRecord, after: RunRecord, labels: tuple[str, str], most_rows: int | None = None
) -> Iterator[str | tuple[str, pd.DataFrame]]:
    """Sentences, and tables with their titles. `labels` head the two runs' columns."""
    if before.manifest["synthetic"] or after.manifest["synthetic"]:
        yield "These figures come, at least in part, from synthetic data."
    releases = [run.manifest["dsim_version"] for run in (before, after)]
    if releases[0] != releases[1]:
        yield f"They were made by dsim {releases[0]} and {releases[1]}, whose results may differ."
    keys = [*_keys(before.manifest["study"], after.manifest["study"], "")]
    files = [*_files(before.manifest["inputs"], after.manifest["inputs"], labels)]
    for title, rows, columns in (
        ("Keys that differ", keys, ["Key", *labels]),
        ("Input files that differ", files, ["File", "How"]),
    ):
        if rows:
            yield title, pd.DataFrame(rows[:most_rows], columns=columns)
        if left := len(rows) - len(rows[:most_rows]):
            yield f"That leaves out {counted(left, 'more row')}."
    if not keys and not files:
        yield "The keys and the input files are the same."
    if before.currency.code != after.currency.code:
        yield "The currencies differ, so amounts of money are not compared."
    if moves := [*_moves(before, after)]:
        yield "What moved", pd.DataFrame(moves, columns=["Figure", *labels, "Change"])
    else:
        yield "No leading figure of the portfolio has moved."


def _keys(one: Any, other: Any, key: str) -> Iterator[tuple[str, str, str]]:
    """Under the dotted names that `--set` takes."""
    if one == other:
        return
    mine, theirs = _by_name(one), _by_name(other)
    if mine is None or theirs is None:
        yield key, _shown(one), _shown(other)
    elif mine == theirs:
        yield key, _shown([*mine]), _shown([*theirs])  # Draws follow the order of the sites.
    else:
        for name in mine | theirs:
            yield from _keys(mine.get(name), theirs.get(name), f"{key}.{name}" if key else name)


def _by_name(section: Any) -> dict[str, Any] | None:
    if isinstance(section, list) and section and all(isinstance(own, dict) for own in section):
        named = {str(own.get("name", place)): own for place, own in enumerate(section)}
        return named if len(named) == len(section) else {str(i): s for i, s in enumerate(section)}
    return section if isinstance(section, dict) else None


def _shown(value: Any) -> str:
    if value is None:
        return _NOT_SET
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def _files(
    one: dict[str, str], other: dict[str, str], labels: tuple[str, str]
) -> Iterator[tuple[str, str]]:
    """By their checksums, so that a file which has only moved does not count."""
    for name in (name for name in one if name in other and one[name] != other[name]):
        yield name, "its content differs"
    for label, own, rest in (labels[0], one, other), (labels[1], other, one):
        contents = {*rest.values()}
        for name in (name for name in own if name not in rest and own[name] not in contents):
            yield name, f"read only by: {label}"


def _moves(before: RunRecord, after: RunRecord) -> Iterator[tuple[str, str, str, str]]:
    both = pd.concat([before.figures, after.figures], axis=1, keys=["old", "new"])
    for quantity, row in both.iterrows():
        unit = row["new", "unit"] if quantity in after.figures.index else row["old", "unit"]
        if "EUR" in unit and before.currency.code != after.currency.code:
            continue
        middle = row["old", "p50"], row["new", "p50"]
        cautious = row["old", "p90"], row["new", "p90"]
        pairs = {"": middle} if _are_close(*zip(middle, cautious, strict=True)) else None
        for label, (old, new) in (pairs or {", P50": middle, ", P90": cautious}).items():
            if not _are_close((old, new)):
                cells = [worded(quantity, unit, value) or "none" for value in (old, new)]
                cells.append(_change(quantity, unit, new - old))
                first, second, change = map(after.currency.written, cells)
                yield f"{name_of(quantity)}{label}", first, second, change


def _are_close(*pairs: tuple[float, float]) -> bool:
    return all(
        math.isclose(one, other, rel_tol=_ROUNDING) or (math.isnan(one) and math.isnan(other))
        for one, other in pairs
    )


def _change(quantity: str, unit: str, change: float) -> str:
    if not math.isfinite(change):
        return ""
    text = worded(quantity, unit, abs(change)).replace("%", " points")
    return f"{'+' if change > 0 else '-'}{text}"
