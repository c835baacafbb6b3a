"""A table as a file holds it: titles, named columns, and cells that know their line."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import pandas as pd

from dsim.arrays import Bools, Floats, Ints
from dsim.errors import InputError, listing
from dsim.io.notes import Notes, setting
from dsim.io.sources import Source
from dsim.io.tables import numbers


@lru_cache(maxsize=65_536)
def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation, for comparing."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    cells: pd.DataFrame
    """Indexed by line. A column is text, or else typed by a workbook, Parquet or JSON."""
    source: Source
    notes: Notes
    titles: list[list[str]] = field(default_factory=list)
    """The rows above the header."""
    comma_separated: bool = False
    ungrouped: bool = False
    """Whether the provider is known to write no thousands marks."""

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)

    @property
    def lines(self) -> Ints:
        return cast(Ints, self.cells.index.to_numpy())

    @cached_property
    def heading(self) -> str:
        return "\n".join(" ".join(row).strip() for row in self.titles)

    def stated(self, label: str) -> float | None:
        """The number that follows the pattern `label` in the titles."""
        found = re.search(
            rf"{label}[^\w\n-]*(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)", self.heading, re.IGNORECASE
        )
        return float(found[1].replace(",", ".")) if found else None

    def stated_below(self, label: str) -> str | None:
        """The title cell under the one named `label`."""
        for names, values in zip(self.titles, self.titles[1:], strict=False):
            for name, value in zip(names, values, strict=False):
                if key(name) == label:
                    return value
        return None

    def number_below(self, label: str) -> float | None:
        cell = (self.stated_below(label) or "").replace(",", ".")
        return float(cell) if re.fullmatch(r"[-+]?\d+(\.\d*)?", cell) else None

    def find(self, pattern: str) -> str | None:
        """The first column whose `key` matches."""
        return next((name for name in self.columns if re.fullmatch(pattern, key(name))), None)

    def require(self, pattern: str, what: str) -> str:
        if name := self.find(pattern):
            return name
        raise self.error(f"has no {what} column among {listing(self.columns, 8)}. Add one.")

    def where(self, rows: Bools) -> "Table":
        return replace(self, cells=self.cells[rows])

    def split(self, column: str | None) -> dict[str | None, "Table"]:
        """One table for each value of `column`, as in a file of several meters or zones."""
        if column is None:
            return {None: self}
        groups = self.cells.groupby(self.text(column).to_numpy(), sort=False)
        return {str(name) or None: replace(self, cells=cells) for name, cells in groups}

    def is_typed(self, column: str) -> bool:
        return bool(pd.api.types.is_numeric_dtype(self.cells[column]))

    def text(self, column: str) -> pd.Series:
        cells = self.cells[column]
        text = cells.astype("str").fillna("")
        return text.str.removesuffix(".0") if self.is_typed(column) else text.str.strip()

    def sample(self, column: str) -> list[str]:
        """A few filled cells from all over a column."""
        if self.cells.empty:
            return []
        rows = np.unique(np.linspace(0, len(self.cells) - 1, 25).astype(int))
        cells = (str(cell).strip() for cell in self.cells[column].iloc[rows].dropna())
        return [cell for cell in cells if cell.lower() not in numbers.MISSING]

    def holds_numbers(self, column: str) -> bool:
        """Whether a column is meant to be numeric. One that is wholly empty is not."""
        cells = self.sample(column)
        if not cells:
            text = self.text(column)
            cells = list(text[~text.str.lower().isin(numbers.MISSING)][:25])
        numeric = sum(bool(re.fullmatch(r"[-+−]?[.,]?\d[\d\s.,'eE+-]*", cell)) for cell in cells)
        return 2 * numeric >= len(cells) > 0

    def numbers(self, column: str) -> Floats:
        cells = self.cells[column]
        if self.is_typed(column):
            return cast(Floats, cells.to_numpy(dtype=np.float64, na_value=np.nan))
        quick = self.source.decimal != "," and cells.dtype == "str"
        if quick and (plain := numbers.parse_plain(cells)) is not None:
            return plain
        text = numbers.tidy(self.text(column))
        return numbers.parse(text, self._decimal_mark(column, text))

    def integers(self, column: str) -> Ints:
        values = self.numbers(column)
        self.refuse(
            ~(np.abs(values) < 1e15) | (values != np.floor(values)), column, "is not a whole number"
        )
        return values.astype(np.int64)

    def refuse(self, rows: Bools, column: str, problem: str, cure: str = "Correct it.") -> None:
        """Raise at the first of `rows`, if there is one."""
        if rows.any():
            row = int(np.argmax(rows))
            cell = self.text(column).iloc[row][:60]
            raise self.error(f'"{cell}" in column "{column}" {problem}. {cure}', row)

    def error(self, message: str, row: int | None = None) -> InputError:
        place = self.name if row is None else f"{self.name}, line {self.lines[row]}"
        return InputError(f"{place}: {message}")

    def _decimal_mark(self, column: str, text: pd.Series) -> str:
        marks = numbers.possible_marks(text)
        marks = [mark for mark in marks if self.source.decimal in (None, mark)]
        if not marks:
            fitting = (numbers.fits(text, mark) for mark in self.source.decimal or ".,")
            wrong = ~max(fitting, key=lambda rows: rows.sum()).to_numpy()
            self.refuse(wrong, column, "is not a number like the rest", "Correct or empty it.")
        marked = text.str.contains("[.,]").to_numpy()
        if len(marks) == 1 or not marked.any():
            return marks[0]
        written = "," if text.str.contains(",").any() else "."
        if self._evident_mark:
            return self._evident_mark
        if not (self.ungrouped or (self.comma_separated and written == ".")):
            cure = f"Set {setting('decimal', ',')} or {setting('decimal', '.')}."
            self.refuse(marked, column, "may have a decimal or a thousands mark", cure)
        return written

    @cached_property
    def _evident_mark(self) -> str | None:
        """The decimal mark, if the columns that show one agree."""
        texts = (self.text(name)[:2000] for name in self.columns if not self.is_typed(name))
        options = (numbers.possible_marks(numbers.tidy(text)) for text in texts)
        shown = {marks[0] for marks in options if len(marks) == 1}
        return shown.pop() if len(shown) == 1 else None
