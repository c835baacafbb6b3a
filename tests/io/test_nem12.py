"""Australia's NEM12."""

import zipfile
from collections import Counter

import numpy as np
import pytest

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.sources import Source
from tests.io import layouts
from tests.io.samples import by_hour
from tests.support import ROOT

ZONE = "Australia/Brisbane"
GENERAL, BOILER, SOLAR = (layouts.energy("2019-10-05", ZONE, n, seed=n) for n in (5, 30, 15))


def hourly(kwh):
    return kwh.tz_convert("UTC").resample("h").sum()


@pytest.mark.parametrize("first_line", [0, 1])
def test_channels_of_withdrawal_add_up(inspect, first_line):
    channels = {"B1": SOLAR, "E1": GENERAL, "E2": BOILER[48:]}
    content = layouts.nem12(channels) + layouts.nem12({"Q1": SOLAR}, unit="kVArh")
    content = content.split("\n", first_line)[-1]
    found = inspect(content)
    assert by_hour(found.values) == by_hour(hourly(GENERAL).add(hourly(BOILER[48:]), fill_value=0))
    assert all(any(x in fact for fact in found.facts) for x in ("E1, E2 were", "Q1", "UTC+10"))
    assert by_hour(inspect(content, column="injection").values) == by_hour(hourly(SOLAR))


def test_as_a_spreadsheet_saves_it(read):
    content = layouts.nem12({"E1": BOILER}).replace(",", ";").replace(".", ",")
    assert by_hour(read(f"sep=;\r\n{content}")) == by_hour(hourly(BOILER))


def test_meters_units_and_clocks(read):
    content = layouts.nem12({"E1": GENERAL}) + layouts.nem12({"E1": BOILER * 1000}, "8002", "Wh")
    west = read(content, location="8002", timezone="Australia/Perth")
    assert by_hour(west) == by_hour(hourly(BOILER).shift(2, "h"))
    with pytest.raises(InputError, match="against `timezone: Australia/Sydney`"):
        read(content, location="8002", timezone="Australia/Sydney")


def test_null_readings_are_gaps_and_estimates_are_noted(inspect):
    flagged = ",V,,,\n400,1,4,N,,\n400,5,16,S14,,\n400,17,48,A,,\n500,"
    found = inspect(layouts.nem12({"E1": BOILER}).replace(",A,", flagged, 1))
    assert list(found.values) == pytest.approx([np.nan] * 2 + list(hourly(BOILER))[2:], nan_ok=True)
    assert any("8.3% of the readings of E1" in fact for fact in found.facts)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("KWH,30", "KWH,15", "line 3: .*15-minute"),
        ("KWH,30", "KWH,60", "line 3: .*60-minute"),
        ("300,20191006", "300,20191005", "line 4: .*comes twice"),
        ("300,20191006", "300,20191306", "line 4: .*not a date"),
        ("300,20191006", "30,20191006", "line 4: is not a NEM12 record"),
        ("KWH", "KW?", "line 3: .*is not Wh"),
        ("1,E1,N1", "1,B1,N1", "has no E channel"),
        ("NEM12", "NEM13", "only a meter's totals"),
    ],
)
def test_faults_are_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(layouts.nem12({"E1": BOILER}).replace(old, new))


@pytest.mark.slow
def test_the_market_operators_samples():
    if not (paths := sorted(ROOT.glob(".venv/nem12-samples/*/examples/nem12/*.zip"))):
        pytest.skip("needs the samples in nemreader's source, which `make test-all` fetches")
    refused = set()
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            records = archive.read(archive.namelist()[0]).decode().split()
        totals = Counter()
        for cells in (record.split(",") for record in records):
            if cells[0] == "200":
                channel, size = (cells[1], cells[4]), 1440 // int(cells[8])
                factor = {"wh": 1e-3, "kwh": 1, "mwh": 1e3}.get(cells[7].lower())
            elif cells[0] == "300" and factor:
                totals[channel] += factor * sum(float(x or 0) for x in cells[2 : 2 + size])
        for (meter, name), kwh in totals.items():
            try:
                found = inspect_file(Source(file=str(path), location=meter, column=name))
            except InputError:
                refused.add(path.name)
            else:
                assert found.values.sum() == pytest.approx(kwh), path.name
    # In that one, a record is broken over three lines.
    assert ["Scenario10#ETSA" in name for name in refused] == [True]
