import numpy as np
import pytest
from matplotlib.path import Path

from dsim.report.sections.outlines import View, borders, shores


def is_land(view, longitude, latitude):
    """By the last shape that is drawn there."""
    point = view.unwrapped(longitude), latitude
    return [False, *(s.is_land for s in shores(view) if Path(s.points).contains_point(point))][-1]


@pytest.mark.parametrize(
    ("land", "water"),
    [
        ((12.5, 41.9), (12.0, 40.0)),  # Rome, and the Tyrrhenian Sea
        ((-3.7, 40.4), (-4.0, 45.0)),  # Madrid, and the Bay of Biscay
        ((-87.7, 41.8), (-87.0, 43.0)),  # Chicago, and Lake Michigan
        ((178.0, -17.8), (-178.0, -20.0)),  # Fiji, and the sea beyond the date line
    ],
)
def test_land_and_water_are_where_an_atlas_has_them(land, water):
    view = View.around(*np.transpose([land, water]))
    assert view.east - view.west < 15
    assert is_land(view, *land) and not is_land(view, *water)


def test_a_border_passes_the_brenner():
    points = np.concatenate(borders(View.around(np.array([11.5]), np.array([47.0]))))
    assert np.hypot(*(points - [11.51, 47.0]).T).min() < 0.1
