"""Whether an unknown key is a slip for a known one, or another word altogether."""

import re
from collections.abc import Iterable
from functools import lru_cache

_ABBREVIATIONS = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "long": "longitude"}
_UNITS = {"deg", "degree", "degrees", "angle", "n", "e", "date", "pct", "percent", "eur", "year"}
_UNITS |= {"w", "kw", "mw", "wp", "kwp", "mwp", "wh", "kwh", "mwh"}
_ORDINARY_WORDS = {"altitude", "attitude", "contact", "road", "lead", "loan", "commission"}
"""As near to a site's keys as a typing slip, but meant as they stand."""

_LONG_KEY = 8
"""Letters from which a key is still recognisable after two slips."""


def near_miss(word: str, keys: Iterable[str]) -> str | None:
    """The key that `word` mistypes or abbreviates, or gives with or without a unit."""
    return _nearest(word, tuple(keys))


@lru_cache(maxsize=256)  # A slip in `defaults` recurs at every site.
def _nearest(word: str, keys: tuple[str, ...]) -> str | None:
    given = words(word)
    given = [_ABBREVIATIONS.get(part, part) for part in given[:1]] + given[1:]
    letters = "".join(given)
    found = []
    for key in keys:
        own = words(key)
        slips = _slips(letters, "".join(own))
        allowed = 0 if letters in _ORDINARY_WORDS else (len(key) > 2) + (len(key) >= _LONG_KEY)
        cut_short = bool(given) and own[: len(given)] == given
        with_unit = given[: len(own)] == own and _UNITS.issuperset(given[len(own) :])
        if slips <= allowed or cut_short or with_unit:
            found.append((slips, key))
    return min(found)[1] if found else None


def words(name: str) -> list[str]:
    """The words of a key or heading, in lower case."""
    return re.findall(r"[^\W_]+", name[:200].casefold())


def _slips(a: str, b: str) -> int:
    """Letters added, dropped, changed or swapped with a neighbour, to get from `a` to `b`."""
    rows = [list(range(len(b) + 1))]
    for i, x in enumerate(a, 1):
        row = [i]
        for j, y in enumerate(b, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (x != y)))
            if i > 1 and j > 1 and (x, a[i - 2]) == (b[j - 2], y):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
