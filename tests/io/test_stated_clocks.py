"""A clock that the file states is believed, and no cure that an error offers shifts the series."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.sources import HistorySource
from tests.io import layouts
from tests.io.samples import by_hour, lines

CHANGES = {
    "Europe/Zurich": ["2019-03-30", "2019-10-26"],
    "Europe/London": ["2021-03-27", "2021-10-30"],
    "America/Chicago": ["2019-03-09", "2019-11-02"],
    "Australia/Sydney": ["2019-04-06", "2019-10-05"],
}
FIXED = {"UTC": 0, "UTC+1": 1, "UTC-6": -6, "UTC+10": 10}
OPTION = re.compile(r"`(timezone|stamps|offsets|date_order): ([^`]+)`")


def hourly(kwh):
    return by_hour(kwh.tz_convert("UTC").resample("h").sum())


def wall(kwh, zone):
    if zone in FIXED:
        return kwh.index.tz_convert("UTC").tz_localize(None) + pd.Timedelta(hours=FIXED[zone])
    return kwh.index.tz_convert(zone).tz_localize(None)


def table(heading, times, kwh, *titles):
    return lines(*titles, f"{heading};kWh", *map("{:%Y-%m-%d %H:%M};{}".format, times, kwh))


def ending(kwh):
    """As a meter stamps the end of a step on the clock of its start."""
    return kwh.index.tz_localize(None) + (kwh.index[1] - kwh.index[0])


def with_local(kwh, zone="Europe/Zurich"):
    rows = map("{};{};{}".format, wall(kwh, zone), wall(kwh, "UTC"), kwh)
    return lines("HourCH;HourUTC;kWh", *rows)


@st.composite
def stated_files(draw):
    """A file that names its clock and its side, or else shows its side; and the true series."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    home = pick(*CHANGES)
    day = pick(*CHANGES[home], "2019-06-14", "2019-12-14")
    kwh = layouts.energy(day, home, pick(15, 30, 60), draw(st.integers(0, 9)))
    zone, side = pick(home, home, *FIXED), pick("Start", "End", "")
    step = kwh.index[1] - kwh.index[0]
    times = wall(kwh, zone)
    if side == "End":
        times = pick(times + step, wall(kwh.shift(freq=step), zone))
    elif not side and zone == home and day in CHANGES[home]:
        times = pick(times, times + step)
    place = pick("heading", "glued", "title", "two columns")
    heading, titles = f"{side} time ({zone})", []
    if place == "glued" and zone in FIXED:
        heading = f"{side}Hour{zone}"
    elif place == "title":
        heading, titles = f"{side} time", [pick("# Time zone: ", "All times are in ") + zone]
    columns = {heading: times.strftime(pick("%Y-%m-%d %H:%M", "%d %b %Y %H:%M")), "kWh": kwh.array}
    if place == "two columns" and zone == "UTC" and side != "End":
        columns = {f"{side} local": wall(kwh, home)} | columns
    rows = pd.DataFrame(columns)[:: pick(1, -1)]
    return lines(*titles, rows.to_csv(index=False, sep=pick(",", ";", "\t"))), kwh, home


def outcomes(path, options, depth=2):
    """Every series that comes of these options and of those that the errors then name."""
    try:
        yield inspect_file(HistorySource(file=str(path), **options)).values
    except InputError as error:
        named = OPTION.findall(str(error))
        zones = re.findall(r"UTC[+-][\d:]*\d|[A-Z][a-z]+/[A-Z]\w+", str(error))
        tries = [options | {key: value} for key, value in named if value != "ZONE"]
        tries += [options | {"timezone": zone} for zone in zones if zone != "Continent/City"]
        if "Remove the setting" in str(error):
            tries.append({key: value for key, value in options.items() if key != "timezone"})
        for new in tries if depth else ():
            if new != options:
                yield from outcomes(path, new, depth - 1)


@settings(max_examples=120, derandomize=True)
@given(file=stated_files(), zone=st.sampled_from([*CHANGES, *FIXED, "Europe/Athens"]))
def test_no_suggested_option_shifts_a_stated_clock(tmp_path_factory, file, zone):
    content, kwh, home = file
    path = tmp_path_factory.mktemp("stated") / "export.csv"
    path.write_text(content)
    for options in {}, {"timezone": zone}, {"timezone": home}:
        found = [by_hour(values) for values in outcomes(path, options)]
        assert found and all(values == hourly(kwh) for values in found)


@pytest.mark.parametrize(
    ("heading", "zone"),
    [
        ("HourUTC", "UTC"), ("Minutes5UTC", "UTC"), ("utctime", "UTC"), ("DATETIME_GMT", "UTC"),
        ("Time (UTC −6)", "UTC-6"), ("Time (Etc/GMT+6)", "UTC-6"), ("Date (GMT+01:00)", "UTC+1"),
        ("MTU CET/CEST", "Europe/Zurich"),
    ],
)  # fmt: skip
def test_spellings_of_a_clock(read, heading, zone):
    kwh = layouts.energy("2019-06-14", "Europe/Zurich", 60)
    content = table(heading, wall(kwh, zone), kwh)
    assert by_hour(read(content)) == hourly(kwh)
    with pytest.raises(InputError, match="against `timezone: Europe/Athens`"):
        read(content, timezone="Europe/Athens")


