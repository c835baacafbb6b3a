"""The time zone of a place, found offline."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

import tzfpy


def zones_at(positions: Iterable[tuple[float, float]], year: int) -> list[str]:
    """A zone for each clock kept at these (latitude, longitude), the commonest first."""
    found = Counter(tzfpy.get_tz(longitude, latitude) for latitude, longitude in positions)
    known = available_timezones()
    by_clock: dict[object, str] = {}
    for name, _ in found.most_common():
        if name in known and not name.startswith("Etc/"):  # Those are the seas'.
            noons = (datetime(year, month, 15, 12, tzinfo=ZoneInfo(name)) for month in range(1, 13))
            by_clock.setdefault(tuple(noon.utcoffset() for noon in noons), name)
    return list(by_clock.values())
