"""A plain table's own zone, unit and position, from the titles above it."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.reader import PvArray
from dsim.io.sources import HistorySource
from tests.io.samples import ROME, horizontal, lines

ROWS = "time;value", "2019-06-13T10:00Z;2", "2019-06-13T11:00Z;3"


def cams(ghi, reference="Universal time (UT)"):
    titles = [
        f"# Latitude (positive North, ISO 19115): {ROME.latitude}",
        f"# Longitude (positive East, ISO 19115): {ROME.longitude}",
        f"# Time reference: {reference}",
        "# 2. Clear sky GHI. With no cloud (Wh/m2)",
        "# 3. GHI. On the level (Wh/m2)",
        "# 4. Reliability. A share (0-1)",
        "# Observation period;Clear sky GHI;GHI;Reliability",
    ]
    period = "{:%Y-%m-%dT%H:%M:%S}.0/{:%Y-%m-%dT%H:%M:%S}.0;999;{:.4f};1.0"
    return lines(*titles, *map(period.format, ghi.index, ghi.index.shift(1), ghi))


def test_a_cams_file_needs_no_settings(reader, read, write):
    values = read(cams(horizontal()))
    assert values.index.equals(horizontal().index)
    assert values.to_numpy() == pytest.approx(horizontal().to_numpy(), abs=1e-4)
    plant = reader.history(HistorySource(file="data.csv"), PvArray("site", tilt=30)).plant
    assert (plant.latitude, plant.longitude) == (ROME.latitude, ROME.longitude)
    with pytest.raises(InputError, match="true solar time"):
        read(cams(horizontal()[:48], "True solar time (TST)"))


def test_pvlibs_cams(pvlib_tests, tmp_path):
    """The sample has four minutes, which are repeated here to fill an hour."""
    text = (pvlib_tests / "cams_radiation_1min_verbose.csv").read_text()
    rows = [line.partition(";")[2] for line in text.splitlines() if line[0] != "#"]
    times = pd.date_range("2020-06-01 12:00", periods=61, freq="min").strftime(
        "%Y-%m-%dT%H:%M:00.0"
    )
    titles = [line for line in text.splitlines() if line[0] == "#"]
    path = tmp_path / "cams.csv"
    path.write_text(lines(*titles, *map("{}/{};{}".format, times, times[1:], rows * 15)))
    theirs, site = pvlib.iotools.read_cams(path)
    found = inspect_file(HistorySource(file=str(path)))
    assert found.values.index[0] == theirs.index[0]
    assert np.allclose(found.values, theirs["ghi"].mean())
    assert f"Header: latitude {site['latitude']}, longitude {site['longitude']}" in found.facts


@pytest.mark.parametrize(
    ("titles", "said"),
    [
        ("Lat: 33,9° S\nLon: 70,6° W", "latitude -33.9, longitude -70.6"),
        ("Latitude;40.4;Longitude (deg W);3.7", "latitude 40.4, longitude -3.7"),
        ("Latitude 40° 24' N\nLongitude 3° 42' W", None),
        ("Latitude: 0\nLongitude: 0", None),
    ],
)
def test_positions(inspect, titles, said):
    facts = inspect(lines(titles, "Unit: Wh", "", *ROWS)).facts
    assert [fact for fact in facts if "Header" in fact] == ([f"Header: {said}"] if said else [])


def test_a_unit_in_the_titles_is_the_files_own(read):
    assert list(read(lines("Unit;MWh", "", *ROWS))) == [2000, 3000]
    with pytest.raises(InputError, match="the file says MWh"):
        read(lines("# Units: [MWh]", *ROWS), unit="kWh")