@pytest.mark.parametrize(
    ("heading", "title"),
    [("OUTCOME", ""), ("Time (UTC+5.5)", ""), ("time", "Time zone: (UTC+01:00) Amsterdam, Bern")],
)
def test_what_names_no_clock(read, heading, title):
    kwh = layouts.energy("2019-06-14", "UTC", 60)
    with pytest.raises(InputError, match="name no zone"):
        read(table(heading, kwh.index, kwh, title))


def test_an_offset_in_the_titles(inspect):
    kwh = layouts.energy("2019-06-14", "UTC", 60)
    found = inspect(table("time", wall(kwh, "UTC-6"), kwh, "# UTC offset: -06:00"))
    assert by_hour(found.values) == hourly(kwh)
    assert any("as its title says" in fact for fact in found.facts)


def test_cet_leaves_summer_time_open(read):
    kwh = layouts.energy("2019-06-14", "Europe/Zurich", 60)
    content = table("Time (CET)", wall(kwh, "Europe/Zurich"), kwh)
    assert by_hour(read(content, timezone="Europe/Zurich")) == hourly(kwh)
    for options, message in ({}, "follows summer time"), ({"timezone": "UTC"}, "against"):
        with pytest.raises(InputError, match=message):
            read(content, **options)


@pytest.mark.parametrize("day", CHANGES["Europe/Zurich"])
def test_a_false_heading_yields_to_the_rows_or_to_the_user(read, day):
    kwh = layouts.energy(day, "Europe/Zurich", 30)
    times, options = wall(kwh, "Europe/Zurich"), {"timezone": "Europe/Zurich"}
    assert by_hour(read(table("Date (GMT+1)", times, kwh), **options)) == hourly(kwh)
    assert by_hour(read(table("UTC", times, kwh), offsets="ignore", **options)) == hourly(kwh)


def test_local_time_checks_utc(read):
    kwh = layouts.energy("2019-10-26", "Europe/Zurich", 60)
    assert by_hour(read(with_local(kwh))) == hourly(kwh)
    assert by_hour(read(with_local(kwh, "Europe/Chisinau"))) == hourly(kwh)
    with pytest.raises(InputError, match=r'line 9: .* "HourUTC" does not match .* "HourCH"'):
        read(with_local(kwh).replace("26 07:00:00;2019", "26 08:00:00;2019"))
    june = layouts.energy("2019-06-14", "Europe/Zurich", 60)
    slipped = with_local(june[:30]) + with_local(june[30:], "UTC+1").partition("\n")[2]
    with pytest.raises(InputError, match="line 32: "):
        read(slipped)


def test_a_local_date_is_not_crossed_with_a_time_in_utc(read):
    kwh = layouts.energy("2019-06-14", "Europe/Zurich", 60)
    times = zip(kwh.index, wall(kwh, "UTC"), kwh, strict=True)
    rows = (f"{t:%Y-%m-%d;%H:%M};{u:%Y-%m-%d;%H:%M};{v}" for t, u, v in times)
    assert by_hour(read(lines("Date;Time;Date UTC;Time UTC;kWh", *rows))) == hourly(kwh)


@pytest.mark.parametrize(("season", "minutes"), list(product((0, 1), (15, 60))))
@pytest.mark.parametrize("zone", CHANGES)
def test_clock_changes_show_that_stamps_end(inspect, zone, season, minutes):
    kwh = layouts.energy(CHANGES[zone][season], zone, minutes)
    kwh[kwh.index.hour < 5] = 0
    content = table("time", ending(kwh), kwh)
    found = inspect(content, timezone=zone)
    assert by_hour(found.values) == hourly(kwh)
    assert any("show that stamps end" in fact for fact in found.facts)
    with pytest.raises(InputError, match="Set `stamps: end`"):
        inspect(content, timezone=zone, stamps="start")


def test_months_that_cannot_show_their_side_are_not_mixed_with_one_that_does(tmp_path, write):
    kwh = layouts.energy("2019-03-30", "Europe/Zurich", 15, days=6)
    for name, part in ("a.csv", kwh[:200]), ("b.csv", kwh[200:]):
        write(table("time", ending(part), part), name)
    options = {"file": str(tmp_path / "*.csv"), "timezone": "Europe/Zurich"}
    with pytest.raises(InputError, match=r"b.csv cannot show it. Set `stamps: end`"):
        inspect_file(HistorySource(**options))
    assert by_hour(inspect_file(HistorySource(stamps="end", **options)).values) == hourly(kwh)


def test_the_skipped_hour_is_blamed_on_what_the_rows_show(read):
    def refusal(times, zone):
        with pytest.raises(InputError, match="clocks skip in spring") as raised:
            read(table("time", times, np.ones(len(times))), timezone=zone)
        assert OPTION.findall(str(raised.value)) in ([], [("timezone", "ZONE")])
        return str(raised.value)

    kwh = layouts.energy("2019-03-09", "America/Chicago", 15, days=25)
    fixed = refusal(wall(kwh, "UTC-6"), "America/Chicago")
    assert "fixed clock" in fixed and "is UTC-6" in fixed and "UTC+1" not in fixed
    local = wall(kwh, "America/Chicago")
    assert "jump or repeat at 2019-03-10 03:00" in refusal(local, "Europe/Rome")
    stray = local.insert(104, pd.Timestamp("2019-03-10 02:30"))
    assert "delete this one" in refusal(stray, "America/Chicago")
