"""The manual's commands and code, the examples and the deployment files, as they stand."""

import re
import runpy
import shutil
import subprocess
import sys
from contextlib import chdir
from functools import cache
from importlib.metadata import entry_points

import pytest
import yaml

import dsim
from dsim import synthetic
from dsim.pipeline.reading.inputs import missing_downloads
from dsim.pipeline.run import STAGES
from tests.io.samples import pvgis_csv
from tests.manual_pages import PAGES, TUTORIALS, blocks, call_dsim, commands
from tests.reference import public
from tests.support import ROOT, command


@pytest.fixture(scope="module")
def workspace(run, tmp_path_factory):
    """A checkout after `make demo`, with the README's download from PVGIS."""
    folder = tmp_path_factory.mktemp("workspace")
    synthetic.write_demo(folder / "demo")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "pvgis.csv").write_text(pvgis_csv())
    quick = ["scenarios=100", "finance.lifetimes=100"]
    run(dsim.load_study(folder / "demo/study.yaml", quick), folder / "demo/output")
    return folder


@pytest.fixture(scope="module")
def example(run, workspace):
    """An example's results, where `dsim run` would leave them."""

    @cache
    def example(name):
        study = dsim.load_study(workspace / f"examples/{name}.yaml")
        return run(study, workspace / f"{name}-output", STAGES)

    return example


LONG_PAGES = ("outputs.md", "optimisers.md", "validation.md")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.name in LONG_PAGES))
        for page in PAGES
        if blocks(page, "sh") or blocks(page, "python")
    ],
)
@pytest.mark.slow
def test_commands_and_code_run(workspace, page):
    with chdir(workspace):
        for program, *arguments in commands("".join(blocks(page, "sh"))):
            assert program == "dsim"
            if arguments[0] == "run" and "--no-prefect" not in arguments:
                done = command(*arguments)  # Prefect needs a process of its own.
                assert done.returncode == 0, done.stderr
            else:
                call_dsim(*arguments)
        for code in blocks(page, "python"):
            exec(code, {})


@pytest.mark.parametrize(
    ("paper", "table"),
    [
        ("debettin", "community"),
        ("village", "members"),
        ("casula", "quanto"),
        ("villalonga", "bills"),
        ("radet", "projection"),
        ("buonanno", "validation"),
    ],
)
@pytest.mark.long
def test_examples(example, workspace, paper, table):
    assert set(example(paper).table(table).data) == {"synthetic"}
    assert "Synthetic data" in (workspace / f"{paper}-output/report.html").read_text()


@pytest.mark.long
def test_the_examples_in_docstrings(example, workspace):
    example("debettin"), example("villalonga")
    with chdir(workspace):
        assert "".join(public.failures(*named) for named in public.library().items()) == ""


@pytest.mark.long
def test_the_examples_in_the_flows_docstrings(workspace):
    line = [sys.executable, public.__file__]
    done = subprocess.run(line, cwd=workspace, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert (workspace / "by-prefect/report.html").exists()


def test_every_page_and_example_is_listed():
    listed = (ROOT / "README.md").read_text() + (ROOT / "examples/README.md").read_text()
    files = [*ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.yaml"), *ROOT.glob("examples/*.py")]
    assert [file.name for file in files if f"{file.name})" not in listed] == []


def test_the_pvgis_example_asks_for_seven_sites(workspace):
    assert (
        len(missing_downloads(dsim.load_study(workspace / "examples/pvgis-seven-sites.yaml"))) == 7
    )


def test_links_lead_somewhere():
    for page in PAGES + TUTORIALS:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_containers_call_commands_that_exist():
    commands = {entry.name: entry for entry in entry_points(group="dask_cli")}
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    cluster, *_ = yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text())
    pods = [cluster["spec"][role]["spec"]["containers"][0] for role in ("scheduler", "worker")]
    lines = [services[role]["command"].split() for role in ("scheduler", "worker")]
    for _, name, *arguments in lines + [pod["args"] for pod in pods]:
        commands[name].load().make_context(name, arguments)  # Raises on an unknown option.
    assert {part["image"] for part in (*pods, services["worker"])} == {f"dsim:{dsim.__version__}"}
    published = [port for service in services.values() for port in service.get("ports", ())]
    assert published and all(port.startswith("127.0.0.1:") for port in published)


def test_the_slurm_example_makes_a_job_script(tmp_path):
    make = runpy.run_path(str(ROOT / "deploy/slurm.py"))["slurm_cluster"]
    with make(host="127.0.0.1", shared_temp_directory=str(tmp_path)) as cluster:
        script = cluster.job_script()
    assert all(part in script for part in ("#SBATCH", "tls://127.0.0.1", "--nthreads 1"))
