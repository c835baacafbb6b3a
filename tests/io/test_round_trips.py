"""A table, saved in any of the ways that people save tables, gives back the same series."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsim.errors import InputError
from dsim.io.inspection import inspect_file
from dsim.io.sources import HistorySource
from tests.io import fuzz, layouts

SPELLINGS = [
    "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M",
    "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%d/%m/%y %H:%M", "%Y%m%d%H%M", "%Y-%m-%dT%H:%M%z",
    "%a, %d %B %Y %H:%M",
]  # fmt: skip
STARTS = ["2019-03-30", "2019-10-26", "2020-02-28", "2019-04-06", "2019-11-02", "2019-12-30"]
ZONES = ["UTC", "Europe/Rome", "America/Denver", "Australia/Sydney"]


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("export.csv", data)
    return buffer.getvalue()


@st.composite
def loads(draw):
    """Energy [kWh] by step over three days, in which clocks may change."""
    minutes = draw(st.sampled_from([5, 10, 15, 30, 60]))
    start = pd.Timestamp(draw(st.sampled_from(STARTS)), tz="UTC") + pd.Timedelta("3h")
    times = pd.date_range(start, periods=72 * 60 // minutes, freq=f"{minutes}min", unit="ns")
    values = np.random.default_rng(draw(st.integers(0, 99))).uniform(0, 3000, len(times))
    return pd.Series(values.round(2), times)


def assert_reads_as(path, energy, **given):
    read = inspect_file(HistorySource(file=str(path), **given)).values
    expected = energy.resample("h").sum()
    assert read.index.equals(expected.index)
    assert read.to_numpy() == pytest.approx(expected.to_numpy())


@settings(max_examples=120)
@given(energy=loads(), data=st.data())
def test_text(tmp_path_factory, energy, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    zone, spelling, side = pick(*ZONES), pick(*SPELLINGS), pick("start", "end")
    separator, decimal = pick((",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."))
    group = pick("", " ", {".": ",", ",": "."}[decimal])
    stamps = energy.index.shift(int(side == "end")).tz_convert(zone).strftime(spelling)
    marks = str.maketrans({",": group, ".": decimal})
    rows = [f'"{t}"{separator}"{f"{v:,.2f}".translate(marks)}"' for t, v in zip(stamps, energy)]  # noqa: B905
    page = [
        *pick([], ["Città: énergie"], ["# export", f"Created{separator}2021-03-04", ""]),
        separator.join(pick(["time", "Load (kWh)"], [" DATE/TIME ", " LOAD [KWH] "])),
        *pick(rows, rows[::-1], [*rows[:5], "", separator, *rows[5:]], [*rows, *rows[:3]]),
        *pick([], ["", f"Total{separator}12"], ["(c) the utility"]),
    ]
    text = pick("\n", "\r\n", "\r").join(page)
    encoded = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    path = tmp_path_factory.mktemp("text") / "export"
    path.write_bytes(pick(bytes, gzip.compress, zipped)(encoded))
    try:
        assert_reads_as(path, energy, timezone=zone, stamps=side)
    except InputError as error:
        assert "date_order" in str(error)
        order = "mdy" if spelling.startswith("%m") else "dmy"
        assert_reads_as(path, energy, timezone=zone, stamps=side, date_order=order)


@settings(max_examples=15)
@given(
    energy=loads(),
    zone=st.sampled_from(ZONES),
    form=st.sampled_from(["xlsx", "xlsx split", "parquet", "unix", "parts"]),
)
def test_typed_cells(tmp_path_factory, energy, zone, form):
    path = tmp_path_factory.mktemp("typed") / "export.xlsx"
    local = energy.tz_convert(zone).index
    wall, value = local.tz_localize(None), {"load_kWh": energy.to_numpy()}
    if form == "xlsx":
        pd.DataFrame({"when": wall, **value}).to_excel(path, index=False, startrow=2, startcol=1)
    elif form == "xlsx split":
        pd.DataFrame({"day": wall.date, "at": wall.time, **value}).to_excel(path, index=False)
    elif form == "parquet":
        pd.DataFrame(value, local).to_parquet(path)
    elif form == "unix":
        pd.DataFrame({"timestamp": local.asi8 // 10**9, **value}).to_csv(path, index=False)
    else:
        parts = {name: getattr(wall, name) for name in ("year", "month", "day", "hour", "minute")}
        pd.DataFrame(parts | value).to_csv(path)
    assert_reads_as(path, energy, timezone=zone)


@pytest.mark.parametrize("layout", layouts.ZONES, ids=lambda layout: layout.__name__)
@settings(max_examples=4)
@given(
    day=st.sampled_from(layouts.DAYS), minutes=st.sampled_from([15, 30, 60]), seed=st.integers(0, 9)
)
def test_awkward_layouts(tmp_path_factory, layout, day, minutes, seed):
    energy = layouts.energy(day, layouts.ZONES[layout], minutes, seed)
    content, given = layout(energy)
    path = tmp_path_factory.mktemp("awkward") / "export"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    assert_reads_as(path, energy.tz_convert("UTC"), **given)


@given(
    energy=loads(), cuts=st.sets(st.integers(2, 30).map(lambda n: 2 * n), min_size=1, max_size=3)
)
def test_files_cut_anywhere_join_up(tmp_path_factory, energy, cuts):
    folder = tmp_path_factory.mktemp("parts")
    edges = [0, *sorted(cuts), len(energy)]
    for first, last in zip(edges, edges[1:]):  # noqa: B905, RUF007
        energy.iloc[first:last].rename("kWh").to_csv(folder / f"part{-first}.csv")
    assert_reads_as(folder / "part*.csv", energy, stamps="start")


@settings(max_examples=150)
@given(
    position=st.integers(0, 150),
    junk=st.text('0123456789,;."\n-: Tex#é\t', max_size=6),
    size=st.integers(0, 30),
)
def test_damage_is_read_or_refused_but_never_crashes(tmp_path_factory, position, junk, size):
    text = "time,load (kWh)\n" + "".join(f"2019-06-13 0{h}:00,{h}.5\n" for h in range(7))
    path = tmp_path_factory.mktemp("damaged") / "data.csv"
    path.write_text(text[:position] + junk + text[position + size :], encoding="utf-8")
    try:
        inspect_file(HistorySource(file=str(path), timezone="Europe/Rome"))
    except InputError as error:
        assert "data.csv" in str(error)


@pytest.mark.slow
def test_fuzz(tmp_path):
    outcome = fuzz.run(tmp_path, range(2 * len(fuzz.samples())))
    assert not outcome.crashes
    assert outcome.read > 15 and outcome.refused > 15
    assert outcome.seconds < fuzz.MOST_SECONDS and outcome.megabytes < fuzz.MOST_MB
