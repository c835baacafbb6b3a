"""Prefect's own server, as a child process on loopback that cannot outlive its parent.

Prefect would start the same embedded server by itself, but only once a flow begins, and a
killed driver would leave it running. This one starts while the input is still being read.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dsim.errors import RunError

_START_SECONDS = 180


def configured_api() -> str | None:
    """The server that the user's environment or Prefect profile names."""
    if not _may_have_settings():  # Importing Prefect to ask would slow a quick run by a fifth.
        return None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


def _may_have_settings() -> bool:
    """Whether any of the places from which Prefect could take a server's address exists."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    files = home / "profiles.toml", *map(Path, (".env", "prefect.toml", "pyproject.toml"))
    names = (name.upper() for name in os.environ)
    is_named = any(name.startswith(("PREFECT_API", "PREFECT_PROFILE")) for name in names)
    return is_named or "prefect" in sys.modules or any(map(os.path.exists, files))


def _home() -> Path:
    from prefect.settings import get_current_settings

    return Path(get_current_settings().home)


class LocalServer:
    def __init__(self, process: "subprocess.Popen[bytes]", port: int, log: IO[bytes]) -> None:
        self._process, self._port, self._log = process, port, log
        self.url = f"http://127.0.0.1:{port}"

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Wait until it answers, and make it Prefect's API inside the block."""
        from prefect.settings import PREFECT_API_URL, temporary_settings

        deadline = time.monotonic() + _START_SECONDS
        while not _answers(self._port):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self._log.seek(0)
                reason = self._log.read().decode(errors="replace").strip().splitlines()[-3:]
                raise RunError(
                    f"Prefect's server did not start ({' '.join(reason)}). It keeps its database "
                    f"in {_home()}: check that this can be written, name another folder in "
                    "PREFECT_HOME, or run with --no-prefect."
                )
            time.sleep(0.05)
        with temporary_settings({PREFECT_API_URL: f"{self.url}/api"}):
            yield


@contextmanager
def local_server(port: int = 0, schedules: bool = False) -> Iterator[LocalServer]:
    """With `schedules`, the full server, which has a page and fires deployments."""
    kind = "full" if schedules else "embedded"
    with (
        _reserved(port) as port,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(port), kind],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"},
            start_new_session=True,  # Ctrl-C must not stop it before it has recorded the run's end.
        ) as process,
    ):
        try:
            yield LocalServer(process, port, log)
        finally:
            process.kill()  # Its database is transactional, and a polite end takes seconds.


@contextmanager
def _reserved(port: int) -> Iterator[int]:
    """That port or, for 0, a free one. Dask picks ports of its own while the server starts."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        holder.bind(("127.0.0.1", port))
        port = holder.getsockname()[1]
        if sys.platform != "linux":  # Only Linux lets the server listen on a port so held.
            holder.close()
        yield port


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _serve(port: int, embedded: bool) -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()

    import dsim.common.gc_tuning  # noqa: F401, I001
    import locket
    import uvicorn
    from prefect.server.api.server import create_app

    # Servers that set up one database at once break it, so they take turns until they answer.
    _home().mkdir(parents=True, exist_ok=True)
    turn = locket.lock_file(str(_home() / "dsim-server.lock"))
    turn.acquire()

    def end_turn() -> None:
        while not _answers(port):
            time.sleep(0.05)
        turn.release()

    threading.Thread(target=end_turn, daemon=True).start()
    app = create_app(ephemeral=embedded, final=True)
    uvicorn.run(app, host="127.0.0.1", port=port, log_level="error", lifespan="on")


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "embedded")
