"""The benchmarks are run seldom, so the way in which they drive a run is tried here."""

from benchmarks.generation import block_seconds
from benchmarks.harness import bare_write
from dsim.common.streams import BLOCK


def test_each_timed_run_draws_its_own_hours_and_publishes_them(small_data, tmp_path):
    for name in ("study.yaml", "pv.csv", "homes.csv"):
        (tmp_path / name).write_bytes((small_data / name).read_bytes())
    options, chunks = ("market=null", "quanto=[]", "scenarios=200"), set()
    for _ in range(2):
        _, plan, output = block_seconds(tmp_path / "study.yaml", "multiscale", *options)
        chunks.add((output / "ensemble.zarr/capacity_factor/c/0/1/0").read_bytes())
    assert len(chunks) == 2
    assert bare_write(output)[1] == len(plan.study.sites) * BLOCK * 8760
