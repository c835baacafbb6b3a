"""Awkward tables: what is said about them, and the real cause when one is refused."""

import json

import numpy as np
import pandas as pd
import pytest

from dsim.errors import InputError
from dsim.io.sources import HistorySource
from tests.io import layouts
from tests.io.samples import ROME, as_csv, by_hour, lines, production, utc

KWH = layouts.energy("2019-06-14", "Europe/Brussels", 15)
HOURS = [f"2019-06-13T{hour:02}:00Z" for hour in range(24)]


def column(header, cells):
    return lines(f"time;{header}", *map("{};{}".format, HOURS, cells))


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("EUR/MWh", ["(12.5)", "3.25", "4.5-", "−1.5", "–2"], [-12.5, 3.25, -4.5, -1.5, -2]),
        ("EUR/MWh", ["€ 1.200,5", "-3,5 €", "(€2,5)"], [1200.5, -3.5, -2.5]),
        ("price", ["1,5 ct/kWh", "20 €/MWh", "0"], [15, 20, 0]),
        ("energy (kWh)", ["500 Wh", "1.5kWh", "n/a", "1e3 Wh"], [0.5, 1.5, np.nan, 1]),
    ],
)
def test_signs_and_units_in_cells(read, header, cells, values):
    assert list(read(column(header, cells))) == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    "header",
    [
        "TOA5,station,CR1000\nTIMESTAMP,RECORD,Load\nTS,RN,kW\n,,Avg",
        "site,a,b\nquantity,load (kW),load (kW)\ntime,,",
        "Exported by,someone,else\n,other (V),load (kW)",
        "Time zone:,UTC,\n,other (V),load (kW)",
        "time,other,load\n,,kW",
    ],
)
def test_headers(inspect, header):
    found = inspect(lines(header, *(f"{time},1,2" for time in HOURS)), column="3")
    assert list(found.values) == [2] * 24
    assert "else" not in found.facts[1]


def test_joined_files_repeat_a_header_of_two_rows(read):
    header = "time,load", ",kWh"
    rows = [f"{time},1" for time in HOURS]
    assert list(read(lines(*header, *rows[:2], *header, *rows[2:]))) == [1] * 24


def test_the_date_may_be_in_the_title(read):
    rows = "time;kWh", "10:00;1", "11:00;2"
    values = read(lines("Day;13.06.2019", "", *rows), timezone="UTC")
    assert by_hour(values) == {"2019-06-13T10": 1, "2019-06-13T11": 2}
    with pytest.raises(InputError, match="several dates"):
        read(lines("Printed 20.06.2019 for 13.06.2019", *rows), timezone="UTC")


def test_days_across(read):
    rows = (f"{hour:02}:00;{hour};{hour + 24}" for hour in range(24))
    values = read(lines("time;2019-06-13;2019-06-14", *rows), timezone="UTC", unit="kWh")
    assert values.index.equals(utc("2019-06-13", 48)) and list(values) == list(range(48))


@pytest.mark.parametrize("heading", ["{}", "Hour {}", "H{:02}"])
def test_a_day_with_a_row_for_each_series(read, heading):
    header = ";".join(["", *map(heading.format, range(1, 25))])
    content = lines("Prices for 13/06/2019", header, "NORD" + ";50" * 24, "SUD" + ";60" * 24)
    values = read(content, column="SUD", unit="EUR/MWh", timezone="UTC")
    assert values.index.equals(utc("2019-06-13", 24)) and set(values) == {60}


def test_a_net_flow_has_no_withdrawal_while_it_injects(read):
    cells = ["Import;1", "Export;5", "Import;2"]
    assert list(read(column("direction;kWh", cells))) == [1, 0, 2]
    assert list(read(column("remark;kWh", cells))) == [1, 5, 2]


def test_a_register_of_no_known_direction_is_named(inspect):
    rows = (f"{time};{register};1" for time in HOURS for register in ("Offtake", "Boiler"))
    assert any(
        '"Boiler" were counted as neither' in f
        for f in inspect(lines("time;register;kWh", *rows)).facts
    )


def test_a_first_column_of_serials_needs_no_known_heading(read):
    values = read(lines("Orario;kWh", "43629,5;1", "43629,541667;2"), timezone="UTC")
    assert by_hour(values) == {"2019-06-13T12": 1, "2019-06-13T13": 2}


def test_a_meters_number_is_no_series(read):
    assert list(read(column("point;amount;unit", ["5713;250;Wh", "5713;500;Wh"]))) == [0.25, 0.5]


def test_numbered_meters_are_no_periods(read):
    header = ";".join(map(str, range(1, 25)))
    values = read(column(header, [header] * 24), column="7", unit="kWh")
    assert list(values) == [7] * 24


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("day", ["2019-03-31", "2019-10-27"])
def test_omie_summary(read, day, minutes):
    prices = layouts.energy(day, "Europe/Madrid", minutes, days=1)
    values = read(layouts.omie_summary(prices, "Cent/kWh").encode("cp1252"), column="ES")
    assert by_hour(values) == by_hour(10 * prices.tz_convert("UTC").resample("h").mean())


