"""A table as a file holds it: titles, named columns, and cells that know their line."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Bools, Floats, Ints
from dsim.errors import InputError, listing
from dsim.io import units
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
    aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For a name made of several cells, or of a repeated one and its position, those cells."""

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
        is_text = cells.dtype == "str" and not cells.hasnans
        text = cells if is_text else cells.astype("str").fillna("")
        return text.str.removesuffix(".0") if self.is_typed(column) else text.str.strip()

    def sample(self, column: str) -> list[str]:
        """A few filled cells from all over a column."""
        if self.cells.empty:
            return []
        if column not in self._samples:
            rows = np.unique(np.linspace(0, len(self.cells) - 1, 25).astype(int))
            cells = (str(cell).strip() for cell in self.cells[column].iloc[rows].dropna())
            self._samples[column] = [cell for cell in cells if cell.lower() not in numbers.MISSING]
        return self._samples[column]

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    def holds_numbers(self, column: str) -> bool:
        """Whether a column is meant to be numeric. One that is wholly empty is not."""
        cells = self._filled_sample(column)
        return 2 * sum(numbers.apart(cell) is not None for cell in cells) >= len(cells) > 0

    def unit_of(self, column: str) -> str | None:
        """The unit of `numbers(column)`: that in its heading, or else that in its cells."""
        if (stated := units.in_heading(column)) or self.is_typed(column):
            return stated
        split = filter(None, map(numbers.apart, self._filled_sample(column)))
        return next((unit for _, unit in split if unit), None)

    def numbers(self, column: str) -> Floats:
        cells = self.cells[column]
        if self.is_typed(column):
            return cast(Floats, cells.to_numpy(dtype=np.float64, na_value=np.nan))
        quick = self.source.decimal != "," and cells.dtype == "str"
        if quick and (plain := numbers.parse_plain(cells)) is not None:
            return plain
        bare, factors = self._without_units(column)
        text = numbers.tidy(bare)
        return numbers.parse(text, self._decimal_mark(column, text)) * factors

    def integers(self, column: str) -> Ints:
        values = self.numbers(column)
        self.refuse(
            ~(np.abs(values) < 1e15) | (values != np.floor(values)), column, "is not a whole number"
        )
        return values.astype(np.int64)

    def refuse(self, rows: Bools, column: str, problem: str, cure: str = "Correct it.") -> None:
        """Raise at the first of `rows`, if there is one. If they are most, no line is to blame."""
        if rows.any() and self.text(column).iloc[row := int(np.argmax(rows))] == column:
            raise self.error("begins a table with other headings. Keep one table in a file.", row)
        if (failed := int(rows.sum())) > 2 and 2 * failed > len(rows):
            cell = self.text(column).iloc[int(np.argmax(rows))][:60]
            raise self.error(
                f'in {failed:,} of {len(rows):,} rows, column "{column}" holds a cell such as '
                f'"{cell}", which {problem}. {self.misunderstood}'
            )
        self.ask(rows, column, problem, cure)

    def ask(self, rows: Bools, column: str, problem: str, cure: str) -> None:
        """Raise at the first of `rows`, if there is one, with a cure that serves them all."""
        if rows.any():
            row = int(np.argmax(rows))
            cell = self.text(column).iloc[row][:60]
            raise self.error(f'"{cell}" in column "{column}" {problem}. {cure}', row)

    @property
    def misunderstood(self) -> str:
        return (
            f"The layout was probably misunderstood: its columns were read as "
            f"{listing(self.columns, 8)}. Check {setting('column', 'NAME')}, or save it with one "
            "row of headings, and times as in 2019-07-20 17:00."
        )

    def error(self, message: str, row: int | None = None) -> InputError:
        place = self.name if row is None else f"{self.name}, line {self.lines[row]}"
        return InputError(f"{place}: {message}")

    def _filled_sample(self, column: str) -> list[str]:
        if cells := self.sample(column):
            return cells
        text = self.text(column)
        return list(text[~text.str.lower().isin(numbers.MISSING)][:25])

    def _without_units(self, column: str) -> tuple[pd.Series, Floats | float]:
        """The cells less any unit in them, and the factors that bring each to the column's."""
        text = self.text(column)
        codes, spellings = pd.factorize(text)
        if not spellings.str.contains(r"\d[\s)]*[^\d\s.,'+)eE-]|\d ?[eE][uU]|€").any():
            return text, 1.0
        pairs = [numbers.apart(cell) or (cell, None) for cell in spellings]
        bare = pd.Series([number for number, _ in pairs], dtype="str")
        marked = np.array([unit is not None for _, unit in pairs])
        # A zero needs no unit. Other bare numbers leave it open what the rest are in.
        unmarked = (~marked & bare.str.contains("[1-9]").to_numpy())[codes]
        if unmarked.sum() > marked[codes].sum():
            self.ask(marked[codes], column, "is not a number like the rest", "Correct or empty it.")
        elif marked.any():
            self.ask(unmarked, column, "has no unit like the rest", "Correct or empty it.")
        wanted = self.unit_of(column) or next((unit for _, unit in pairs if unit), "")
        ratios = np.array([units.ratio(unit, wanted) if unit else 1 for _, unit in pairs], float)
        self.ask(np.isnan(ratios)[codes], column, f"is not in {wanted}", "Give all in one unit.")
        return bare.iloc[codes].set_axis(text.index), cast(Floats, ratios[codes])

    def _decimal_mark(self, column: str, text: pd.Series) -> str:
        marks = numbers.possible_marks(text)
        marks = [mark for mark in marks if self.source.decimal in (None, mark)]
        if not marks:
            fitting = (numbers.fits(text, mark) for mark in self.source.decimal or ".,")
            wrong = ~max(fitting, key=lambda rows: rows.sum()).to_numpy()
            if self.source.decimal and numbers.possible_marks(text):
                cure = f"Check {setting('decimal', self.source.decimal)}."
                self.ask(wrong, column, "has the other decimal mark", cure)
            self.refuse(wrong, column, "is not a number", "Correct or empty it.")
        marked = text.str.contains("[.,]").to_numpy()
        if len(marks) == 1 or not marked.any():
            return marks[0]
        written = "," if text.str.contains(",").any() else "."
        if self._evident_mark:
            return self._evident_mark
        if not (self.ungrouped or (self.comma_separated and written == ".")):
            cure = f"Set {setting('decimal', ',')} or {setting('decimal', '.')}."
            self.ask(marked, column, "may have a decimal or a thousands mark", cure)
        return written

    @cached_property
    def _evident_mark(self) -> str | None:
        """The decimal mark, if the columns that show one agree."""
        texts = (self.text(name)[:2000] for name in self.columns if not self.is_typed(name))
        options = (numbers.possible_marks(numbers.tidy(text)) for text in texts)
        shown = {marks[0] for marks in options if len(marks) == 1}
        return shown.pop() if len(shown) == 1 else None
