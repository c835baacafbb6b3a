"""What surrounds the data in a meter's export: remarks, titles, further blocks and words."""

import numpy as np
import pytest

from dsim.errors import InputError
from tests.io import layouts
from tests.io.samples import by_hour, lines

HOURS = [f"2019-06-13T{hour:02}:00Z" for hour in range(24)]
VALUES = [hour + 0.5 for hour in range(24)]


def block(values=VALUES, hours=HOURS, meter="1.9.0", header="time;kWh"):
    return lines("=====", f"Meter;{meter};13.06.2019", header, *map("{};{}".format, hours, values))


def test_remarks_beyond_the_header(inspect):
    found = inspect(block().replace(";3.5", ";3.5;;estimated").replace(";7.5", ";7.5;see 3"))
    assert list(found.values) == VALUES
    assert any('in 2 rows, were ignored: "estimated", "see 3"' in fact for fact in found.facts)


@pytest.mark.parametrize("rows", [1, 24])
def test_a_split_number_is_not_taken_for_a_remark(read, rows):
    cells = ["1,5,ok"] * rows + ["2,ok"] * (24 - rows)
    with pytest.raises(InputError, match="more cells than the header"):
        read(lines("time,kWh,state", *map("{},{}".format, HOURS, cells)))


@pytest.mark.parametrize("header", ["time;kWh", "time;Feed-in (kWh)"])
@pytest.mark.parametrize("cell", ["-", "", "0.000"])
def test_an_empty_second_block(inspect, cell, header):
    found = inspect(block() + block([cell] * 24, meter="2.9.0", header=header))
    assert list(found.values) == VALUES
    assert any("1 further block with only zeros or gaps" in fact for fact in found.facts)


def test_blocks_of_later_times_are_joined_even_if_zero(read):
    content = block(hours=HOURS[:12]) + "Total;72\n" + block([0] * 12, HOURS[12:])
    assert list(read(content)) == VALUES[:12] + [0] * 12
    assert list(read(block(hours=HOURS[:12]) + block())) == VALUES


def test_blocks_of_the_same_times_are_chosen_between(read):
    content = block() + block([7] * 24, meter="2.9.0")
    with pytest.raises(InputError, match="Choose from: block 1, block 2"):
        read(content)
    assert list(read(content, column="block 2")) == [7] * 24


def test_an_idle_site_keeps_its_block(read):
    north, south = ([f"{site};{v}"] * 24 for site, v in (("North", 1), ("South", 0)))
    content = block(north, header="time;site;kWh") + block(south, header="time;site;kWh")
    assert list(read(content, location="South")) == [0] * 24


def test_a_second_table_and_a_garbled_row_are_named(read):
    with pytest.raises(InputError, match="line 18: begins a table with other headings"):
        read(block(hours=HOURS[:12]) + block(hours=HOURS[12:], header="time;Wh"))
    with pytest.raises(InputError, match=r"line 15: .* is not a date"):
        read(block(hours=[*HOURS[:11], "2019-06-1?"]) + block(hours=HOURS[12:]))


@pytest.mark.parametrize("day", layouts.DAYS[:2])
@pytest.mark.parametrize(
    "spelling",
    [
        "{0:%Y-%m-%d} Kl. {0:%H}-{1:%H}", "{0:%Y-%m-%d %H:%M} to {1:%Y-%m-%d %H:%M}",
        "{0:%d.%m.%Y %H:%M} Uhr", "{0:%d/%m/%Y à %Hh%M}", "{0:%d.%m.%Y klo %H.%M}",
        "{0:%d.%m.%Y von %H:%M} bis {1:%H:%M} Uhr", "{0:%B %d, %Y at %I:%M %p}",
        "{0:%Y-%m-%d};kl. {0:%H:%M} til {1:%H:%M}", "{0:%d.%m.%Y %H:%M}-{1:%H:%M} Uhr",
    ],
)  # fmt: skip
def test_words_within_a_stamp(read, spelling, day):
    kwh = layouts.energy(day, "Europe/Oslo", 60)
    stamps = map(spelling.format, kwh.index, kwh.index.shift(1))
    header = "date;time;kWh" if ";" in spelling else "time;kWh"
    values = read(lines(header, *map("{};{}".format, stamps, kwh)), timezone="Europe/Oslo")
    assert by_hour(values) == by_hour(kwh.tz_convert("UTC"))


def test_a_word_that_changes_the_time_is_not_passed_over(read):
    with pytest.raises(InputError):
        read(lines("time;kWh", *(f"2019-06-13 bis {h}:00;1" for h in (10, 11))), timezone="UTC")


def test_unavailable_is_a_gap(read):
    values = read(block([1, "unavailable", "Unknown", 4], header="time;Usage (in kilowatt-hours)"))
    assert list(values) == pytest.approx([1, np.nan, np.nan, 4], nan_ok=True)


@pytest.mark.parametrize(
    "names",
    [
        ("plant 84071569", "plant 62032213"),
        ("20120315", "20130422"),
        ("SN 20120315", "b"),
        ("20120315", "b"),
    ],
)
def test_serial_numbers_in_headings_are_no_dates(read, names):
    content = lines(",".join(["time", *names]), *map("{},9,{}".format, HOURS, VALUES))
    assert list(read(content, column=names[1], unit="kWh")) == VALUES


def test_a_balance_above_its_two_directions(inspect):
    taken, given = np.array(VALUES), np.arange(24.0) % 7
    content = block(taken - given) + block(taken) + block(given)
    found = inspect(content)
    assert list(found.values) == list(taken - given)
    assert any("`column: withdrawal`" in fact for fact in found.facts)
    assert list(inspect(content, column="withdrawal").values) == VALUES
    with pytest.raises(InputError, match="several series"):
        inspect(block(taken + 1) + block(taken) + block(given))


def test_dotted_dates_that_run_on_have_the_day_first(inspect):
    rows = [f"0{day}.06.2019 {hour}:00;1" for day in (1, 2, 3) for hour in range(24)]
    found = inspect(lines("UTC;kWh", *rows))
    assert len(found.values) == 72 and any("with the day first" in fact for fact in found.facts)
    for doubtful in lines(*rows).replace(".", "/"), lines(*rows[:24]):
        with pytest.raises(InputError, match="date_order"):
            inspect(f"UTC;kWh\n{doubtful}")
