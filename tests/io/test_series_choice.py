"""Which series is read: one among faulty others, a sum of registers, or a list of columns."""

import pytest

from dsim.errors import InputError
from tests.io.samples import lines

HOURS = [f"2019-06-13T{hour:02}:00Z" for hour in range(24)]
VALUES = [hour + 0.5 for hour in range(24)]


def rows_of(name, values=VALUES, hours=HOURS):
    return [f"{name};{value};{time}" for time, value in zip(hours, values, strict=False)]


@pytest.mark.parametrize("label", ["entity_id", "site", "kind"])
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (rows_of("boiler", hours=[*HOURS[:12], "noon", *HOURS[13:]]), "is not a date"),
        (rows_of("boiler", [*VALUES[:-1], "broken"]), "is not a number"),
        (rows_of("boiler", hours=HOURS[::3]), "3 hours apart"),
        ([*rows_of("pump"), *rows_of("boiler", [1], HOURS[5:])], "only one time"),
        (
            [*rows_of("boiler")[:9], *rows_of("bolier")[9:10], *rows_of("boiler")[10:]],
            "Did you mean",
        ),
    ],
)
def test_a_fault_matters_only_in_the_series_chosen(read, label, other, message):
    content = lines(f"{label};kWh;time", *rows_of("roof"), *other)
    assert list(read(content, column="roof")) == VALUES
    with pytest.raises(InputError, match=message):
        read(content, column="boiler")


def test_a_lone_sensor_of_a_like_name_is_noted(inspect):
    late = ["2019-08-01T09:12:00.131Z"]
    rows = *rows_of("sensor.roof_power"), *rows_of("sensor.roof_status", ["on"], late)
    found = inspect(
        lines("entity_id;state;last_changed", *rows), column="sensor.roof_power", unit="kW"
    )
    assert list(found.values) == VALUES
    assert any('"sensor.roof_status" was left out' in fact for fact in found.facts)


def test_a_faulty_series_is_not_replaced_by_a_sound_one(read):
    rows = *rows_of("Import", hours=[*HOURS[:-1], "noon"]), *rows_of("Export")
    with pytest.raises(InputError, match="is not a date"):
        read(lines("register;kWh;time", *rows))
    rows = *rows_of("a", ["-"] * 24), *rows_of("b")
    with pytest.raises(InputError, match="several series"):
        read(lines("kind;load (kWh);time", *rows))
