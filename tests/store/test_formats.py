"""An output of every format, as the release that brought that format wrote it, still opens."""

import io
import json
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.store.chunks import seal
from dsim.store.output import RESULTS, Output
from dsim.store.status import status
from dsim.store.zarr_store import FORMAT_VERSION
from tests.store.tiny import seen, top_level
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


def test_a_stage_on_its_own_keeps_its_results(sample, run, tmp_path):
    before = dsim.open(sample)
    summary, results = before.summary, before.results.load()
    write_study(tmp_path)
    after = run(dsim.load_study(tmp_path / "study.yaml", ["seed=2"]), sample, ["fit"])
    assert after.summary.equals(summary) and after.results.equals(results)
    assert stored(sample, "results").equals(results)


def test_a_run_of_format_2_that_was_killed_while_publishing_is_finished(tmp_path):
    with tarfile.open(SAMPLES / "format-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    output = Output.at(path := tmp_path / "output")
    whole, manifest = seen(output), output.manifest()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as journal:
        journal.writestr("about", json.dumps([manifest, ["old.csv"]]))
        for name, content in whole.items():
            if ".zarr/" not in name:
                journal.writestr(f"files/{name}", content)
                (path / name).write_text("the earlier run's")
            elif name.endswith("zarr.json"):
                journal.writestr(name, content)
    output.folder.write(".dsim/journal", buffer.getvalue(), seal(buffer.getvalue()))
    output.folder.write_json("manifest.json", manifest | {"complete": False, "publishing": True})
    (path / "old.csv").touch()
    (staging := path / ".dsim/staging" / RESULTS).mkdir(parents=True, exist_ok=True)
    (path / RESULTS).rename(staging / manifest["keys"][RESULTS])

    assert seen(output) == whole
    assert status(output).problems == []
    assert seen(output) == whole and top_level(output).items() >= whole.items()
    assert not [name for name in output.folder.files() if "staging" in name or "old" in name]
