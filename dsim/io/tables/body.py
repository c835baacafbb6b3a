"""The rows under a header, less what is not data: filler, the heads of later blocks, remarks."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dsim.errors import InputError, listing
from dsim.io.notes import Notes, count
from dsim.io.tables import layout, numbers
from dsim.io.tables.layout import TableLayout
from dsim.io.time.dates import looks_like_date

BLOCK = "block"
"""The column added to tell apart blocks that hold the same times."""

_FOOTER = 2
"""Lines, such as a total, that may end a block before the next one's titles."""


def without_filler(cells: pd.DataFrame, found: TableLayout) -> tuple[pd.DataFrame, list[int]]:
    """Less empty rows, comments and repeats of the header; and the lines that open a block."""
    if cells.empty:
        return cells, []
    first, openings = cells.iloc[:, 0], [row[0] for row in found.header]
    if first.dtype != "str":
        doubtful = first.isna().to_numpy()
    else:
        opening = pc.utf8_trim_whitespace(pa.array(first).fill_null(""))
        blank_or_header = pc.is_in(opening, pa.array(["", *openings]))
        doubtful = pc.or_(blank_or_header, pc.starts_with(opening, "#")).to_numpy(False)
    if not doubtful.any():
        return cells, []
    headers = [list(filter(None, row)) for row in found.header]
    filler, heads = [], []
    for line, row in _rows(cells[doubtful]).items():
        filled = list(filter(None, row))
        if not filled or filled in headers or row[0].startswith("#"):
            filler.append(line)
        if filled and (filled == next(iter(headers), None) or _heads_another(row, found)):
            heads.append(line)
    return cells[~cells.index.isin(filler)], heads


def _heads_another(row: list[str], found: TableLayout) -> bool:
    opens_alike = bool(row[0]) and any(row[0] == names[0] for names in found.header[:1])
    return opens_alike and layout.kind_of(row) is None


