"""Files of many synthetic sites give each its own values, and only those are read."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from zarr.storage import LocalStore

from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io import addresses
from dsim.io.inspection import inspect_file
from dsim.io.lazy import bands, parquet
from dsim.io.reader import Reader
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings
from dsim.io.tables import files
from tests.io.samples import ROME, as_csv, production

NAMES = [f"S. Site {number}" for number in range(40)]
HOURS = 24 * 15


@pytest.fixture(scope="module")
def table():
    """Fifteen days of June, with a column for each site."""
    june = production()["2019-06"][:HOURS]
    columns = {name: june * (1 - number / 200) for number, name in enumerate(NAMES)}
    return pd.DataFrame(columns).astype(np.float32).rename_axis("time")


def cube(table):
    coords = {"time": table.index.tz_localize(None), "site": np.array(table.columns, dtype=object)}
    return xr.Dataset({"cf": (("time", "site"), table.to_numpy())}, coords)


def read(reader, file, name, **settings):
    solar = reader.history(HistorySource(file=file, **settings), replace(ROME, name=name))
    return solar.hours["capacity_factor"]


def assert_reads(reader, file, table, names, **settings):
    for name in names:
        found = read(reader, file, name, **settings)
        assert (found.index == table.index).all()
        np.testing.assert_allclose(found, table[name].clip(lower=0), atol=1e-6)


@pytest.fixture
def chunks_read(monkeypatch):
    keys, get = [], LocalStore.get

    async def counting(store, key, *arguments, **options):
        keys.extend([key] if key.startswith("cf/c/") else [])
        return await get(store, key, *arguments, **options)

    monkeypatch.setattr(LocalStore, "get", counting)
    return keys


@pytest.mark.parametrize(
    ("file", "dims", "options"),
    [
        ("a.zarr", ("site", "time"), {"chunks": (1, HOURS)}),
        ("a.zarr", ("time", "site"), {"chunks": (100, 40)}),
        ("a.zarr", ("site", "time"), {"chunks": (7, 90), "shards": (14, 180)}),
        ("a.nc", ("time", "site"), {}),
        ("a.nc", ("site", "time"), {"chunksizes": (9, 50), "zlib": True}),
        ("classic.nc", ("time", "site"), {}),
    ],
)
def test_any_chunking_in_any_order(reader, tmp_path, table, monkeypatch, file, dims, options):
    monkeypatch.setattr(bands, "BAND_BYTES", 5 * 4 * HOURS)
    monkeypatch.setattr(bands, "BLOCK_VALUES", 2000)
    data = cube(table).transpose(*dims)
    if file.endswith("zarr"):
        data.to_zarr(tmp_path / file, consolidated=False, encoding={"cf": options})
    else:
        engine = "scipy" if file == "classic.nc" else "h5netcdf"
        data.to_netcdf(tmp_path / file, engine=engine, encoding={"cf": options})
    names = np.random.default_rng(0).permutation(NAMES)[:16].tolist()
    reader.expect((HistorySource(file=file), name) for name in names[:8])
    assert_reads(reader, file, table, names)


def test_only_the_chunks_of_the_wanted_sites_are_read(reader, tmp_path, table, chunks_read):
    encoding = {"cf": {"chunks": (HOURS, 4)}}
    cube(table).to_zarr(tmp_path / "a.zarr", consolidated=False, encoding=encoding)
    chunks_read.clear()
    assert_reads(reader, "a.zarr", table, NAMES[8:16])
    assert sorted(chunks_read) == ["cf/c/0/2", "cf/c/0/3"]


def test_a_store_chunked_along_time_is_passed_through_few_times(
    reader, tmp_path, table, chunks_read, monkeypatch
):
    monkeypatch.setattr(bands, "BAND_BYTES", 3 * 4 * HOURS)
    encoding = {"cf": {"chunks": (HOURS // 2, 40)}}
    cube(table).to_zarr(tmp_path / "a.zarr", consolidated=False, encoding=encoding)
    chunks_read.clear()
    scattered = NAMES[::-15]
    reader.expect((HistorySource(file="a.zarr"), name) for name in scattered)
    assert_reads(reader, "a.zarr", table, scattered)
    assert chunks_read.count("cf/c/0/0") == 1
    assert_reads(reader, "a.zarr", table, NAMES)
    assert chunks_read.count("cf/c/0/0") == 4  # Three bands, then the copy; not fourteen.


def test_names_that_differ_by_an_accent_are_two_sites(reader, tmp_path, table):
    pair = table.iloc[:, [0, 30]].set_axis(["Paterno", "Paternò"], axis="columns")
    cube(pair).to_netcdf(tmp_path / "a.nc")
    assert_reads(reader, "a.nc", pair, pair.columns)
    with pytest.raises(InputError, match='has no location "PATERNO"'):
        read(reader, "a.nc", "PATERNO")


def test_a_large_store_is_known_by_its_listing(tmp_path, table, monkeypatch):
    monkeypatch.setattr(addresses, "HASHED_BYTES", 1000)
    monkeypatch.delattr(files, "digest")

    def digest():
        reader = Reader(tmp_path, PvgisSettings())
        read(reader, "a.nc", NAMES[0])
        return reader.hashes["a.nc"]

    cube(table).to_netcdf(tmp_path / "a.nc")
    first = digest()
    assert digest() == first
    cube(table.iloc[:, ::-1]).to_netcdf(tmp_path / "a.nc")
    assert digest() != first


def test_a_file_that_is_replaced_while_it_is_read_is_refused(reader, tmp_path, table):
    cube(table).transpose().to_netcdf(tmp_path / "a.nc")
    read(reader, "a.nc", NAMES[0])
    cube(table.iloc[:, ::-1]).transpose().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="changed while it was being read"):
        read(reader, "a.nc", NAMES[1])


def long(table):
    return table.rename_axis(columns="site").melt(value_name="cf", ignore_index=False).reset_index()


@pytest.mark.parametrize("layout", ["wide", "wide with a time column", "long", "long by time"])
def test_lazy_parquet_equals_eager(tmp_path, table, monkeypatch, layout):
    table = table.copy()
    table.iloc[12, 20] = np.nan
    rows = {
        "wide": table,
        "wide with a time column": table.tz_convert("Europe/Rome").reset_index(),
        "long": long(table),
        "long by time": long(table).sort_values("time", ignore_index=True),
    }[layout]
    rows.to_parquet(tmp_path / "a.parquet", row_group_size=1000)
    found = []
    for eager_values in (10**9, 0):
        monkeypatch.setattr(parquet, "EAGER_VALUES", eager_values)
        reader = Reader(tmp_path, PvgisSettings())
        reader.expect((HistorySource(file="a.parquet"), name) for name in NAMES[18:22])
        assert_reads(reader, "a.parquet", table, [*NAMES[18:22], *NAMES[::39]], unit="kW/kWp")
        by_column = read(reader, "a.parquet", "x", unit="kW/kWp", column=NAMES[25])
        with pytest.raises(InputError, match=r'has no \w+ "S. Sight 3". Did you mean "S. Site 3"'):
            read(reader, "a.parquet", "S. Sight 3", unit="kW/kWp")
        found.append((reader.notes, reader.hashes, by_column.tolist()))
        monkeypatch.setattr(addresses.Stored, "read", None)
    assert found[0] == found[1]


def test_a_long_file_in_order_of_time_is_refused_when_large(reader, tmp_path, table, monkeypatch):
    monkeypatch.setattr(parquet, "EAGER_VALUES", 0)
    monkeypatch.setattr(files, "MAX_ROWS", 2000)
    long(table).to_parquet(tmp_path / "a.parquet", row_group_size=1000)
    assert_reads(reader, "a.parquet", table, NAMES[2:3], unit="kW/kWp")
    long(table).sort_values("time").to_parquet(tmp_path / "b.parquet", row_group_size=1000)
    with pytest.raises(InputError, match='Sort the file by "site"'):
        read(reader, "b.parquet", NAMES[2])


@pytest.fixture
def towns(table):
    return table.iloc[:, ::10].set_axis(["Alba", "Albano", "Forlì", "Bra [CN]"], axis="columns")


@pytest.mark.parametrize(
    ("stored_as", "file"),
    [
        ("pv/{}.csv", "pv"),
        ("pv/{}.csv", "pv/"),
        ("pv/{}.csv", "pv/*.csv"),
        ("pv/{}.csv", "pv/{name}.csv"),
        ("pv/{}_PART.csv", "./pv/{name}*.csv"),
        ("pv/PART/{}.csv", "pv/**/{name}.csv"),
        ("pv/site={}/PART.csv", "pv"),
    ],
)
def test_a_file_for_each_site(reader, tmp_path, towns, stored_as, file):
    own = {}
    for name, values in towns.items():
        parts = {"1": values[:99], "2": values[99:]} if "PART" in stored_as else {"": values}
        own[name] = [stored_as.format(name).replace("PART", part) for part in parts]
        for path, part in zip(own[name], parts.values(), strict=True):
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(as_csv(cf=part))
    for name in towns:
        assert_reads(reader, file, towns, [name])
        assert [path for path, _ in reader.take_record().hashes] == own[name]
    assert reader.identity(HistorySource(file=file))
    with pytest.raises(InputError, match=r'no such file|no file called after "Asti"|different'):
        read(reader, file, "Asti")


def test_a_glob_of_one_series_is_still_joined(reader, write, table):
    values = table[NAMES[0]]
    write(as_csv(cf=values[:200]), "Alba.csv")
    write(as_csv(cf=values[100:]), "later.csv")
    assert len(read(reader, "*.csv", "Alba")) == HOURS


def test_a_folder_never_guesses_between_two_files(reader, write, table):
    for name in ("Alba.csv", "Alba.txt", "forli.csv"):
        write(as_csv(cf=table[NAMES[0]]), name)
    assert len(read(reader, ".", "Forlì")) == HOURS
    with pytest.raises(InputError, match=r"Alba.csv, ./Alba.txt could each be"):
        read(reader, ".", "Alba")
    with pytest.raises(InputError, match="only a site's input may hold"):
        inspect_file(HistorySource(file="{name}.csv"))


@pytest.mark.parametrize("file", ["loads", "a.zarr", "a.parquet"])
def test_measured_loads(reader, tmp_path, monkeypatch, file):
    monkeypatch.setattr(parquet, "EAGER_VALUES", 0)
    year = StudyYear(2019, "UTC")
    values = np.random.default_rng(0).uniform(1, 2, (year.hours, 30)).astype(np.float32)
    loads = pd.DataFrame(values, year.time.rename("time"), NAMES[:30])
    loads.to_parquet(tmp_path / "a.parquet")
    cube(loads).rename(cf="load").to_zarr(tmp_path / "a.zarr", consolidated=False)
    (tmp_path / "loads").mkdir()
    loads[NAMES[15]].rename("load").to_frame().to_parquet(tmp_path / f"loads/{NAMES[15]}.parquet")
    load = reader.load(LoadSource(file=file, unit="kWh"), NAMES[15], None, year)
    assert (load.profile == values[:, 15]).all()


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Rome", "Asia/Kolkata"])
def test_typed_stamps_are_read_as_their_text_is(tmp_path, zone):
    hours = pd.date_range("2019-10-26", periods=400, freq="15min", tz=zone, name="time")
    rows = pd.DataFrame({"kW": np.arange(400.0)}, hours)
    rows.to_parquet(tmp_path / "a.parquet")
    rows.to_csv(tmp_path / "a.csv")
    typed, text = (
        inspect_file(HistorySource(file=str(tmp_path / name), timezone="UTC+3")).csv()
        for name in ("a.parquet", "a.csv")
    )
    assert typed == text
