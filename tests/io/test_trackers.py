"""`tracking`, from each kind of history. The sunshine is synthetic unless a test says not."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from dsim.errors import InputError
from dsim.io.pvgis_api import request_for
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import HistorySource, PvgisSettings, Source
from tests.io.samples import ROME, as_csv, horizontal, production, pvgis_csv

ROWS = replace(ROME, tracking="horizontal-axis")


@pytest.mark.parametrize("tracking", ["horizontal-axis", "two-axis"])
@pytest.mark.parametrize("place", [ROME, PvArray("Sydney", -33.9, 151.2)])
def test_light_on_a_tracker_is_that_of_pvlibs_own_chain(reader, write, place, tracking):
    ghi = horizontal(place)
    source = HistorySource(file=write(as_csv(**{"ghi (W/m2)": ghi})))
    light = reader.history(source, replace(place, tracking=tracking)).hours["irradiance"]

    ghi.index = middles = ghi.index + pd.Timedelta("30min")
    sun = pvlib.solarposition.get_solarposition(middles, place.latitude, place.longitude)
    zenith, bearing = sun["apparent_zenith"], sun["azimuth"]
    split = pvlib.irradiance.erbs(ghi, zenith, middles)
    mount = pvlib.pvsystem.SingleAxisTrackerMount(max_angle=45, backtrack=True, gcr=0.3)
    if tracking == "two-axis":
        mount = pvlib.pvsystem.FixedMount(zenith, bearing)
    expected = pvlib.pvsystem.Array(mount, albedo=0.2).get_irradiance(
        zenith, bearing, split["dni"], ghi, split["dhi"], model="haydavies"
    )["poa_global"]
    up = (zenith < 85).to_numpy() & light.notna().to_numpy()
    assert up.sum() > 3900
    assert light.to_numpy()[up] == pytest.approx(expected.to_numpy()[up], rel=0.01, abs=1)
    assert light.sum() == pytest.approx(expected.sum(), rel=0.002)
    assert any("backtrack" in note for note in reader.notes) == (tracking == "horizontal-axis")


def test_the_history_may_say_it_and_a_tilt_is_then_told_to_be_unused(reader, write):
    file = write(as_csv(**{"ghi (W/m2)": horizontal()}))
    own = reader.history(HistorySource(file=file), ROWS)
    source = HistorySource(file=file, tracking="horizontal-axis")
    assert reader.history(source, replace(ROME, tilt=30)).hours.equals(own.hours)
    assert any("`tilt` and `azimuth` were not used" in note for note in reader.notes)
    typical = reader.typical_year(Source(file=file), own.plant)
    assert typical.sum() == pytest.approx(own.hours["capacity_factor"].sum(), rel=1e-3)
    with pytest.raises(InputError, match="Remove the history's"):
        reader.history(source, replace(ROME, tracking="two-axis"))


def test_a_download_asks_for_the_same_wherever_it_is_said():
    asked = request_for(HistorySource(file="pvgis"), ROWS)
    assert asked == request_for(HistorySource(file="pvgis", tracking="horizontal-axis"), ROME)
    assert dict(asked.parameters)["trackingtype"] == "1"


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (lambda: as_csv(cf=production()), "is not horizontal irradiance"),
        (lambda: as_csv(**{"poa (W/m2)": 1000 * production()}), "is not horizontal irradiance"),
        (pvgis_csv, "made for fixed panels"),
    ],
)
def test_values_that_a_tracker_cannot_alter_are_refused(reader, write, content, told):
    with pytest.raises(InputError, match=told):
        reader.history(HistorySource(file=write(content())), ROWS)


def test_a_trackers_own_meter_is_read_as_it_is(reader, write):
    made = production(tracker=True)
    solar = reader.history(HistorySource(file=write(as_csv(cf=made)), measured=True), ROWS)
    assert solar.hours["capacity_factor"].sum() == pytest.approx(made.sum(), rel=0.01)
    assert any("`tracking` did not alter it" in note for note in reader.notes)


def test_a_real_trackers_file_says_what_it_is(shared):
    reader, file = Reader(shared / "data", PvgisSettings()), "pvgis/bologna_tracker_2020.json"
    unsaid = reader.history(HistorySource(file=file), PvArray("Bologna"))
    said = reader.history(HistorySource(file=file), PvArray("Bologna", tracking="two-axis"))
    assert said.hours.equals(unsaid.hours) and unsaid.plant.tracking == "two-axis"
    rows = json.loads((shared / "data" / file).read_text())["outputs"]["hourly"]
    total = np.sum([row["G(i)"] for row in rows])
    assert said.hours["irradiance"].sum() == pytest.approx(total, rel=0.005)
    with pytest.raises(InputError, match="made for a two-axis tracker"):
        reader.history(HistorySource(file=file), PvArray("Bologna", tracking="horizontal-axis"))
