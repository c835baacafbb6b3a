"""A site as the readers need to know it."""

from dataclasses import dataclass, field, replace

from dsim.errors import InputError
from dsim.pv.plane import Tracking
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
    tracking: Tracking | None = None

    def with_tracking(self, of_history: Tracking | None) -> "PvArray":
        """The array with the `tracking` that its history may give in its place."""
        if of_history and self.tracking not in (None, of_history):
            raise InputError(
                f'site "{self.name}": has `tracking: {self.tracking}`, but its history has '
                f"`tracking: {of_history}`. Remove the history's."
            )
        return replace(self, tracking=of_history) if of_history else self


def facing_equator(latitude: float) -> float:
    return 180.0 if latitude >= 0 else 0.0
