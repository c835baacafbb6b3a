"""The shared layer: what it settles by itself, and what it asks about."""

import gzip
import hashlib
import io
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pydantic import ValidationError

from dsim.errors import InputError
from dsim.io.sources import HistorySource, LoadSource, Source
from dsim.io.tables import files
from tests.io.samples import by_hour, lines

ROME = {"timezone": "Europe/Rome"}


def table(*rows, header="time;kWh"):
    return lines(header, *rows)


def june(*values, header="time;kWh"):
    return table(*(f"2019-06-13T{h:02}:00Z;{v}" for h, v in enumerate(values)), header=header)


@pytest.mark.parametrize(
    ("content", "given", "asked", "answer", "expected"),
    [
        (table("2019-06-13 10:00;1", "2019-06-13 11:00;2"),
         {}, "timezone", "UTC+1", ("06-13T09", 1)),
        (table("01/02/2019 10:00;1", "01/02/2019 11:00;2"),
         ROME, "date_order", "mdy", ("01-02T09", 1)),
        (june(1, 2, header="time;load"), {}, "unit", "Wh", ("06-13T00", 0.001)),
        (june("1.234", "987"), {}, "decimal", ",", ("06-13T00", 1234)),
        (june("1,234", "987"), {}, "decimal", ",", ("06-13T00", 1.234)),
        (june("1;2", "3;4", header="time;a (kW);b (kW)"), {}, "column", "B", ("06-13T00", 2)),
        (june(500, 600, header="time;P").replace("2019-06-13T", "20190613:").replace(":00Z", "10"),
         {}, "kwp", 2, ("06-13T00", 0.25)),
        (table(*(f"{t};1" for t in pd.date_range("2019-06-13 01:00", periods=24, freq="h"))),
         ROME, "stamps", "end", ("06-12T22", 1)),
        (table("2019-06-13;7;1", "2019-06-13;8;2", header="date;hour;kWh"),
         ROME, "stamps", "end", ("06-13T04", 1)),
        (table(*(f"{s};2019-06-13T0{h}:00Z;{v}" for s, v in ("a1", "b2") for h in (2, 3)),
               header="site;time;kWh"), {}, "location", "b", ("06-13T02", 2)),
    ],
)  # fmt: skip
def test_ambiguity_asks_for_its_setting(read, content, given, asked, answer, expected):
    with pytest.raises(InputError, match=rf"data\.csv.*`{asked}: .*--{asked.replace('_', '-')}"):
        read(content, **given)
    hour, value = expected
    assert next(iter(by_hour(read(content, **given, **{asked: answer})).items())) == (
        f"2019-{hour}",
        value,
    )


@pytest.mark.parametrize(
    ("content", "given", "message"),
    [
        (june(1, "12 kWh", 3), {}, 'line 3: "12 kWh" .* not a number'),
        (june("1.5", "2,5", "3.5"), {}, 'line 3: "2,5"'),
        (june(1, 2).replace(";", ",").replace(",2", ",2,5"), {}, "line 3: has more cells"),
        (june(1, 2) + "2019-06-13T01:00Z;3\n", {}, "line 4: .* appears twice.*line 3"),
        (june(1, 2) + "2019-06-31T01:00Z;3\n", {}, "line 4: .* not a date"),
        (june(1, 2) + "2019-06-13 at noon;3\n", {}, "line 4: .* not a date"),
        (june(1, 2), {"unit": "Wh"}, "says kWh, against `unit: Wh`"),
        (june(1, 2, header="time;price (GBP/MWh)"), {"unit": "EUR/MWh"}, "GBP/MWh"),
        (june(1, 2), {"column": "kWhs"}, 'Did you mean "kWh"'),
        (june("1;2", "3;4", header="time;kWh;KWH"), {}, "#2 kWh, #3 KWH"),
        (table("2019-06-13;1", "2019-06-14;2"), ROME, "no time of day"),
        (table("2019-06-13T00:00Z;1", "2019-06-13T03:00Z;2"), {}, "3 hours apart"),
        (table(*(f"2019-03-31 0{h}:00;1" for h in range(5))), ROME, "line 4: .* skip in spring"),
        ("", {}, "no rows"),
        ("<!doctype html><p>Log in", {}, "HTML"),
        (b"\x89PNG\0\0\x01\x02\x03", {}, "not text"),
        (gzip.compress(b"time;kWh\n" * 50, mtime=0)[:-12], {}, "cannot be unpacked"),
        (b"PAR1 and no more", {}, "damaged"),
        ('{"outputs": {"hourly": [', {}, "JSON is broken"),
        ('{"message": "Location over the sea"}', {}, "not an hourly reply"),
    ],
)
def test_faults_are_named(read, content, given, message):
    with pytest.raises(InputError, match=message):
        read(content, **given)


