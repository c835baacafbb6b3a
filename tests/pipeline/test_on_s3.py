"""A synthetic study of several batches, with every input and its output on a local S3 server."""

import json
import uuid

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsim
from benchmarks.s3_proxy import proxy_to
from dsim import synthetic
from tests.support import assert_same_output, command

pytestmark = pytest.mark.slow

PLACES = {f"town {n}": (42 + n // 6 / 4, 12 + n % 6 / 4) for n in range(34)}


def write_inputs(folder):
    time = synthetic.hours(2023, 2024)
    power = synthetic.production(PLACES, time)
    coords = {"time": time.tz_localize(None), "site": np.array([*PLACES], dtype=object)}
    histories = xr.Dataset({"cf": (("time", "site"), power, {"units": "kW/kWp"})}, coords)
    histories.expand_dims(member=1).to_zarr(folder / "pv.zarr", consolidated=False)
    home = synthetic.household(time, "Europe/Rome", 1)
    loads = pd.DataFrame({name: home * (n + 1) for n, name in enumerate(PLACES)})
    loads.rename_axis("time").to_parquet(folder / "loads.parquet")
    prices = synthetic.prices(power.mean(axis=1).to_frame("NORD"), "Europe/Rome")
    synthetic.write_table(prices, folder / "prices.csv", 2)
    sites = pd.DataFrame(PLACES, ["latitude", "longitude"]).T.assign(kwp=20, zone="NORD")
    sites.rename_axis("name").to_csv(folder / "sites.csv")


def study_at(root, file):
    content = {"name": "towns", "year": 2025, "timezone": "Europe/Rome", "scenarios": 120}
    content |= {"store_hours": False, "sites": f"{root}/sites.csv"}
    load = {"file": f"{root}/loads.parquet", "unit": "kWh"}
    content["defaults"] = {"history": f"{root}/pv.zarr", "load": load}
    content["market"] = {"prices": {"file": f"{root}/prices.csv", "unit": "EUR/MWh"}}
    file.write_text(json.dumps(content))
    return file


def test_a_run_from_and_to_s3_equals_a_local_one_and_reads_no_results_back(s3, run, tmp_path):
    (store, environment), name = s3, f"bucket/{uuid.uuid4().hex}"
    (inputs := tmp_path / "inputs").mkdir()
    write_inputs(inputs)
    store.put(f"{inputs}/", f"{name}-inputs", recursive=True)
    study = study_at(f"s3://{name}-inputs", tmp_path / "remote.yaml")
    with proxy_to(environment["AWS_ENDPOINT_URL"].removeprefix("http://")) as proxy:
        options = "--output", f"s3://{name}", "--workers", 2, "--no-prefect"
        ended = command("run", study, *options, env=environment | proxy.environment)
    assert ended.returncode == 0, ended.stderr

    store.get(name, str(tmp_path / "fetched"), recursive=True)
    local = run(dsim.load_study(study_at(inputs, tmp_path / "local.yaml")), tmp_path / "local")
    assert_same_output(tmp_path / "fetched", local.path)
    results = [each.kind for each in proxy.requests if each.topic == "results.zarr chunks"]
    assert results and set(results) == {"PUT", "COPY"}