def in_blocks(
    file: str, cells: pd.DataFrame, heads: list[int], found: TableLayout, notes: Notes
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Less the titles of later blocks, and those that add nothing. Also each row's label, if
    some blocks give other values for the same times."""
    if not heads or found.kind is None:
        return cells, None
    cells = _without_titles(file, cells, heads, found, notes)
    number = np.searchsorted(heads, cells.index, side="right")
    firsts = np.flatnonzero(np.diff(number, prepend=-1))
    openings = _rows(cells.iloc[firsts])
    labels, idle = np.ones(len(cells), int), []
    earlier: dict[tuple[str, ...], list[slice]] = defaultdict(list)
    for (line, row), a, b in zip(openings.items(), firsts, [*firsts[1:], len(cells)], strict=True):
        words = tuple(x for x in row if x.lower() not in numbers.MISSING and not _is_number(x))
        alike = earlier[words] if found.kind != layout.NO_DATE else []
        # A header that was not dropped differs from the first.
        if (alike or line in heads) and _is_idle(cells.iloc[a + (line in heads) : b]):
            idle.append(line)
            labels[a:b] = 0
        elif same := [x for x in alike if _begin_alike(cells.iloc[x], cells.iloc[a:b])]:
            labels[a:b] = labels[same[0].start]
        else:
            alike.append(slice(a, b))
            labels[a:b] = len(alike)
    if idle:
        text = f"{count(len(idle), 'further block')} with only zeros or gaps, left out: from line "
        notes.add(file, f"{text}{listing(idle)}.", "empty blocks were left out")
        cells, labels = cells[labels > 0], labels[labels > 0]
    if not (labels > 1).any():
        return cells, None
    return cells, pd.Series(labels, cells.index).map(f"{BLOCK} {{}}".format).astype("str")


def _without_titles(
    file: str, cells: pd.DataFrame, heads: list[int], found: TableLayout, notes: Notes
) -> pd.DataFrame:
    reach = np.arange(1, len(found.titles) + _FOOTER + 1)
    above = np.maximum(np.searchsorted(cells.index, heads)[:, None] - reach, 0)
    rows, lines = _rows(cells.iloc[np.unique(above)]), cells.index.to_numpy()
    known = [list(filter(None, title)) for title in found.titles]
    titles = set()
    for positions in above if len(cells) else ():
        for line in lines[positions].tolist():
            row = rows[line]
            # A row that opens with a digit is data, however garbled, and must not vanish.
            is_data = layout.kind_of(row) == found.kind or row[0][:1].isdigit() or line in heads
            if is_data and list(filter(None, row)) not in known:
                break
            titles.add(line)
    if not titles:
        return cells
    text = f"{count(len(titles), 'line')} between its blocks, left out as titles: "
    notes.add(file, f"{text}{listing(sorted(titles))}.", "titles between blocks were left out")
    return cells.drop(index=list(titles))


def _is_idle(block: pd.DataFrame) -> bool:
    """Whether no cell holds a number other than zero."""
    cells = pd.unique(block.astype("str").fillna("").to_numpy().ravel())
    return not any(re.search("[1-9]", cell) and _is_number(cell.strip()) for cell in cells)


def _begin_alike(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    rows = min(len(one), len(other))
    return bool(one[:rows].reset_index(drop=True).equals(other[:rows].reset_index(drop=True)))


def without_remarks(
    file: str, cells: pd.DataFrame, named: int, found: TableLayout, notes: Notes, commas: bool
) -> pd.DataFrame:
    """The `named` columns. Words beyond them are remarks, unless a row's cells have slipped."""
    beyond = [
        column.astype("str").fillna("").str.strip() for _, column in cells.iloc[:, named:].items()
    ]
    kept, remarks = cells.iloc[:, :named], {x for column in beyond for x in column.unique() if x}
    if not remarks:
        return kept
    wide = pd.concat([column != "" for column in beyond], axis="columns").any(axis="columns")
    values = [x for x in remarks if _is_number(x) or looks_like_date(x)]
    wrong = pd.concat([column.isin(values) for column in beyond], axis="columns").any(
        axis="columns"
    )
    wrong |= wide if found.kind is None else _slipped(kept, wide, commas)
    if wrong.any():
        raise _too_wide(file, wrong, [heading.name for heading in found.headings[:named]])
    examples = listing((f'"{remark[:40]}"' for remark in sorted(remarks)), 2)
    text = f"remarks beyond the last heading, in {count(int(wide.sum()), 'row')}, were ignored: "
    notes.add(file, f"{text}{examples}.", "remarks beyond the last heading were ignored")
    return kept


def _slipped(cells: pd.DataFrame, wide: pd.Series, commas: bool) -> pd.Series:
    """The wide rows in which a separator has split a cell, and pushed a later one out."""
    text = cells.astype("str").fillna("").apply(lambda column: column.str.strip())
    is_number = text.apply(lambda column: column.str.fullmatch(r"[-+]?[\d.,]*\d"))
    if wide.all():
        whole = text.apply(lambda column: column.str.fullmatch(r"[-+]?\d+")).to_numpy()
        return wide & commas & (whole[:, 1:] & whole[:, :-1]).any(axis=1)
    wordy, numeric = ~is_number[~wide].any(), is_number[~wide].all()
    words = text.apply(lambda column: ~column.str.lower().isin(numbers.MISSING)) & ~is_number
    return wide & ((is_number & wordy) | (words & numeric)).any(axis="columns")


def _too_wide(file: str, rows: pd.Series, names: list[str]) -> InputError:
    cure = "Name every column, and quote numbers that hold the separator."
    if rows.sum() > 2 and rows.mean() > 0.5:
        return InputError(
            f"{file}: {rows.sum():,} of {len(rows):,} rows have more cells than the header, which "
            f"was read as {listing(names, 8)}. {cure}"
        )
    return InputError(
        f"{file}, line {rows.idxmax()}: has more cells than the header's {len(names)}. {cure}"
    )


def _is_number(cell: str) -> bool:
    return numbers.apart(cell) is not None and not looks_like_date(cell)


def _rows(cells: pd.DataFrame) -> dict[int, list[str]]:
    rows = zip(cells.index.tolist(), cells.to_numpy(object).tolist(), strict=True)
    return {
        line: ["" if pd.isna(cell) else str(cell).strip() for cell in row] for line, row in rows
    }
