"""An S3 server that fails: moto, behind a proxy of the test's own."""

import re
import time
from http.client import HTTPConnection

import fsspec
import pytest
import s3fs

import dsim
from dsim.store import folder as folders
from dsim.store import lease, ledger, transient
from dsim.store.status import status
from tests.store import tiny
from tests.support import http_server


def refusal(status, code):
    return status, {}, f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()


def silence():
    time.sleep(1.2)


@pytest.fixture
def faults(s3, bucket, monkeypatch):
    """A list of functions of the request, each of which may answer for the server."""
    faults = []

    def answer(request, body):
        for fault in faults:
            if (reply := fault(request, body)) is not False:
                return reply
        server = HTTPConnection(s3[1]["AWS_ENDPOINT_URL"].removeprefix("http://"))
        headers = {k: v for k, v in request.headers.items() if k != "Expect"}
        server.request(request.command, request.path, body, headers)
        with server.getresponse() as reply:
            kept = {k.lower(): v for k, v in reply.getheaders() if k.lower() != "connection"}
            return reply.status, kept, reply.read()

    # The libraries' own retries would hide whether ours work.
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    monkeypatch.setattr(transient, "PAUSES_SECONDS", (0, 0, 0))
    with http_server(answer) as address:
        monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": address})
        yield faults


@pytest.mark.parametrize(
    "fault",
    [
        lambda: refusal(503, "SlowDown"),
        lambda: refusal(500, "InternalError"),
        lambda: (503, {}, b""),
        lambda: refusal(400, "RequestTimeout"),
        lambda: None,
        silence,
    ],
    ids=["slow down", "500", "503", "timed out there", "closed", "timed out here"],
)
def test_transient_faults_are_retried(bucket, faults, fault, monkeypatch):
    if fault is silence:
        monkeypatch.setattr(s3fs.S3FileSystem, "read_timeout", 1)
    pending, folder = [], bucket.folder
    faults.append(lambda *_: pending.pop()() if pending else False)
    for call, expected in (
        (lambda: folder.write("a", b"1"), None),
        (lambda: folder.read("a"), b"1"),
        (folder.files, ["a"]),
        (lambda: folder.remove("a"), None),
    ):
        pending.append(fault)
        assert (call(), pending) == (expected, [])
    assert folder.files() == []


def test_a_lasting_fault_is_named_and_a_refusal_is_not_retried(bucket, faults):
    for reply, kind, tries in (
        (refusal(503, "SlowDown"), ConnectionError, 4),
        (refusal(403, "AccessDenied"), PermissionError, 1),
    ):
        asked = []
        faults[:] = [lambda request, _, asked=asked, reply=reply: asked.append(request) or reply]
        with pytest.raises(kind, match=f"{bucket.folder.url}/a") as raised:
            bucket.folder.write("a", b"1")
        assert (len(asked), transient.is_transient(raised.value)) == (tries, tries > 1)


def deletes_denied(pattern):
    """As S3 does, a bulk delete succeeds, and lists the keys that it has refused."""

    def fault(request, body):
        if request.command == "DELETE" and re.search(pattern, request.path):
            return refusal(403, "AccessDenied")
        if request.path.endswith("?delete") and re.search(pattern, body.decode()):
            keys = re.findall("<Key>.*?</Key>", body.decode())
            errors = "".join(f"<Error>{key}<Code>AccessDenied</Code></Error>" for key in keys)
            return 200, {}, f"<DeleteResult>{errors}</DeleteResult>".encode()
        return False

    return fault


def test_replaced_chunks_that_cannot_be_deleted_are_never_taken_for_another_runs(bucket, faults):
    faults.append(deletes_denied("data/.*/c/"))
    tiny.publish(bucket, 1)
    for seed in (2, 3):
        with pytest.warns(UserWarning, match="cannot be deleted"):
            tiny.publish(bucket, seed)
        assert dsim.open(bucket.folder.url).ensemble.x.to_numpy().tolist() == [seed] * 2


def test_old_chunks_that_cannot_be_deleted_fail_the_run_and_are_never_read(bucket, faults):
    tiny.publish(bucket, 3)
    faults.append(deletes_denied(r"\w{32}/results.zarr/x/c/"))
    with pytest.raises(PermissionError, match=r"results\.zarr/x/c/"):
        tiny.publish(bucket, 2)
    assert dsim.open(bucket.folder.url).ensemble.x.to_numpy().tolist() == [2, 2]
    assert status(bucket).problems
    faults.clear()
    assert status(bucket).problems == []


def conditional(reply, times=1000):
    """A fault that meets only conditional writes."""
    left = iter(range(times, 0, -1))
    return lambda request, _: "If-None-Match" in request.headers and next(left, 0) > 0 and reply


def test_a_412_without_amazons_details_is_a_clear_refusal(s3, bucket, faults):
    def rival_is_first(request, _):
        if "If-None-Match" not in request.headers:
            return False
        s3[0].pipe_file(request.path, ledger.Entry(1, {"pid": 7, "host": "elsewhere"}).content)
        return refusal(412, "PreconditionFailed")

    faults.append(rival_is_first)
    with pytest.raises(dsim.InputError, match="process 7 on elsewhere"), lease.hold(bucket.folder):
        pass


def test_a_conflict_of_conditional_writes_is_tried_again(bucket, faults):
    faults.append(conditional(refusal(409, "ConditionalRequestConflict"), times=2))
    with lease.hold(bucket.folder) as holder:
        assert holder.is_held()


def test_a_store_without_conditional_writes_works_and_warns(bucket, faults, monkeypatch):
    monkeypatch.setattr(folders, "SETTLING_SECONDS", 0.01)
    faults.append(conditional(refusal(501, "NotImplemented")))
    with pytest.warns(UserWarning, match="no conditional writes"):
        for seed in (1, 2):
            tiny.publish(bucket, seed)
        with (
            lease.hold(bucket.folder),
            pytest.raises(dsim.InputError, match="another run"),
            lease.hold(bucket.folder),
        ):
            pass
    assert dsim.open(bucket.folder.url).ensemble.x.to_numpy().tolist() == [2, 2]
    assert status(bucket).is_ok
