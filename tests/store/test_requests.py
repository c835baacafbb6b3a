"""What an object store is asked, as a proxy in front of moto counts it."""

import json

import fsspec
import pytest
import xarray as xr

import dsim
from benchmarks.s3_proxy import proxy_to
from dsim.store import s3 as s3_client
from dsim.store.output import ENSEMBLE
from dsim.store.status import status
from dsim.store.zarr_store import StoreLayout, head, stamped
from tests.store import tiny


@pytest.fixture
def asked(s3, bucket, monkeypatch):
    """A function that gives the kinds of the requests since it was last called."""
    with proxy_to(s3[1]["AWS_ENDPOINT_URL"].removeprefix("http://")) as proxy:
        monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": proxy.address})

        def asked(about=""):
            kinds = [request.kind for request in proxy.requests if about in request.path]
            proxy.requests.clear()
            return kinds

        yield asked


def test_each_question_is_one_request(bucket, asked):
    folder = bucket.folder
    for call, answer, kinds in (
        (folder.names, [], ["LIST"]),
        (folder.files, [], ["LIST"]),
        (lambda: folder.read("a"), None, ["GET"]),
        (lambda: folder.write_all({"ab": b"123", "é +/c": b""}), None, ["PUT"] * 2),
        (lambda: folder.read_all(["ab", "é +/c"]), [b"123", b""], ["GET"] * 2),
        (lambda: folder.read("ab", most_bytes=2), b"12", ["GET"]),
        (lambda: [*map(folder.exists, ("a", "ab", "é +"))], [False, True, True], ["LIST"] * 3),
        (folder.names, ["ab", "é +"], ["LIST"]),
        (folder.files, ["ab", "é +/c"], ["LIST"]),
        (folder.clear, None, ["LIST", "POST"]),
        (folder.files, [], ["LIST"]),
    ):
        assert (call(), asked()) == (answer, kinds)


def test_long_listings_and_deletes_go_by_pages(bucket, asked, monkeypatch):
    def short_pages(self, method, call=s3_client.S3._call, **arguments):
        return call(self, method, **arguments | ({"MaxKeys": 2} if "list" in method else {}))

    monkeypatch.setattr(s3_client.S3, "_call", short_pages)
    monkeypatch.setattr(s3_client, "_KEYS_PER_DELETE", 3)
    bucket.folder.write_all(files := dict.fromkeys("abcde", b""))
    assert bucket.folder.files() == bucket.folder.names() == list(files)
    asked()
    bucket.folder.clear()
    assert (asked(), bucket.folder.files()) == (["LIST"] * 3 + ["POST"] * 2, [])


def test_the_top_level_is_copied_only_where_it_differs(bucket, asked):
    tiny.publish(bucket, 1)
    path = f"{ENSEMBLE}/x/c/0"
    assert asked(path) == ["COPY"]
    tiny.publish(bucket, 1)
    assert asked(path) == []
    bucket.folder.write(path, b"spoilt")
    assert status(bucket).problems == ["ensemble.zarr: damaged."]
    asked()
    tiny.publish(bucket, 1)
    assert asked(path) == ["COPY"]
    assert status(bucket).problems == []


def test_a_reader_on_s3_notices_a_later_run(bucket):
    tiny.publish(bucket, 1)
    values = dsim.open(bucket.folder.url).ensemble.x
    assert values.to_numpy().tolist() == [1, 1]
    tiny.publish(bucket, 2)
    with pytest.raises(dsim.InputError, match="a later run has replaced"):
        values.compute()


def test_a_few_bytes_of_a_root_tell_its_run_however_many_sites_it_names():
    sites = xr.Dataset(coords={"location": [f"site {i}" for i in range(1000)]}, attrs={"a": 1})
    root = stamped(StoreLayout("key", sites).files["zarr.json"], complete=True, run="one")
    assert len(identity := head(root)) < 100
    for change in ({"complete": False}, {"run": "one2"}, {"run": None}, {"key": "other"}):
        assert not stamped(root, **change).startswith(identity)
    assert head(earlier := json.dumps(json.loads(root), sort_keys=True).encode()) == earlier
