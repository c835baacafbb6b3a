import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.pv.plane import in_plane

DAY = pd.date_range("2019-03-21 00:30", periods=24, freq="h", tz="UTC")
GHI = np.maximum(700 * np.cos(np.radians(15 * (np.arange(24) - 11.6))), 0)


@given(latitude=st.floats(-85, 85), longitude=st.floats(-180, 180), azimuth=st.floats(0, 360))
def test_a_flat_plane_gets_the_global(latitude, longitude, azimuth):
    assert in_plane(DAY, latitude, longitude, 0, azimuth, GHI) == pytest.approx(GHI, abs=1e-6)


def test_a_beam_at_equinox_noon_meets_a_plane_tilted_by_the_latitude_squarely():
    noon = pd.DatetimeIndex(["2019-03-20 12:07Z"])
    ghi, dni = np.array([500.0]), np.array([1000.0])
    ground = 500 * 0.2 * (1 - 0.5) / 2
    assert in_plane(noon, 60, 0, 60, 180, ghi, dni=dni) == pytest.approx(1000 + ground, rel=0.01)


def test_an_overcast_sky_gives_a_wall_half_of_itself_and_of_the_ground():
    assert in_plane(DAY, 45, 0, 90, 180, GHI, dhi=GHI) == pytest.approx(GHI * (0.5 + 0.1))


def test_east_gets_the_morning_and_gaps_stay_gaps():
    ghi = np.where(np.arange(24) == 12, np.nan, GHI)
    east, west = (in_plane(DAY, 45, 0, 45, azimuth, ghi) for azimuth in (90, 270))
    assert east[8] > 2 * west[8] and west[15] > 2 * east[15]
    assert list(np.flatnonzero(np.isnan(east))) == [12]
