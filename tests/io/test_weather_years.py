"""EPW, TMY2, TMY3 and PVWatts: against pvlib's samples and readers, and in made-up variants."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.reader import PvArray
from dsim.io.sources import HistorySource, Source
from tests.io import layouts
from tests.io.samples import ROME, horizontal, lines, production, utc

PVLIB = Path(pvlib.__file__).parent / "data"


def standard_time(values):
    """A year in UTC as the hours of that year an hour ahead of it."""
    return pd.Series(np.roll(values.to_numpy(), 1), values.index.tz_localize(None)).round(1)


def assert_as_pvlib(reader, file, theirs, site, ghi, temperature):
    read = inspect_file(Source(file=str(file))).values
    assert read.index.equals(utc(pd.Timestamp("2001") - pd.Timedelta(hours=site["TZ"]), 8760))
    assert np.array_equal(read, theirs[ghi])
    solar = reader.history(HistorySource(file=str(file)), PvArray("site", tilt=30))
    assert (solar.plant.latitude, solar.plant.longitude) == (site["latitude"], site["longitude"])
    assert solar.hours["temperature"].to_numpy() == pytest.approx(temperature.to_numpy(), abs=1e-4)
    assert any("typical year" in note for note in reader.notes)
    assert not any("Erbs" in note or "assumed" in note or "noon" in note for note in reader.notes)


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_pvlibs_tmy3(reader, name):
    theirs, site = pvlib.iotools.read_tmy3(PVLIB / name)
    assert_as_pvlib(reader, PVLIB / name, theirs, site, "ghi", theirs["temp_air"])


def test_pvlibs_tmy2(reader):
    theirs, site = pvlib.iotools.read_tmy2(PVLIB / "12839.tm2")
    assert_as_pvlib(reader, PVLIB / "12839.tm2", theirs, site, "GHI", theirs["DryBulb"] / 10)


@pytest.mark.slow
def test_pvlibs_epw(reader, pvlib_tests):
    theirs, site = pvlib.iotools.read_epw(file := pvlib_tests / "NLD_Amsterdam062400_IWEC.epw")
    assert_as_pvlib(reader, file, theirs, site, "ghi", theirs["temp_air"])


@pytest.mark.slow
def test_pvgis_epw_equals_its_csv(reader, pvlib_tests):
    files = (str(pvlib_tests / f"tmy_45.000_8.000_2005_2023.{kind}") for kind in ("epw", "csv"))
    epw, csv = (reader.typical_year(Source(file=file), PvArray("site", tilt=30)) for file in files)
    assert epw.to_numpy() == pytest.approx(csv.to_numpy(), abs=2e-3)


@pytest.mark.slow
def test_pvlibs_pvwatts(pvlib_tests):
    file = pvlib_tests / "pvwatts_8760_rackmount.csv"
    read = inspect_file(Source(file=str(file))).values
    assert read.index.equals(utc("2001-01-01 07:00", 8760))
    assert read.sum() * 4000 == pytest.approx(float(file.read_text().split(",")[-1]))


@pytest.mark.parametrize(
    ("years", "dated"),
    [(None, 2019), (lambda t: 1980 + t.month * 5 % 11, 2001), (lambda t: 0, 2001)],
    ids=["one year", "mixed years", "no year"],
)
def test_epw_years(read, years, dated):
    ghi = standard_time(horizontal())["2019-05-30":"2019-06-02"]
    values = read(layouts.epw(ghi, years))
    assert values.index.equals(utc(f"{dated}-05-29 23:00", 96))
    assert np.array_equal(values, ghi)


def test_an_epw_across_new_year_is_no_typical_year(read):
    ghi = pd.Series(1.0, pd.date_range("2018-12-31", periods=48, freq="h"))
    assert read(layouts.epw(ghi)).index.equals(utc("2018-12-30 23:00", 48))


def test_a_typical_year_has_no_leap_day(read):
    ghi = pd.Series(np.arange(72.0), pd.date_range("2020-02-28", periods=72, freq="h"))
    values = read(layouts.epw(ghi, lambda t: 1988 if t.month == 2 else 1975))
    assert values.index.equals(utc("2001-02-27 23:00", 48))
    assert list(values) == [*range(24), *range(48, 72)]


@pytest.mark.parametrize("minutes", [(15, 30, 45, 60), (15, 30, 45, 0), (0, 15, 30, 45)])
def test_epw_minutes(read, minutes):
    ghi = pd.Series(np.arange(8.0), pd.date_range("2019-06-01 10:00", periods=8, freq="15min"))
    values = read(layouts.epw(ghi, minutes=minutes))
    assert (values.index[0], list(values)) == (pd.Timestamp("2019-06-01 09:00Z"), [1.5, 5.5])


@pytest.mark.parametrize(("layout", "code"), [(layouts.epw, 9999), (layouts.tmy3, -9900)])
def test_missing_codes_and_settings_that_would_shift_the_clock(read, layout, code):
    ghi = pd.Series([100, code, 300], pd.date_range("2019-06-01 10:00", periods=3, freq="h"))
    values = read(layout(ghi), stamps="end", timezone="Europe/Rome")
    assert values.index.equals(utc("2019-06-01 09:00", 3))
    assert list(values.fillna(-1)) == [100, -1, 300]


def test_epw_location(read):
    ghi = pd.Series([1, 2], pd.date_range("2019-06-01 10:00", periods=2, freq="h"))
    comma = layouts.epw(ghi, place="Washington, Dulles,VA,USA,Made up,1,38.9,-77.4,-5.0,80")
    assert read(comma).index[0].hour == 15
    with pytest.raises(InputError, match="LOCATION line"):
        read(layouts.epw(ghi, place="Town,-,ITA,Made up,1,141.9,12.5,1.0,20"))


def test_tmy3_with_midnight_on_the_next_day(read):
    ghi = pd.Series(np.arange(48.0), pd.date_range("2019-06-01", periods=48, freq="h"))
    content = layouts.tmy3(ghi)
    for day in 2, 1:
        content = content.replace(f"06/0{day}/2019,24:00", f"06/0{day + 1}/2019,00:00")
    assert read(content).equals(read(layouts.tmy3(ghi)))


@pytest.mark.parametrize("zone", [None, "Europe/Rome", "UTC+1"])
def test_pvwatts_keeps_standard_time(reader, write, zone):
    watts = standard_time(4000 * production(azimuth=110))
    source = HistorySource(file=write(layouts.pvwatts(watts)), timezone=zone)
    solar = reader.history(source, PvArray("Roma"))
    assert solar.plant == ROME
    assert solar.hours.index.equals(utc("2000-12-31 23:00", 8760))
    assert solar.hours["capacity_factor"].to_numpy() == pytest.approx(watts.to_numpy() / 4000)
    assert solar.hours["irradiance"].max() == pytest.approx(watts.max() / 3.4, abs=0.1)


def test_old_pvwatts_counts_longitude_to_the_west(reader, write):
    golden = PvArray("Golden", 39.7, -105.2)
    watts = pd.Series(np.roll(4000 * production(golden), -7), production().index)
    content = layouts.pvwatts(watts, place=("Lat (deg N):,39.7", "Long (deg W):,105.2"))
    solar = reader.history(HistorySource(file=write(content)), PvArray("Golden"))
    assert (solar.plant, solar.hours.index[0].hour) == (golden, 7)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("month,day,hour", lambda t: f"{t.month},{t.day},{t.hour}"),
        ("month,day,hour", lambda t: f"{t.month},{t.day},{t.hour + 1}"),
        ("time", lambda t: f"{t:%m/%d}  {t.hour + 1:02}:00:00"),
        ("time", lambda t: f"{t:%d.%m. %H:%M}"),
        ("time", lambda t: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
        ("time", lambda t: f"{t:%d-%b %H:%M}"),
        ("time", lambda t: f"{1990 + t.month * 5 % 11}-{t:%m-%d %H:%M}"),
    ],
)
def test_any_table_without_a_year_or_of_mixed_years(reader, write, header, stamp):
    made = standard_time(1000 * production())
    file = write(lines(f"{header},W/kWp", *(f"{stamp(t)},{v}" for t, v in made.items())))
    hours = reader.history(HistorySource(file=file, timezone="UTC+1"), ROME).hours
    assert hours.index.equals(utc("2000-12-31 23:00", 8760))
    assert hours["capacity_factor"].to_numpy() == pytest.approx(made.to_numpy() / 1000)
    assert any("is a typical year" in note for note in reader.notes)
