"""Real services on loopback. `make test-services` installs them and runs these tests."""

import json
import os
import shutil
import signal
import sys
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import fsspec
import pytest

import dsim
from dsim.store.folder import Folder
from tests.services.programs import program
from tests.support import background, free_port, listening, until


@pytest.fixture(scope="session")
def italy20(shared):
    return shared / "studies/italy20.yaml"


@pytest.fixture(scope="session")
def local(italy20, tmp_path_factory):
    """What every service must reproduce."""
    return dsim.run(italy20, tmp_path_factory.mktemp("local") / "out", workers=2).path


@pytest.fixture(scope="module")
def seaweed(tmp_path_factory):
    """A bucket on SeaweedFS, and the environment that leads to it."""
    weed, folder = program("weed"), tmp_path_factory.mktemp("seaweed")
    keys = {"accessKey": os.environ["AWS_ACCESS_KEY_ID"]}
    keys["secretKey"] = os.environ["AWS_SECRET_ACCESS_KEY"]
    user = {"name": "test", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    parts = ("master", "volume", "filer", "s3")
    ports = {f"{part}.port{kind}": free_port() for part in parts for kind in ("", ".grpc")}
    line = [weed, "server", f"-dir={folder}", "-ip=127.0.0.1", "-ip.bind=127.0.0.1"]
    line += ["-master.telemetry=false", "-master.volumeSizeLimitMB=1000", "-volume.max=40"]
    line += ["-s3", "-s3.port.iceberg=0", f"-s3.config={folder}/s3.json"]
    with background(*line, *(f"-{name}={port}" for name, port in ports.items()), cwd=folder):
        until(lambda: listening(ports["s3.port"]))
        endpoint = f"http://127.0.0.1:{ports['s3.port']}"
        store = fsspec.filesystem("s3", endpoint_url=endpoint, use_listings_cache=False)

        def takes_writes():
            with suppress(OSError):
                store.makedirs("bucket", exist_ok=True)
                store.pipe_file("bucket/ready", bytes(10_000))
                return True

        until(takes_writes, pause=0.5)
        yield store, os.environ | {"FSSPEC_S3_ENDPOINT_URL": endpoint, "AWS_ENDPOINT_URL": endpoint}
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def on_seaweed(seaweed, monkeypatch):
    """A new folder there, for this process."""
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": seaweed[1]["AWS_ENDPOINT_URL"]})
    return Folder.at(f"s3://bucket/{uuid.uuid4().hex}")


@pytest.fixture
def postgres():
    """The port of a PostgreSQL server, whose user `prefect` needs no password."""
    if sys.platform == "win32":
        pytest.skip("starts PostgreSQL as on Unix")
    programs, port = program("pg_ctl").resolve().parent, free_port()
    who = {"user": "nobody"} if os.geteuid() == 0 else {}  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as folder:  # That user cannot enter pytest's own.
        if who:
            shutil.chown(folder, **who)
        how, data = who | {"cwd": folder}, Path(folder, "data")
        with background(
            programs / "initdb", "-D", data, "-U", "prefect", "-A", "trust", **how
        ) as p:
            assert p.wait(120) == 0
        line = [programs / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", folder]
        with background(*line, **how) as server:
            until(lambda: listening(port))
            yield port
            server.send_signal(signal.SIGINT)  # Killed, it would leave its shared memory behind.
            server.wait(60)
