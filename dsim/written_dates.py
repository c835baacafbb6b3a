"""A date as people write it. A spelling with two readings is refused."""

import re
from contextlib import suppress
from datetime import date

_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
_DAY, _NAME, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,9})", r"(?P<year>\d{4})"
_GAP = r"[-/., ]+"
_SPELLINGS = (
    rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
    r"(?P<year>(?:19|2[012])\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_DAY}{_GAP}(?P<month>\d\d?){_GAP}{_YEAR}",
    rf"(?P<month>\d\d?){_GAP}{_DAY}{_GAP}{_YEAR}",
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
    readings: dict[date, None] = {}
    for spelling in _SPELLINGS:
        if parts := re.fullmatch(spelling + _MIDNIGHT, text, re.IGNORECASE):
            with suppress(ValueError):
                readings[date(int(parts["year"]), _month(parts), int(parts["day"]))] = None
    if len(readings) > 1:
        both = " or ".join(f"{day.day} {_MONTHS[day.month - 1]} {day.year}" for day in readings)
        raise ValueError(f'"{text}" may be {both}. Write {" or ".join(map(str, readings))}.')
    if not readings:
        raise ValueError(
            f'"{text[:60]}" is not a date. Give the day, the month and the whole year, with no '
            "time of day, as in 2027-03-01 or 1 March 2027."
        )
    return next(iter(readings))


def _month(parts: re.Match[str]) -> int:
    if "month" in parts.groupdict():
        return int(parts["month"])
    name = parts["name"].capitalize()
    return next((n for n, month in enumerate(_MONTHS, 1) if month.startswith(name)), 0)
