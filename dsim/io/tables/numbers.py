"""Numbers as text: decimal commas, thousands marks, signs, units and the spellings of "missing"."""

import re
from typing import cast

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dsim.common.arrays import Floats
from dsim.io import units

MISSING = ["", "-", "--", "---", "–", "—", "na", "n/a", "n/e", "#n/a", "#n/d", "n.a.", "n.d.", "nd"]
MISSING += ["nan", "null", "none", "unavailable", "unknown", "missing", "not available", "no data"]

_GROUPING = "[ '\u2019\u00a0\u202f]"
_WITH_UNIT = re.compile(r"([-+−–(€ ]*[.,]?\d(?:[\d\s.,'\u2019+-]|[eE](?=[-+\d]))*\)?)(\D.*|)")
_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: rf"[-+]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\{other}[0-9]{{3}})+)(?:\{mark}[0-9]*)?"
    rf"|\{mark}[0-9]+)(?:e[-+]?[0-9]+)?"
    for mark, other in _OTHER.items()
}


def apart(cell: str) -> tuple[str, str | None] | None:
    """A number and any unit beside it, as in "1.5 kWh" or "€ 20"; None for anything else."""
    if not (found := _WITH_UNIT.fullmatch(cell)):
        return None
    number, symbol = re.sub(r"€ ?", "", found[1]).strip(), found[2].strip()
    if symbol.lower() in ("", "€", "eur"):
        return number, None
    # A lone letter, as in flat 1C, is more likely part of a name.
    unit = None if symbol.lower() in ("c", "f", "k") else units.spelled(symbol)
    return (number, unit) if unit else None


def tidy(cells: pd.Series) -> pd.Series:
    """Cells with a plain minus sign and no spaces between digits; missing ones are empty."""
    text = cells.str.lower().str.strip().str.replace("−", "-")
    if text.str.contains(r"[-)]$|^–").any():
        for negative in r"^\((.*\d)\)$", r"^(.*\d) ?-$", r"^–(.*\d)$":
            text = text.str.replace(negative, r"-\1", regex=True)
    grouped = text.str.fullmatch(rf"[-+]?\d{{1,3}}({_GROUPING}\d{{3}})+([.,]\d*)?")
    if grouped.any():
        text = text.mask(grouped, text.str.replace(_GROUPING, "", regex=True))
    return text.mask(text.isin(MISSING), "")


def fits(text: pd.Series, mark: str) -> pd.Series:
    """Which tidy cells are empty, or numbers if `mark` is the decimal mark."""
    return text.str.fullmatch(_PATTERNS[mark]) | (text == "")


def possible_marks(text: pd.Series) -> list[str]:
    """The decimal marks under which every tidy cell is a number. "1.234" allows both."""
    return [mark for mark in _OTHER if fits(text, mark).all()]


def parse(text: pd.Series, mark: str) -> Floats:
    """Tidy cells that all fit `mark`, as floats."""
    return _cast(pa.array(text.str.replace(_OTHER[mark], "").str.replace(mark, ".")))


def parse_plain(cells: pd.Series) -> Floats | None:
    """The common case, quickly: numbers whose points are certainly decimal, else None."""
    text = pa.chunked_array(cells)
    try:
        # A cast is slow to fail, so the first cells are tried alone.
        _cast(text[:20])
        values = _cast(text)
    except pa.ArrowInvalid:
        return None
    # One cell such as 0.5 or 12.25 settles it, and that nearly always comes early.
    for part in text[:100], text:
        if not pc.all(pc.match_substring_regex(part, f"^(?:{_PATTERNS[',']})?$")).as_py():
            return values
    return None if pc.any(pc.match_substring(text, ".")).as_py() else values


def _cast(text: pa.Array) -> Floats:
    try:
        floats = text.cast(pa.float64())
    except pa.ArrowInvalid:
        floats = pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64())
    return cast(Floats, floats.to_numpy(zero_copy_only=False))
