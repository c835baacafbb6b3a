"""A small synthetic study, and what tests need to drive and compare real processes."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
import xarray as xr
from dsim_flows.cli import app
from typer.testing import CliRunner

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
PLACES = {"Alba": (44.7, 8.0), "Como": (45.8, 9.1), "Enna": (37.6, 14.3)}

SMALL_STUDY = """
name: small
year: 2025
timezone: Europe/Rome
scenarios: 150
defaults:
  history: {file: pv.csv, unit: kW/kWp}
  load: {file: homes.csv, column: flat1, unit: kWh, scale: 20}
sites:
  - {name: Alba, latitude: 44.7, longitude: 8.0, kwp: 10, zone: NORD, region: Piemonte}
  - {name: Enna, latitude: 37.6, longitude: 14.3, kwp: 30, zone: SICI, region: Sicilia, load: null}
  - {name: Como, latitude: 45.8, longitude: 9.1, kwp: 20, zone: NORD, region: Lombardia}
market:
  prices: {file: prices.csv, unit: EUR/MWh}
  years: [2023, 2024]
  discount_rate: 0.05
quanto:
  - {name: summer, start: 2025-07-01, end: 2025-09-30,
     energy_strikes: [0.19, 0.22], price_quantiles: [0.3, 0.7]}
"""


def command(*arguments, **options):
    """Run `dsim` to its end."""
    line = [BIN / "dsim", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=400, **options)


def call(*arguments, exit_status=0):
    """A command in this process, which is quicker."""
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == exit_status, result.output
    return result.stdout


@contextmanager
def background(*line, **options):
    """A process in a session of its own, ended with its children when the block ends."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*map(str, line)], start_new_session=True, **quiet | options) as process:
        try:
            yield process
        finally:
            for member in family(process) if process.poll() is None else ():
                with suppress(psutil.NoSuchProcess):
                    member.kill()


def family(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def alive(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if is_alive(process)]


def until(condition, seconds=180, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


# Below the ports that the system hands out, so that none is taken before its server starts.
_PORTS = iter(range(20_000 + os.getpid() % 100 * 100, 32_000))


def free_port():
    for port in _PORTS:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def http_server(answer):
    """The address of a server on loopback. `answer(request, body)` gives status, headers and body.

    If it gives None, the connection is closed with no reply.
    """

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def respond(self):
            reply = answer(self, self.rfile.read(int(self.headers.get("Content-Length", 0))))
            if reply is None:
                self.close_connection = True
                return
            status, headers, body = reply
            self.send_response_only(status)
            for name, value in ({"content-length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(b"" if self.command == "HEAD" else body)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = respond

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def webhook():
    """An address, and the list of messages that are posted to it."""
    heard = []
    with http_server(lambda _, body: heard.append(json.loads(body)) or (200, {}, b"")) as address:
        yield f"{address}/hook-secret", heard


def records(port, kind):
    """What the Prefect server on that port holds."""

    def answer():
        reply = httpx.post(f"http://127.0.0.1:{port}/api/{kind}/filter", json={}, timeout=120)
        return reply.status_code != 503 and reply  # Its database is busy.

    return until(answer, pause=0.5).raise_for_status().json()


def ended_flow_runs(port):
    ended = ("COMPLETED", "FAILED", "CRASHED")
    return [run for run in records(port, "flow_runs") if run["state_type"] in ended]


def copy_output(source, target):
    """As `cp -a` does: what is one file under two names stays so."""
    copies = {}

    def copy(original, name):
        if (first := copies.setdefault(Path(original).stat().st_ino, name)) == name:
            shutil.copy2(original, name)
        else:
            os.link(first, name)

    return Path(shutil.copytree(source, target, copy_function=copy))


def lose(path):
    """Delete a file of an output's top level, and the original from which it would be put back."""
    output = next(parent for parent in path.parents if (parent / ".dsim").exists())
    name = path.relative_to(output)
    found = [*output.glob(f".dsim/data/*-edition/{name}")]
    if len(name.parts) > 1:
        found += output.glob(f".dsim/data/*-{name.parts[0]}-*/{Path(*name.parts[1:])}")
    for each in (path, *found):
        each.unlink()


def unpublished(output, store, pattern="*/c/**/[0-9]*"):
    """The chunks that tasks have written for a store, which is not at the top level yet."""
    found = Path(output).glob(f".dsim/data/*-{store}-*/{pattern}")
    return [path for path in found if path.is_file()]


def chunk_files(output, stores=("ensemble.zarr", "results.zarr")):
    """The chunks of an output's stores, by relative path."""
    found = (path for store in stores for path in Path(output, store).glob("*/c/**/[0-9]*"))
    return {path.relative_to(output): path for path in found if path.is_file()}


def assert_same_output(one, other, stores=("model.zarr", "ensemble.zarr", "results.zarr")):
    """Byte for byte, in the stores' chunks and in the tables."""
    ours, theirs = chunk_files(one, stores), chunk_files(other, stores)
    assert ours and ours.keys() == theirs.keys()
    assert [name for name in ours if ours[name].read_bytes() != theirs[name].read_bytes()] == []
    for table in ("summary.csv", "validation.csv"):
        assert Path(one, table).read_text() == Path(other, table).read_text()


def stored(output, name):
    """A store as plain xarray opens it."""
    return xr.open_zarr(f"{output}/{name}.zarr", chunks=None)


def daily(hours):
    return hours[..., : 365 * 24].reshape(*hours.shape[:-1], 365, 24).sum(-1, dtype=np.float64)


long_on_s3 = pytest.mark.parametrize(
    "place", ["disk", pytest.param("s3", marks=pytest.mark.long)], indirect=True
)
"""For a test of the fixture `place` that makes thousands of requests."""
