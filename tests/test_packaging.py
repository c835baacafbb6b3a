"""Installed outside the checkout, with the dependencies of this environment."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from importlib.metadata import distribution

import dask
import pandas as pd
import psutil
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.lowest_versions import lowest_versions
from tests.support import ROOT


@pytest.mark.slow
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


@pytest.mark.slow
def test_kernels_run_where_nothing_can_be_written(tmp_path):
    """A file stands wherever numba would make its cache, which stops even the superuser."""
    shutil.copytree(ROOT / "dsim", tmp_path / "dsim", ignore=shutil.ignore_patterns("__pycache__"))
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    environment.pop("NUMBA_CACHE_DIR", None)
    code = "import dsim; print(dsim.__file__, *dsim.fast_forward([[0.], [1], [5]], 1).indices)"
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert printed.split() == [str(tmp_path / "dsim/__init__.py"), "1"]


def test_the_tested_versions_are_not_below_the_declared_ones():
    pins = re.findall(r"^(.+?)==([\w.]+)", (ROOT / "constraints.txt").read_text().lower(), re.M)
    lowest = lowest_versions()
    assert {"dask", "prefect", "s3fs"} < lowest.keys() <= dict(pins).keys()
    assert [name for name, pin in pins if Version(pin) < Version(lowest.get(name, "0"))] == []


def installed_with(name, extras=()):
    """A package and all that it brings, by name."""
    found, waiting = {}, [(name, frozenset(extras))]
    for name, extras in waiting:
        found[canonicalize_name(name)] = package = distribution(name)
        for need in map(Requirement, package.requires or ()):
            applies = not need.marker or any(
                need.marker.evaluate({"extra": e}) for e in {"", *extras}
            )
            if applies and (each := (need.name, frozenset(need.extras))) not in waiting:
                waiting.append(each)
    return found


def licence(package):
    """As declared. A whole text in the field is cut to its title."""
    about = package.metadata
    classes = [line for line in about.get_all("Classifier", ()) if line.startswith("License ::")]
    return about.get("License-Expression") or " ".join([about.get("License", "")[:80], *classes])


def test_the_manual_lists_every_dependency_whose_licence_is_not_permissive():
    licences = {name: licence(each) for name, each in installed_with("dsim", ["s3"]).items()}
    strict = {name for name, text in licences.items() if re.search("GPL|MPL|EPL|General Pub", text)}
    section = (ROOT / "docs/operations.md").read_text().partition("### Licences")[2]
    listed = set(re.findall(r"^\| `([\w-]+)`", section.partition("\n## ")[0], re.MULTILINE))
    assert "certifi" in strict and strict <= listed
    # Where there is a choice, another licence can be chosen.
    assert not [
        n for n in strict if re.search(r"\bA?GPL", licences[n]) and "Artistic" not in licences[n]
    ]


def test_one_service_builds_the_image():
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"].values()
    (builder,) = [service for service in services if "build" in service]
    users = [s for s in services if s["image"] == builder["image"] and s is not builder]
    assert [service["pull_policy"] for service in users] == ["never"] * 3


def test_slurm_workers_leave_before_their_wall_time(tmp_path):
    make = runpy.run_path(str(ROOT / "deploy/slurm.py"))["slurm_cluster"]
    with make(host="127.0.0.1", shared_temp_directory=str(tmp_path)) as cluster:
        words = cluster.job_script().split()
    life, stagger, wall = (
        pd.Timedelta(words[words.index(flag) + 1].replace("m", "min"))
        for flag in ("--lifetime", "--lifetime-stagger", "-t")
    )
    assert wall / 2 < life + stagger < wall


def test_slurm_follows_a_configured_interface_and_writes_no_key(tmp_path, monkeypatch):
    loopback = next(n for n, own in psutil.net_if_addrs().items() if own[0].address == "127.0.0.1")
    make, before = runpy.run_path(str(ROOT / "deploy/slurm.py"))["slurm_cluster"], {**os.environ}
    monkeypatch.chdir(tmp_path)
    with dask.config.set({"jobqueue.slurm.interface": loopback}), make() as cluster:
        assert cluster.scheduler_address.startswith("tls://127.0.0.1:")
        assert "PRIVATE KEY" in os.environ["DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY"]
        assert "PRIVATE KEY" not in cluster.job_script() and not list(tmp_path.iterdir())
    assert os.environ == before
