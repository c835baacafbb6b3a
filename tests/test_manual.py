"""The manual's commands and code, the examples and the deployment files, as they stand."""

import re
import runpy
import shlex
import shutil
import textwrap
from contextlib import chdir
from importlib.metadata import entry_points

import pytest
import yaml
from dsim_flows.cli import app
from typer.testing import CliRunner

import dsim
from dsim import synthetic
from dsim.pipeline.inputs import missing_downloads
from dsim.pipeline.run import STAGES
from tests.io.samples import pvgis_csv
from tests.support import ROOT, command

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?) *```", page.read_text(), re.DOTALL)
    return [textwrap.dedent(block) for block in found]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """A checkout after `make demo`, with the README's two files."""
    folder = tmp_path_factory.mktemp("workspace")
    synthetic.write_demo(folder / "demo")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "pvgis.csv").write_text(pvgis_csv())
    (folder / "roof.yaml").write_text(blocks(PAGES[0], "yaml")[0])
    return folder


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "sh") or blocks(p, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_commands_and_code_run(workspace, page):
    with chdir(workspace):
        for line in "".join(blocks(page, "sh")).splitlines():
            program, *arguments = shlex.split(line)
            assert program == "dsim"
            if arguments[0] == "run" and "--no-prefect" not in arguments:
                done = command(*arguments)  # Prefect needs a process of its own.
                assert done.returncode == 0, done.stderr
            else:
                assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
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
@pytest.mark.slow
def test_examples(run, workspace, tmp_path, paper, table):
    results = run(dsim.load_study(workspace / f"examples/{paper}.yaml"), tmp_path, STAGES)
    assert set(results.table(table).data) == {"synthetic"}
    assert "Synthetic data" in (tmp_path / "report.html").read_text()


def test_the_pvgis_example_asks_for_seven_sites(workspace):
    assert (
        len(missing_downloads(dsim.load_study(workspace / "examples/pvgis-seven-sites.yaml"))) == 7
    )


def test_links_lead_somewhere():
    for page in PAGES:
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
