"""The series of one location, found by name, position or role."""

import re
from collections import defaultdict
from functools import cached_property

from dsim.io import units
from dsim.io.series.joined_series import JoinedSeries
from dsim.io.series.raw_series import Role
from dsim.io.series.registers import direction
from dsim.io.tables.table import key
from dsim.io.units import Quantity

# Bidding zones as ESIOS and ENTSO-E name them, and as OMIE and GME do.
_SAME_ZONE = {
    "espana": "es",
    "spain": "es",
    "portugal": "pt",
    "itnorth": "nord",
    "itcentrenorth": "cnor",
}
_SAME_ZONE |= {"itcentresouth": "csud", "itsouth": "sud", "itcalabria": "cala"}
_SAME_ZONE |= {"itsicily": "sici", "itsardinia": "sard"}
ZONE_KEYS = {*_SAME_ZONE.values(), "pun"}


def identity(name: str) -> str:
    """What two spellings of one site, zone or meter share. A CUPS may lack its last two signs."""
    plain = key(name)
    return (
        plain[:20] if re.fullmatch(r"es\d{16}[a-z]{2}\w\w", plain) else _SAME_ZONE.get(plain, plain)
    )


class Place(dict[str, JoinedSeries]):
    """The series of one location by name, with the indexes that thousands of columns need."""

    @cached_property
    def by_spelling(self) -> dict[str, list[JoinedSeries]]:
        """The series that answer to the `identity` of a name, with or without their unit."""
        found = defaultdict(list)
        for series in self.values():
            names = [series.name, *series.parts[0].aliases]
            if series.has_unit:
                names += [re.sub(r"\s*[(\[].*[)\]]$", "", name) for name in names]
            for spelling in set(map(identity, names)) - {""}:
                found[spelling].append(series)
        return dict(found)

    @cached_property
    def by_role(self) -> dict[Role | None, list[JoinedSeries]]:
        found = defaultdict(list)
        for series in self.values():
            found[series.role].append(series)
        return dict(found)

    @cached_property
    def with_unit(self) -> dict[Role | None, list[JoinedSeries]]:
        return {role: [x for x in found if x.has_unit] for role, found in self.by_role.items()}

    @cached_property
    def by_direction(self) -> dict[str | None, list[JoinedSeries]]:
        """The powers and energies that are named as a withdrawal or an injection."""
        found = defaultdict(list)
        for series in self.values():
            unit = units.named(series.parts[0].unit)
            if series.role is not Role.PRICE and (not unit or unit.quantity is Quantity.POWER):
                names = series.name, *series.parts[0].aliases
                found[next(filter(None, map(direction, names)), None)].append(series)
        return dict(found)

    @cached_property
    def files(self) -> int:
        return max(len(series.parts) for series in self.values())

    def column(self, name: str) -> JoinedSeries | None:
        if exact := self.get(name.casefold()):
            return exact
        matches = self.by_spelling.get(identity(name), [])
        return matches[0] if len(matches) == 1 else None

    def at_position(self, name: str) -> JoinedSeries | None:
        """The series in the column that "3" or "#3" counts to. Among numbered meters, only "#3"."""
        found = re.fullmatch(r"(#|column )?(\d{1,5})", name)
        if not found or (not found[1] and self._is_numbered):
            return None
        matches = self._by_position.get(int(found[2]), [])
        return matches[0] if len(matches) == 1 else None

    @cached_property
    def _is_numbered(self) -> bool:
        return any(name.isdigit() for name in self)

    @cached_property
    def _by_position(self) -> dict[int | None, list[JoinedSeries]]:
        found = defaultdict(list)
        for series in self.values():
            found[series.parts[0].position].append(series)
        return dict(found)
