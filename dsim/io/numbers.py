"""Numbers as text: decimal commas, thousands marks and the spellings of "missing"."""

from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa

from dsim.arrays import Floats

MISSING = ["", "-", "--", "---", "–", "—", "na", "n/a", "n/e", "#n/a", "#n/d", "n.a.", "n.d.", "nd"]
MISSING += ["nan", "null", "none"]

_OTHER = {".": ",", ",": "."}
_PATTERNS = {
    mark: rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{other}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)"
    r"(?:e[-+]?\d+)?"
    for mark, other in _OTHER.items()
}


def tidy(cells: pd.Series) -> pd.Series:
    """Cells without the spaces and apostrophes that group digits; missing ones are empty."""
    text = cells.str.lower().str.strip().str.replace("−", "-")
    text = text.str.replace("(\\d)[ '\u2019\u00a0\u202f](\\d{3})", r"\1\2", regex=True)
    text = text.str.replace("(\\d)[ '\u2019\u00a0\u202f](\\d{3})", r"\1\2", regex=True)
    return text.mask(text.isin(MISSING), "")


def fits(text: pd.Series, mark: str) -> pd.Series:
    """Which tidy cells are empty, or numbers if `mark` is the decimal mark."""
    return text.str.fullmatch(_PATTERNS[mark]) | (text == "")


def possible_marks(text: pd.Series) -> list[str]:
    """The decimal marks under which every tidy cell is a number. "1.234" allows both."""
    return [mark for mark in _OTHER if fits(text, mark).all()]


def parse(text: pd.Series, mark: str) -> Floats:
    """Tidy cells that all fit `mark`, as floats."""
    return _cast(text.str.replace(_OTHER[mark], "").str.replace(mark, "."))


def parse_plain(cells: pd.Series) -> Floats | None:
    """The common case, quickly: finite numbers whose points are certainly decimal, else None."""
    try:
        values = _cast(cells)
    except pa.ArrowInvalid:
        return None
    if np.isinf(values).any():
        return None
    # Were the point a thousands mark, nothing would lie between 0 and 1 or have other than
    # three digits after it.
    if ((values > 0) & (values < 1)).any():
        return values
    pointed = cells[cells.str.contains(".", regex=False)]
    doubtful = len(pointed) and fits(pointed[:50], ",").all() and fits(pointed, ",").all()
    return None if doubtful else values


def _cast(text: pd.Series) -> Floats:
    floats = pa.array(text.mask(text == "")).cast(pa.float64())
    return cast(Floats, floats.to_numpy(zero_copy_only=False))
