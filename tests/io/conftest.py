from pathlib import Path

import pytest

from dsim.io.inspection import inspect_file
from dsim.io.reader import Reader
from dsim.io.sources import HistorySource, PvgisSettings


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes beside the reader, and returns the file's name."""

    def write(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def reader(tmp_path):
    return Reader(tmp_path, PvgisSettings(url="http://127.0.0.1/unused"))


@pytest.fixture
def inspect(tmp_path, write):
    """What `dsim inspect` makes of a file with this content."""

    def inspect(content, **settings):
        return inspect_file(HistorySource(file=str(tmp_path / write(content)), **settings))

    return inspect


@pytest.fixture
def read(inspect):
    """The main series of a file with this content, as read."""
    return lambda content, **settings: inspect(content, **settings).values


@pytest.fixture
def pvlib_tests():
    root = Path(__file__).parents[2]
    if (folder := next(root.glob(".venv/pvlib-samples/*/tests/data"), None)) is None:
        pytest.skip("needs the samples in pvlib's source, which `make test-all` fetches")
    return folder
