"""The sites over coastlines and borders, as the parts of an SVG drawing in the page."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from dsim.common.arrays import Floats
from dsim.report.excerpt import Excerpt
from dsim.report.figures import style
from dsim.report.sections import outlines
from dsim.report.wording.numbers import fixed
from dsim.results import site_kwp

_WIDTH = 1000
_SHADES = 16


@dataclass(frozen=True)
class SiteMap:
    width: int
    height: int
    shores: list[tuple[str, bool]]
    """Each one's path, and whether land lies within it."""
    borders: str
    dots: list[tuple[int, int, str]]
    """Each site's place and colour, in the study's order."""
    radius: float
    shades: list[str]
    lowest_yield: str
    highest_yield: str
    credit: str


def site_map(run: Excerpt) -> SiteMap | None:
    """None if the sites are all in one place."""
    if len(run.sites) == 1:
        return None
    longitudes, latitudes = _places(run)
    if not (np.ptp(longitudes) or np.ptp(latitudes)):
        return None
    view = outlines.View.around(longitudes, latitudes)
    scale = np.array([1, -1 / view.squeeze]) * _WIDTH / (view.east - view.west)

    def drawn(points: Floats) -> list[list[int]]:
        return np.rint((points - [view.west, view.north]) * scale).astype(int).tolist()  # type: ignore[no-any-return]

    def path(points: Floats) -> str:
        return "M" + " ".join(f"{x},{y}" for x, y in drawn(points))

    yields = _kwh_per_kwp(run)
    shades = [*map(to_hex, colormaps[style.SEQUENTIAL](np.linspace(0, 1, _SHADES)))]
    levels = np.rint((yields - yields.min()) / (np.ptp(yields) or 1) * (_SHADES - 1)).astype(int)
    places = drawn(np.column_stack([view.unwrapped(longitudes), latitudes]))
    return SiteMap(
        width=_WIDTH,
        height=round((view.south - view.north) * scale[1]),
        shores=[(path(shore.points), shore.is_land) for shore in outlines.shores(view)],
        borders="".join(map(path, outlines.borders(view))),
        dots=[(x, y, shades[level]) for (x, y), level in zip(places, levels, strict=True)],
        radius=round(float(np.clip(250 / len(places) ** 0.5, 3, 16)), 1),
        shades=shades,
        lowest_yield=fixed(yields.min()),
        highest_yield=fixed(yields.max()),
        credit=outlines.credit(),
    )


def _places(run: Excerpt) -> tuple[Floats, Floats]:
    sites, keys = run.manifest["study"]["sites"], ("longitude", "latitude")
    if all(key in site for site in sites for key in keys):
        longitudes, latitudes = (np.array([site[key] for site in sites], float) for key in keys)
        return longitudes, latitudes
    # A place that came from a file's header is only among the store's coordinates.
    return run.results.longitude.to_numpy(), run.results.latitude.to_numpy()


def _kwh_per_kwp(run: Excerpt) -> Floats:
    means = run.year[run.year.quantity == "production"].set_index("location")["mean"]
    kwp = np.array([site_kwp(site) for site in run.manifest["study"]["sites"]])
    yields: Floats = means[run.sites].to_numpy() / kwp
    return yields
