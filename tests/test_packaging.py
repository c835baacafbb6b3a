"""Installed outside the checkout, with the dependencies of this environment."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


def test_a_wheel_built_from_a_git_url_runs_a_study(small_data, tmp_path):
    if not shutil.which("git"):
        pytest.skip("needs git")
    source, target = tmp_path / "source", tmp_path / "installed"
    for package in ("dsim", "flows"):
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    identity = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "all"]):
        subprocess.run(["git", *step], cwd=source, check=True, capture_output=True)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run(
        [*pip, "--target", target, f"git+{source.as_uri()}"], check=True, capture_output=True
    )

    def files(folder):
        return {p.relative_to(folder) for p in folder.rglob("*.*") if "__pycache__" not in p.parts}

    assert files(target / "dsim") == files(source / "dsim")
    assert files(target / "dsim_flows") == files(source / "flows")
    line = [target / "bin/dsim", "fit", small_data / "study.yaml", "--no-prefect", "--workers", "1"]
    environment = os.environ | {"PYTHONPATH": str(target)}
    subprocess.run([*line, "--set", "market=null"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "small-output/model.zarr/zarr.json").exists()
    assert list(target.rglob("*.nbi")), "the installed copy should be the one that ran"