@pytest.mark.parametrize(
    ("heading", "kwh"),
    [
        ("P (kW)", 2.5),
        ("E [Wh]", 0.01),
        ("Energy K Wh", 10),
        ("energy_MWh", 10_000),
        ("p_W", 0.0025),
    ],
)
def test_power_is_averaged_and_energy_summed(read, heading, kwh):
    rows = (f"2019-06-13T10:{15 * i:02}Z;{i + 1}" for i in range(4))
    assert by_hour(read(table(*rows, header=f"time;{heading}"))) == {"2019-06-13T10": kwh}


def test_an_hour_short_of_a_quarter_is_missing_not_low(read):
    times = pd.date_range("2019-06-13 10:00Z", periods=12, freq="15min").delete(5)
    assert list(read(table(*(f"{t};1" for t in times))).fillna(-1)) == [4, -1, 4]


def test_the_step_may_change_within_a_file(read):
    times = [*pd.date_range("2025-09-30 00:00Z", periods=24, freq="h")]
    times += [*pd.date_range("2025-10-01 00:00Z", periods=96, freq="15min")]
    assert list(read(table(*(f"{t};1" for t in times)))) == [1] * 24 + [4] * 24


def test_hours_half_off_utc_are_shared_out(read):
    content = table(*(f"2019-06-13 {h}:00;{v}" for h, v in ((10, 2), (11, 4), (12, 8))))
    assert by_hour(read(content, timezone="Asia/Kolkata")) == {
        "2019-06-13T05": 3,
        "2019-06-13T06": 6,
    }
    content = table("2019-06-13T10:30+05:30;1", "2019-06-13T11:30+05:30;2")
    assert by_hour(read(content)) == {"2019-06-13T05": 1, "2019-06-13T06": 2}


def test_units_under_the_header_and_spellings_of_missing(read):
    content = june(1000, "n/a", "-", -999, 3000, header="time;energy\ndd.MM.yyyy HH:mm;[Wh]")
    assert by_hour(read(content)) == {"2019-06-13T00": 1, "2019-06-13T04": 3}


def test_lines_quoted_whole_by_a_spreadsheet(read):
    content = lines('"time,""kWh"""', '"2019-06-13T02:00Z,""1.5"""', '"2019-06-13T03:00Z,""2"""')
    assert list(read(content)) == [1.5, 2]


def test_sheets(read):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"About": ["text"]}).to_excel(writer, sheet_name="Cover", index=False)
        for name, value in ("A", 1), ("B", 2):
            rows = pd.DataFrame({"time": ["2019-06-13T02:00Z", "2019-06-13T03:00Z"], "kWh": value})
            rows.to_excel(writer, sheet_name=name, index=False)
    assert list(read(book.getvalue())) == [1, 1]
    assert list(read(book.getvalue(), sheet="b")) == [2, 2]
    with pytest.raises(InputError, match='no sheet "Z"'):
        read(book.getvalue(), sheet="Z")


