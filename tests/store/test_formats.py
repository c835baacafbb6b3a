"""An output of every format, as the release that brought that format wrote it, still opens."""

import tarfile

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.store.output import Output
from dsim.store.status import status
from dsim.store.zarr_store import FORMAT_VERSION
from tests.store.write_sample import SAMPLES, write_study
from tests.support import stored


@pytest.fixture(params=range(1, FORMAT_VERSION + 1), ids="format-{}".format)
def sample(request, tmp_path):
    """If the newest is missing, `make sample` writes it."""
    with tarfile.open(SAMPLES / f"format-{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    assert dsim.open(tmp_path / "output").manifest["format_version"] == request.param
    return tmp_path / "output"


def test_it_opens_whole(sample):
    old = dsim.open(sample)
    assert status(Output.at(sample)).problems == []
    for name in ("model", "ensemble", "results"):
        assert getattr(old, name).equals(stored(sample, name))
    assert {"summary", "validation", "quanto", "finance"} < set(old.tables)
    for name in (*old.tables, "selected"):
        assert old.table(name).shape == pd.read_csv(sample / f"{name}.csv").shape

    hours = old.ensemble.capacity_factor
    year = old.summary.query("quantity == 'production' and period == 'year'")
    assert year["mean"].tolist() == pytest.approx([10 * float(hours.sum("hour").mean())] * 2)
    np.testing.assert_allclose(dsim.sample(old.model).capacity_factor, hours, atol=1e-6)
    assert dsim.figures.monthly(old, "production").axes


def test_a_run_replaces_it(sample, run, tmp_path):
    before = dsim.open(sample).results.production.to_numpy()
    write_study(tmp_path)
    after = run(dsim.load_study(tmp_path / "study.yaml", ["sites.Alba.kwp=20"]), sample)
    assert after.results.production.mean() == pytest.approx(2 * before.mean(), rel=0.01)
    assert status(Output.at(sample)).problems == []
