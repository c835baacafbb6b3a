import os
import signal
import uuid

import fsspec
import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import dsim
import dsim.common.gc_tuning
from benchmarks.measure import SHARED
from dsim import synthetic
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.launch import Launch, output_of
from dsim.store.output import Output
from tests.support import (
    BIN,
    PLACES,
    SMALL_STUDY,
    background,
    copy_output,
    free_port,
    listening,
    until,
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    if "shared" in item.fixturenames or item.get_closest_marker("long"):
        item.add_marker("slow")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and studies beside the checkout, which cannot be redistributed."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data in ../shared")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def own_settings(tmp_path_factory):
    """No test may reach the user's Prefect server, proxy or cloud account."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "DSIM_"))]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy-key-id")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy-secret-key")
        yield


@pytest.fixture(scope="session", autouse=True)
def interruptible():
    """A shell's background job ignores Ctrl-C, and so would every process that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The cores are busy with other tests, so the threads of linear algebra would only spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def client():
    """Two real worker processes."""
    with connect(workers=2) as client:
        yield client


@pytest.fixture(scope="session")
def small_data(tmp_path_factory):
    """Three synthetic sites in two zones, for 2021–2024, and a study of them."""
    folder = tmp_path_factory.mktemp("data")
    time = synthetic.hours(2021, 2024)
    power = synthetic.production(PLACES, time)
    synthetic.write_table(power, folder / "pv.csv")
    zonal = power[["Alba", "Enna"]].set_axis(["NORD", "SICI"], axis=1)
    synthetic.write_table(synthetic.prices(zonal, "Europe/Rome"), folder / "prices.csv", 2)
    homes = {f"flat{n}": synthetic.household(time[-17544:], "Europe/Rome", n) for n in (1, 2, 3)}
    synthetic.write_table(pd.DataFrame(homes), folder / "homes.csv")
    (folder / "study.yaml").write_text(SMALL_STUDY)
    return folder


@pytest.fixture(scope="session")
def small_study(small_data):
    return lambda **changes: dsim.load_study(
        small_data / "study.yaml", {key.replace("__", "."): value for key, value in changes.items()}
    )


@pytest.fixture(scope="session")
def run(client):
    """Run a study's stages, but for the slow report. `.tasks` counts the tasks of each kind."""

    def run(study, output, stages=("fit", "generate", "evaluate"), client=client):
        tasks = {}
        launch = Launch(study, output_of(study, output), client=client).prepared()
        launch.run(stages, lambda name, done, total: tasks.update({name: total}))
        results = dsim.open(output)
        results.tasks = tasks
        return results

    return run


@pytest.fixture(scope="session")
def finished(run, small_study, tmp_path_factory):
    """The small study, run once. Tests that change it work on a copy."""
    return run(small_study(), tmp_path_factory.mktemp("finished") / "out")


@pytest.fixture
def copied(finished, tmp_path):
    return copy_output(finished.path, tmp_path / "out")


@pytest.fixture(scope="session")
def s3():
    """A bucket on a local S3 server, and the environment that leads to it."""
    port = free_port()
    with background(BIN / "moto_server", "--host", "127.0.0.1", "--port", port):
        until(lambda: listening(port))
        endpoint = f"http://127.0.0.1:{port}"
        store = fsspec.filesystem("s3", endpoint_url=endpoint, use_listings_cache=False)
        store.mkdir("bucket")
        yield store, os.environ | {"FSSPEC_S3_ENDPOINT_URL": endpoint, "AWS_ENDPOINT_URL": endpoint}


@pytest.fixture
def bucket(s3, monkeypatch):
    """A new output on that server, for this process."""
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": s3[1]["AWS_ENDPOINT_URL"]})
    return Output.at(f"s3://bucket/{uuid.uuid4().hex}")


@pytest.fixture(params=["disk", pytest.param("s3", marks=pytest.mark.slow)])
def place(request, tmp_path):
    """An empty folder, on each kind of store in turn."""
    output = request.getfixturevalue("bucket") if request.param == "s3" else Output.at(tmp_path)
    return output.folder