def test_limits(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr("large.csv", "0" * 20_000)
    for content in gzip.compress(b"0" * 20_000), archive.getvalue():
        with pytest.raises(InputError, match="past the limit"):
            read(content)
    monkeypatch.setattr(files, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="3 rows"):
        read(june(1, 2, 3, 4))


def test_the_reader_keeps_a_record(reader, write):
    content = ("# Synthetic prices, città\n" + june(1, 2, header="time;€/MWh")).encode("cp1252")
    assert not reader.synthetic
    reader.prices(Source(file=write(content)), [None])
    assert reader.synthetic
    assert reader.hashes == {"data.csv": hashlib.sha256(content).hexdigest()}
    assert 'read as Windows-1252, which gives "città"' in reader.notes[0]
    with pytest.raises(InputError, match=r'dta\.csv: no such file.*"data\.csv"'):
        reader.prices(Source(file="dta.csv"), [None])


def test_records(reader, write):
    content = lines(
        "Members of the block", "", " Name ;KWp;latitude;Load.Region;code",
        "007;1,5;45,045;Lazio;01", ";;;;", "12;1.250,5;7,636;;2", "Total;1.252;;;",
    )  # fmt: skip
    first, second = reader.records(write(content))
    assert (first.line, second.line) == (4, 6)
    assert first.values == {
        "name": "007", "kwp": 1.5, "latitude": 45.045, "load.region": "Lazio", "code": "01",
    }  # fmt: skip
    assert second.values == {"name": "12", "kwp": 1250.5, "latitude": 7.636, "code": "2"}
    with pytest.raises(InputError, match=r"line 6: .*failed look-up"):
        reader.records(write(content.replace("1.250,5", "#N/A")))


@pytest.mark.parametrize("form", ["to_excel", "to_parquet"])
def test_typed_records(reader, tmp_path, form):
    frame = pd.DataFrame({"name": [1, 2], "kwp": [1.234, None], "zone": ["NORD", None]})
    getattr(frame, form)(tmp_path / "sites.xlsx", index=False)
    assert [record.values for record in reader.records("sites.xlsx")] == [
        {"name": "1", "kwp": 1.234, "zone": "NORD"},
        {"name": "2"},
    ]


def test_shorthands():
    assert Source.model_validate("a.csv").files == ["a.csv"]
    assert HistorySource.model_validate("pvgis").is_pvgis
    assert HistorySource.model_validate({"file": "pvgis", "years": 2020}).years == (2020, 2020)
    assert Source(file="a.csv", unit="€ / mwh").unit == "EUR/MWh"


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        (Source, {}, '"file" is missing'),
        (Source, {"file": "a", "unit": "kVA"}, "not a unit"),
        (Source, {"file": "a", "timezone": "Europe/Roma"}, "Europe/Rome"),
        (Source, {"file": "a", "encoding": "klingon"}, "not an encoding"),
        (HistorySource, {"file": "a", "years": [2005, 2010]}, "only to a download"),
        (HistorySource, {"file": "pvgis", "kwp": 5}, "not a PVGIS download"),
        (LoadSource, {"standard": "h25"}, "go together"),
        (LoadSource, {"standard": "h25", "annual_kwh": 1, "file": "a"}, "not both"),
    ],
)
def test_settings_are_checked(kind, given, message):
    with pytest.raises(ValidationError, match=message):
        kind.model_validate(given)


def test_a_table_of_sites_may_say_lat_and_lon(reader, write):
    (record,) = reader.records(write("name;Lat;LON\nAlba;44.700;8.030\n"), lambda x: len(x) == 3)
    assert record.values == {"name": "Alba", "latitude": 44.7, "longitude": 8.03}
    (record,) = reader.records(write("name,lat,latitude\nAlba,1,2\n", "both.csv"))
    assert record.values == {"name": "Alba", "lat": 1, "latitude": 2}


def test_parquet_with_a_damaged_description(read):
    content = io.BytesIO()
    pq.write_table(pa.table({"kWh": [1.0, 2.0]}, metadata={"pandas": "{broken"}), content)
    with pytest.raises(InputError, match="is damaged"):
        read(content.getvalue())
