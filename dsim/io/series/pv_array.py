"""A site as the readers need to know it."""

from dataclasses import dataclass, field

from dsim.pv.power import PvModel


@dataclass(frozen=True)
class PvArray:
    """Angles are in degrees; an azimuth of 180 is south. None is for the file's header to fill."""

    name: str
    latitude: float | None = None
    longitude: float | None = None
    tilt: float | None = None
    azimuth: float | None = None
    pv: PvModel = field(default_factory=PvModel)


def facing_equator(latitude: float) -> float:
    return 180.0 if latitude >= 0 else 0.0