def test_nord_pool(read):
    rows = (f"13-06-2019;{h:02}\xa0-\xa0{h + 1:02};1,5;{h},5" for h in (10, 11))
    archive = lines("Elspot Prices in EUR/MWh;;;", "Updated 31-12-2019;;;", ";Hours;SYS;DK1", *rows)
    rows = (f"13.06.2019 {h}:00:00;13.06.2019 {h + 1}:00:00;{h}.5" for h in (10, 11))
    portal = lines("Delivery Start (CET);Delivery End (CET);DK1 Price (EUR)", *rows)
    for content in archive, archive.encode("mac-roman"), portal:
        assert by_hour(read(content, column="DK1")) == {
            "2019-06-13T08": 10.5,
            "2019-06-13T09": 11.5,
        }
    with pytest.raises(InputError, match="DKK/MWh"):
        read(archive.replace("EUR", "DKK"), column="DK1", unit="EUR/MWh")


def test_fluvius_reads_no_consumption_as_zero_and_warns_of_own_use(inspect):
    content, _ = layouts.fluvius(KWH)
    header, *rows = content.splitlines()
    for row, status in (0, "Geen verbruik"), (8, "Geen gegevens"):
        rows[row] = ";".join([*rows[row].split(";")[:7], "", "kWh", status])
    found = inspect(lines(header, *rows))
    assert list(found.values[:2]) == pytest.approx([KWH[1:4].sum(), np.nan], nan_ok=True)
    assert any("own production is not in it" in fact for fact in found.facts)
    injection = inspect(content, column="injection")
    assert set(injection.values) == {2} and not any("own prod" in f for f in injection.facts)


def test_sheets_by_pattern(read):
    content, _ = layouts.sheets(KWH)
    assert read(content, sheet="day*").sum() == pytest.approx(KWH.sum())
    with pytest.raises(InputError, match='no sheet "Day17"'):
        read(content, sheet=["Day14", "Day17"])


@pytest.mark.parametrize(
    "reply",
    [
        {"unix_seconds": [1560420000, 1560423600], "price": [10, 20], "unit": "EUR / MWh"},
        {"unit": "EUR/MWh", "series": [[1560420000000, 10], [1560423600000, 20]]},
        {"data": [
            {"start_timestamp": t, "end_timestamp": t + 3600, "price": v, "unit": "Eur/MWh"}
            for t, v in ((1560420000, 10), (1560423600, 20))
        ]},
    ],
)  # fmt: skip
def test_shapes_of_json(read, reply):
    assert by_hour(read(json.dumps(reply))) == {"2019-06-13T10": 10, "2019-06-13T11": 20}


def zones(misspelt):
    rows = [f"{time};{zone};50" for time in HOURS for zone in ("NORD", "SUD")]
    return lines("time;zone;EUR/MWh", *rows).replace("05:00Z;NORD", f"05:00Z;{misspelt}")


@pytest.mark.parametrize(
    ("content", "given", "message"),
    [
        (zones("NROD"), {"location": "NORD"}, 'line 12: "NROD" in column "zone".*mean "NORD"'),
        (zones("NORD").replace("zone", "id").replace("NORD;50", "1;50").replace("SUD;50", "2;60"),
         {"column": "EUR/MWh"}, r"csv: 24 rows.*several series shared a column"),
        (lines("date;hour;kWh", *(f"2019-06-13;slot {n};1" for n in range(9))),
         {"timezone": "UTC"}, "csv: in 9 of 9 rows.*layout was probably misunderstood"),
        (column("kWh", ["1;2"] * 9), {}, "csv: 9 of 9 rows have more cells"),
        (column("a (kW);a (kW)", ["1;2"] * 3), {"column": "a"}, "2 columns are called.*POSITION"),
        (column("used", ["1 kWh", "2 kW", "3 kWh"]), {}, 'line 3: "2 kW" .* is not in kWh'),
        (column("used", ["1 kWh", "2", "3 kWh"]), {}, 'line 3: "2" .* has no unit'),
        (column("kWh", ["1.5"] * 9), {"decimal": ","}, "Check `decimal"),
        (column("kWh", [1, 2]).replace("00:00Z", "01:00Z"), {}, "2 rows have the same time"),
    ],
)  # fmt: skip
def test_the_real_cause_is_named(read, content, given, message):
    with pytest.raises(InputError, match=message) as raised:
        read(content, **given)
    assert "Europe/" not in str(raised.value)


def test_wind_is_not_blamed_on_the_time_zone(reader, write):
    hours = production().index
    gusts = np.random.default_rng(0).weibull(2, len(hours)) / 3
    wind = pd.Series(gusts * (1 + 0.2 * np.cos(hours.hour * np.pi / 12)), hours).clip(upper=1)
    with pytest.raises(InputError, match=r"has no night.*wind") as raised:
        reader.history(HistorySource(file=write(as_csv(cf=wind))), ROME)
    assert "zone" not in str(raised.value)


def test_an_inverters_total_is_not_blamed_on_the_unit(reader, write):
    with pytest.raises(InputError, match="like a meter's counter"):
        reader.history(HistorySource(file=write(as_csv(kWh=production().cumsum())), kwp=1), ROME)


def test_a_doubtful_encoding_shows_the_names(reader, write):
    records = reader.records(write("name,kwp\nPlzeň,5\nŁódź,7\n".encode("cp1250")))
    (note,) = reader.notes
    assert all(f'"{record.values["name"]}"' in note for record in records) and "cp1250" in note
