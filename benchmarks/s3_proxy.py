"""An S3 server on loopback (moto), behind a proxy that counts requests and holds each one up."""

import re
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from typing import Any
from urllib.parse import parse_qs, urlsplit

BUCKET = "bucket"


@dataclass(frozen=True)
class Request:
    arrived: float
    kind: str
    """GET, HEAD, PUT, DELETE, POST, LIST or COPY."""
    path: str
    """Below the output, which is a folder directly in the bucket."""

    @property
    def topic(self) -> str:
        """The path, without what tells one array, chunk or fingerprint from another."""
        path = re.sub(r"^\.dsim/data/\w+-(?:edition/|(\w+\.zarr)-\w+)", r"\1", self.path)
        path = re.sub(r"ledger/\d+", "ledger/*", path)
        path = re.sub(r"\.zarr/[^/]+/c\b.*", ".zarr chunks", path)
        path = re.sub(r"\.zarr/[^/]+/zarr.json", ".zarr array metadata", path)
        return re.sub(r"^[^/]+\.csv$", "tables", re.sub(r"[0-9a-f]{12,}", "*", path))


@dataclass
class Proxy:
    address: str = ""
    delay_seconds: float = 0.0
    requests: list[Request] = field(default_factory=list)

    @property
    def environment(self) -> dict[str, str]:
        """What leads a process here, and nowhere else."""
        return {
            "FSSPEC_S3_ENDPOINT_URL": self.address,
            "AWS_ENDPOINT_URL": self.address,
            "AWS_ACCESS_KEY_ID": "dummy-key-id",
            "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "127.0.0.1,localhost",
        }

    def round_trips(self) -> float:
        """The time in which any request was being held up, in delays. Overlaps count once."""
        times = sorted(request.arrived for request in self.requests)
        gaps = (later - earlier for earlier, later in pairwise(times))
        return 1 + sum(min(gap / self.delay_seconds, 1) for gap in gaps)

    def breakdown(self) -> str:
        counts = Counter((request.kind, request.topic) for request in self.requests)
        return "\n".join(f"{n:5} {kind:6} {topic}" for (kind, topic), n in counts.most_common())


@contextmanager
def moto() -> Iterator[str]:
    """The host and port of a server with one empty bucket."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    line = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            while True:
                try:
                    _forward(f"127.0.0.1:{port}", "PUT", f"/{BUCKET}", b"", {})
                    break
                except ConnectionError:
                    if server.poll() is not None:
                        raise
                    time.sleep(0.1)
            yield f"127.0.0.1:{port}"
        finally:
            server.kill()


@contextmanager
def proxy_to(upstream: str, delay_seconds: float = 0.0) -> Iterator[Proxy]:
    """Each connection has a thread of its own, so no request waits for another."""
    proxy = Proxy(delay_seconds=delay_seconds)

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def respond(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            proxy.requests.append(_described(self))
            time.sleep(delay_seconds)
            asked = {name: value for name, value in self.headers.items() if name != "Expect"}
            status, headers, content = _forward(upstream, self.command, self.path, body, asked)
            self.send_response_only(status)
            for name, value in ({"content-length": str(len(content))} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = respond

    class Server(ThreadingHTTPServer):
        request_queue_size = 256  # With the usual 5, a burst of connections would wait a second.

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        proxy.address = f"http://127.0.0.1:{server.server_port}"
        try:
            yield proxy
        finally:
            server.shutdown()


def _described(request: BaseHTTPRequestHandler) -> Request:
    url, kind = urlsplit(request.path), request.command
    key, query = url.path.removeprefix(f"/{BUCKET}/"), parse_qs(url.query)
    if "list-type" in query:
        kind, key = "LIST", query.get("prefix", [""])[0]
    elif "x-amz-copy-source" in request.headers:
        kind = "COPY"
    return Request(time.monotonic(), kind, key.partition("/")[2])


def _forward(
    upstream: str, method: str, path: str, body: bytes, headers: dict[str, Any]
) -> tuple[int, dict[str, str], bytes]:
    connection = HTTPConnection(upstream)
    try:
        connection.request(method, path, body, headers)
        reply = connection.getresponse()
        kept = {k.lower(): v for k, v in reply.getheaders() if k.lower() != "connection"}
        return reply.status, kept, reply.read()
    finally:
        connection.close()
