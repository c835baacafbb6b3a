"""Synthetic inputs at fsspec addresses: in memory, in an archive, on local web and S3 servers."""

import functools
import http.server
import threading
import uuid
import zipfile
from dataclasses import replace

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fsspec.registry import known_implementations

import dsim
from dsim.errors import InputError
from dsim.io import addresses
from dsim.io.lazy import datasets, parquet
from dsim.io.reader import Reader
from dsim.io.sources import HistorySource, PvgisSettings
from dsim.pipeline.planning.plan import Plan
from tests.io.samples import ROME, as_csv, production
from tests.support import call

SITES = [f"site{number}" for number in range(30)]
FILES = ["a.csv", "a.nc", "classic.nc", "a.parquet", "a.zarr", "pv", "pv/*.csv", "pv/{name}*.csv"]


@pytest.fixture(scope="module")
def table():
    june = production()["2019-06"][:360]
    return pd.DataFrame({name: june * (1 - n / 100) for n, name in enumerate(SITES)})


@pytest.fixture(scope="module")
def folder(tmp_path_factory, table):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "a.csv").write_text(as_csv(**table))
    table.rename_axis("time").to_parquet(folder / "a.parquet")
    coords = {"time": table.index.tz_localize(None), "site": np.array(SITES, dtype=object)}
    data = xr.Dataset({"cf": (("time", "site"), table.to_numpy())}, coords)
    data.to_netcdf(folder / "a.nc")
    data.to_netcdf(folder / "classic.nc", engine="scipy")
    data.to_zarr(folder / "a.zarr", consolidated=False)
    (folder / "pv").mkdir()
    for name in SITES[14:17]:
        (folder / f"pv/{name}.csv").write_text(as_csv(cf=table[name]))
    return folder


def upload(folder, address):
    fsspec.core.url_to_fs(address)[0].put(f"{folder}/", address, recursive=True)
    return address


@pytest.fixture
def on_s3(s3, monkeypatch):
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": s3[1]["AWS_ENDPOINT_URL"]})
    return f"s3://bucket/{uuid.uuid4().hex}"


@pytest.fixture
def in_memory():
    yield "memory://inputs"
    fsspec.filesystem("memory").rm("/inputs", recursive=True)


@pytest.fixture(params=["file", "in_memory", pytest.param("on_s3", marks=pytest.mark.slow)])
def root(request, folder):
    if request.param == "file":
        return f"file://{folder}"
    return upload(folder, request.getfixturevalue(request.param))


def assert_reads(file, table):
    reader = Reader(None, PvgisSettings())
    source = HistorySource(file=file, unit="kW/kWp")
    found = reader.history(source, replace(ROME, name="site15")).hours["capacity_factor"]
    np.testing.assert_allclose(found, table["site15"].clip(lower=0), atol=1e-6)
    assert reader.identity(source) and len(reader.hashes) == 1
    return reader.hashes


def test_every_kind_of_input(root, table, monkeypatch):
    monkeypatch.setattr(parquet, "EAGER_VALUES", 0)
    for module in addresses, datasets:
        monkeypatch.setattr(module, "SMALL_BYTES", 2**14)
    for file in FILES:
        assert_reads(f"{root}/{file}", table)
    assert "Location: site3" in call("inspect", f"{root}/a.zarr", "--location", "site3")
    with pytest.raises(InputError, match=r'a\.zar: no such file in .*Did you mean "a.zarr"'):
        assert_reads(f"{root}/a.zar", table)
    with pytest.raises(InputError, match="no such file"):
        assert_reads(f"{root}/nowhere/*.csv", table)


def test_in_an_archive(folder, table, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file in (folder / "pv").iterdir():
            archive.write(file, f"pv/{file.name}")
    for inside in "pv/site15.csv", "pv/*15.csv", "pv/{name}.csv":
        assert_reads(f"zip://{inside}::file://{tmp_path}/all.zip", table)


def test_from_a_web_server(folder, table):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            root = f"http://127.0.0.1:{server.server_port}"
            for file in "a.csv", "a.nc", "a.parquet", "pv/site15.csv":
                assert_reads(f"{root}/{file}", table)
            with pytest.raises(InputError, match="no such file"):
                assert_reads(f"{root}/b.csv", table)
        finally:
            server.shutdown()


@pytest.mark.slow
def test_a_changed_object_changes_the_hashes(on_s3, s3, folder, table):
    before = assert_reads(f"{upload(folder, on_s3)}/a.zarr", table)
    assert assert_reads(f"{on_s3}/a.zarr", table) == before
    metadata = f"{on_s3}/a.zarr/zarr.json"
    s3[0].pipe(metadata, s3[0].cat(metadata).replace(b" ", b"\t"))
    assert assert_reads(f"{on_s3}/a.zarr", table) != before
    with pytest.raises(InputError, match='there is no bucket "nothing"'):
        assert_reads("s3://nothing/a.csv", table)


def test_a_whole_study_at_an_address(small_data, small_study, in_memory):
    upload(small_data, in_memory)
    study = small_study()
    rows = [f"{site.name},{site.latitude},{site.longitude},{site.zone}" for site in study.sites]
    with fsspec.open(f"{in_memory}/sites.csv", "w") as file:
        file.write("\n".join(["name,latitude,longitude,zone", *rows]))

    def plan(root):
        history = study.sites[0].history.model_dump(exclude_unset=True) | {"file": f"{root}/pv.csv"}
        prices = study.market.prices.model_dump(exclude_unset=True) | {"file": f"{root}/prices.csv"}
        content = {"year": study.year, "timezone": study.timezone, "market": {"prices": prices}}
        content |= {"sites": f"{in_memory}/sites.csv", "defaults": {"history": history, "kwp": 5}}
        content |= {"name": "remote"}
        return Plan.of(dsim.load_study(content))

    remote, local = plan(in_memory).inputs, plan(small_data).inputs
    assert list(remote.hashes) == [f"{in_memory}/pv.csv", f"{in_memory}/prices.csv"]
    assert list(remote.hashes.values()) == list(local.hashes.values())
    assert remote.prices.equals(local.prices)


@pytest.mark.parametrize("address", ["memory://me:hunter2@a/b.csv", "memory://a/b.csv?sig=hunter2"])
@pytest.mark.parametrize("key", ["sites", "defaults.history", "market.prices"])
def test_credentials_are_refused_and_never_repeated(small_data, address, key):
    changes = {"sites": [{"name": "Alba", "kwp": 5}], key: address}
    with pytest.raises(InputError, match="must hold no password") as raised:
        dsim.load_study(small_data / "study.yaml", changes)
    assert "hunter2" not in str(raised.value)


def test_a_missing_package_or_permission_is_named(reader, monkeypatch):
    entry = {"class": "absent_package.Store", "err": "Install absent_package"}
    monkeypatch.setitem(known_implementations, "absent", entry)
    with pytest.raises(InputError, match=r"cannot be opened \(Install absent_package"):
        reader.records("absent://sites.csv")

    def refuse(*_, **__):
        raise PermissionError("Forbidden")

    monkeypatch.setattr(type(fsspec.filesystem("memory")), "info", refuse)
    with pytest.raises(InputError, match=r"\(Forbidden\). Put credentials that may read it"):
        reader.records("memory://sites.csv")
    assert reader.identity(HistorySource(file="memory://a.csv")) is None
