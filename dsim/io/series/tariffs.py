"""Meters that give each tariff register, such as day and night, a column of its own."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from dsim.errors import InputError, listing
from dsim.io import units
from dsim.io.series import registers
from dsim.io.series.raw_series import WITHOUT_OWN_USE, RawSeries, Role, summed
from dsim.io.series.registers import INJECTION, WITHDRAWAL

_CERTAIN = re.compile(r"\w*tarie?f\w*|[hn]t|h[pc]|t[1-4]|f[1-3]")
_LIKELY = re.compile(
    "low|high|normal|standard|(off|on|mid)?peak|shoulder|day|night|rate[1-4]?|laag|hoog|normaal"
    "|dal|piek|dag|nacht|tag|jour|nuit|pleines?|creuses?|punta|llano|valle|ponta|cheias|vazio|p[1-6]"
)
"""Words that may also name something else, as in "peak power". Such columns must take turns."""
_TOTAL = re.compile("totale?|totaal|gesamt|summe|sum|tariff0")
_OBIS = re.compile(r"(?<![\d.])([12])[._][89][._](\d)(?![\d.])")
"""The code of a register: 1 for withdrawal or 2 for injection, and last the tariff."""


def added_up(series: list[RawSeries]) -> list[RawSeries]:
    """The series and the sum of each set of registers, which takes over their role."""
    groups, totals = _alike(series)
    groups = {stem: group for stem, group in groups.items() if _are_registers(group)}
    if not groups:
        return series
    directions = _directions(groups)
    parts = {id(raw): group for group in groups.values() for raw in group}
    found = [_as_part(raw, parts[id(raw)]) if id(raw) in parts else raw for raw in series]
    has_load = any(raw.role is Role.LOAD for raw in series)
    for stem, group in groups.items():
        if stem in totals:
            continue
        direction, role = directions[stem], group[0].role
        if direction == WITHDRAWAL and not has_load:
            role = Role.LOAD
        caveat = f"{listing(raw.name for raw in group)} were added up."
        if direction == WITHDRAWAL and INJECTION in directions.values():
            caveat += f" {WITHOUT_OWN_USE.capitalize()}"
        total = summed(" + ".join(raw.name for raw in group), role, group)
        aliases = (direction,) if direction else ()
        found.append(replace(total, aliases=aliases, inferred=True, caveat=caveat))
    return found


def _words(heading: str) -> list[str]:
    heading = _OBIS.sub(r" way\1 tariff\2 ", re.sub(r"^#\d+ ", "", heading))
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    heading = re.sub(
        r"(tarie?ff?|rate)[ _](?=\d)|(?<![a-z])(off|on|mid)[ _-](?=peak)", r"\1\2", heading
    )
    return re.findall(r"[^\W_]+", heading)


def _marks(words: list[str]) -> tuple[str, ...]:
    return tuple(word for word in words if _CERTAIN.fullmatch(word) or _LIKELY.fullmatch(word))


def _alike(series: list[RawSeries]) -> tuple[dict[str, list[RawSeries]], set[str]]:
    """Energies whose headings differ only in a tariff; and which have their total beside them."""
    groups, totals = defaultdict(list), set()
    for raw in series:
        unit = units.named(raw.unit)
        if raw.role is Role.PRICE or (unit and unit.quantity is not units.Quantity.POWER):
            continue
        marks = _marks(words := _words(raw.name))
        whole = [word for word in words if _TOTAL.fullmatch(word)]
        # Registers may also be numbered, as in "Electricity 1 (low tariff)".
        rest = (x for x in words if x not in (*marks, *whole) and not re.fullmatch(r"\d", x))
        stem = " ".join([*rest, raw.unit or ""])
        if marks and not whole:
            groups[stem].append(raw)
        else:
            totals.add(stem)
    return groups, totals


def _are_registers(group: list[RawSeries]) -> bool:
    marks = {_marks(_words(raw.name)) for raw in group}
    if not 1 < len(marks) == len(group):
        return False
    # "Tariff 1" and "Tariff 2" of no unit may be prices, and "T1" and "T2" temperatures.
    is_energy = group[0].unit or group[0].role or registers.direction(group[0].name)
    if is_energy and all(any(map(_CERTAIN.fullmatch, own)) for own in marks):
        return True
    try:
        active = sum(np.nan_to_num(raw.values()) != 0 for raw in group)
    except InputError:
        return True  # Whoever chooses the sum is then told of the bad cell.
    # Both count in a step within which the tariff changes.
    return bool(np.sum(active > 1) <= 0.2 * np.sum(active > 0))


def _directions(groups: dict[str, list[RawSeries]]) -> dict[str, str | None]:
    """Beside "Electricity returned", plain "Electricity" is what was withdrawn."""
    ways = {"way1": WITHDRAWAL, "way2": INJECTION}
    found = {
        stem: registers.direction(stem) or next(filter(None, map(ways.get, stem.split())), None)
        for stem in groups
    }
    injected = [set(stem.split()) for stem, way in found.items() if way == INJECTION]
    return {
        stem: way or (WITHDRAWAL if any(set(stem.split()) < x for x in injected) else None)
        for stem, way in found.items()
    }


def _as_part(raw: RawSeries, group: list[RawSeries]) -> RawSeries:
    text = f'"{raw.name}" is one of the meter\'s {len(group)} tariff registers.'
    return replace(raw, role=None, caveat=text)
