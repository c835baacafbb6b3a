"""A date as people write it. A spelling with two readings is refused."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_DAY, _NAME, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,9})", r"(?P<year>\d{4})"
_GAP = r"[-/., ]+"
_ORDERS = {
    "day": rf"{_DAY}{_GAP}(?P<month>\d\d?){_GAP}{_YEAR}",
    "month": rf"(?P<month>\d\d?){_GAP}{_DAY}{_GAP}{_YEAR}",
}
"""The two spellings in figures that can be mistaken for each other, by what comes first."""
_SPELLINGS = (
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
    r"(?P<year>(?:19|2[012])\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    *_ORDERS.values(),
    rf"{_DAY}{_GAP}(?:of )?{_NAME}{_GAP}{_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}{_GAP}{_YEAR}",
)
_MIDNIGHT = r"(?:[t, ]+(?:00?(?::00){1,2}(?:\.0+)?|12(?::00){1,2} ?am) ?(?:z|[+-]\d\d:?\d\d)?)?"
_UNIX_TIME = r"\d{9,}"


def as_date(given: object) -> object:
    """The date that a text or a number spells. Anything else is left for pydantic to judge."""
    if not isinstance(given, str | int) or re.fullmatch(_UNIX_TIME, str(given)):
        return given
    text = " ".join(str(given).split())
    readings = dict.fromkeys(filter(None, (_read(text, spelling) for spelling in _SPELLINGS)))
    if len(readings) > 1:
        both = " or ".join(f"{day.day} {_MONTHS[day.month - 1]} {day.year}" for day in readings)
        raise ValueError(f'"{text}" may be {both}. Write {" or ".join(map(str, readings))}.')
    if not readings:
        raise ValueError(
            f'"{text[:60]}" is not a date. Give the day, the month and the whole year, with no '
            "time of day, as in 2027-03-01 or 1 March 2027."
        )
    return next(iter(readings))


def settled_by_others(texts: Iterable[str]) -> tuple[str, dict[str, date]]:
    """Whether a column puts the "day" or the "month" first, and the dates that this settles.

    It settles none unless some of its dates can only be read one way, and those all agree.
    """
    readings = {
        text: {first: day for first, spelling in _ORDERS.items() if (day := _read(text, spelling))}
        for text in texts
    }
    shown = {first for found in readings.values() if len(found) == 1 for first in found}
    if len(shown) != 1:
        return "", {}
    (first,) = shown
    return first, {text: by[first] for text, by in readings.items() if len({*by.values()}) > 1}


def _read(text: str, spelling: str) -> date | None:
    if parts := re.fullmatch(spelling + _MIDNIGHT, text, re.IGNORECASE):
        with suppress(ValueError):
            return date(int(parts["year"]), _month(parts), int(parts["day"]))
    return None


def _month(parts: re.Match[str]) -> int:
    if "month" in parts.groupdict():
        return int(parts["month"])
    name = parts["name"].capitalize()
    return next((n for n, month in enumerate(_MONTHS, 1) if month.startswith(name)), 0)
