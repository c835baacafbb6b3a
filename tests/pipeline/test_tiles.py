"""A study of several batches: read by the workers, joined through anchors, and drawn in tiles."""

import json
import operator
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim import synthetic
from dsim.generators.registry import GENERATORS
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.launch import Launch, output_of
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages import validate
from dsim.store.output import Output
from dsim.tools.compare import production_only
from tests.support import assert_same_output, chunk_files, stored

SITES = 35
"""Two whole batches and a short one."""
VILLAGE = [1, 17, 34]
"""A community with a plant in each batch."""
PROVINCES = np.array(["AT", "=BO", "(none)"])[np.arange(SITES) % 3]


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    north, east = np.random.default_rng(0).uniform((43, 8), (46, 12), (SITES, 2)).T
    names = [f"town {i}" for i in range(SITES)]
    hours = synthetic.hours(2023, 2024)
    power = synthetic.production(
        dict(zip(names, zip(north, east, strict=True), strict=True)), hours
    )
    power.astype(np.float32).rename_axis("time").to_parquet(folder / "pv.parquet")
    zonal = power[names[:2]].set_axis(["NORD", "CNOR"], axis=1)
    synthetic.write_table(synthetic.prices(zonal, "Europe/Rome"), folder / "prices.csv", 2)
    in_village = np.isin(range(SITES), VILLAGE)
    table = {
        "name": names,
        "latitude": north,
        "longitude": east,
        "kwp": 10 + np.arange(SITES),
        "zone": np.where((north > 44.5) | in_village, "NORD", "CNOR"),
        "province": np.char.replace(PROVINCES, "(none)", ""),
        "community.scheme": np.where(in_village, "italy", ""),
        "community.name": np.where(in_village, "village", ""),
    }
    pd.DataFrame(table).to_csv(folder / "sites.csv", index=False)
    study = {
        "year": 2025,
        "timezone": "Europe/Rome",
        "scenarios": 120,
        "generator": {"joining": "anchors"},
        "defaults": {
            "history": {"file": "pv.parquet", "unit": "kW/kWp"},
            "load": {"standard": "h25", "annual_kwh": 30_000},
            "region": "Piemonte",
        },
        "sites": "sites.csv",
        "market": {"prices": {"file": "prices.csv", "unit": "EUR/MWh"}},
        "group_by": ["province", "zone"],
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    return lambda **changes: dsim.load_study(folder / "study.yaml", changes)


@pytest.fixture(scope="module", autouse=True)
def short_validation():
    """As if the study were large, and on few scenarios. These are read on the driver."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(validate, "SCENARIOS", 100)
        patch.setattr(validate, "MOST_JUDGED_SITES", 8)
        patch.setattr(validate, "SAMPLED_SITES", 4)
        yield


@pytest.fixture(scope="module")
def tiled(run, country, tmp_path_factory):
    return run(country(), tmp_path_factory.mktemp("tiled") / "out")


def test_each_step_is_shared_out_and_leaves_nothing_behind(tiled):
    tasks = {name: tiled.tasks[name] for name in ("read", "fit", "generate", "summarise")}
    assert tasks == {"read": 3, "fit": 3, "generate": 3 * 2, "summarise": 3}
    assert not [*Path(tiled.path).rglob("*-scratch")]


def test_tiles_draw_what_the_whole_model_draws(tiled):
    whole = dsim.sample(tiled.model.load(), 120, seed=1).capacity_factor
    np.testing.assert_allclose(whole, tiled.ensemble.capacity_factor, atol=1e-6)


def test_a_community_across_tiles_is_settled_whole(tiled, country):
    ensemble, results = stored(tiled.path, "ensemble"), stored(tiled.path, "results")
    energy = (ensemble.capacity_factor * ensemble.kwp).to_numpy()
    load = Plan.of(country()).inputs.sites[0].load
    shared = results.shared_energy.sum("month").to_numpy()
    together = np.minimum(energy[VILLAGE].sum(axis=0), len(VILLAGE) * load).sum(axis=-1)
    np.testing.assert_allclose(shared[VILLAGE].sum(axis=0), together, rtol=1e-5)
    np.testing.assert_allclose(shared[20], np.minimum(energy[20], load).sum(axis=-1), rtol=1e-5)
    np.testing.assert_allclose(results.production.sum("month"), energy.sum(axis=-1), rtol=1e-6)


def test_groups_are_summed_scenario_by_scenario(tiled):
    results = stored(tiled.path, "results")
    groups = tiled.table("groups").query("period == 'year'")
    groups = groups.set_index(["group_by", "group", "quantity"])
    assert set(groups.loc["zone"].index.get_level_values("group")) == {"NORD", "CNOR"}
    for province in set(PROVINCES):
        members = np.flatnonzero(province == PROVINCES)
        for quantity in ("production", "revenue"):
            yearly = results[quantity][members].sum(["location", "month"]).to_numpy()
            row = groups.loc["province", province, quantity]
            assert (row.p90, row.sd) == pytest.approx(
                (np.quantile(yearly, 0.1), yearly.std(ddof=1))
            )
            assert (row.sites, row.kwp) == (len(members), (10 + members).sum())


def test_a_group_of_every_site_has_the_portfolios_finance(run, small_study, tmp_path):
    study = small_study(
        finance={"lifetimes": 200}, defaults__labels={"owner": "us"}, group_by=["owner", "zone"]
    )
    results = run(study, tmp_path)
    npv = results.table("group_finance").query("quantity == 'npv_eur'").set_index("group")
    whole = results.table("portfolio").query("quantity == 'npv_eur'").iloc[0]
    assert [*npv.loc["us", ["mean", "p90"]]] == pytest.approx([*whole[["mean", "p90"]]])
    assert npv["mean"][["NORD", "SICI"]].sum() == pytest.approx(whole["mean"])
    enna = results.table("finance").query("location == 'Enna' and quantity == 'npv_eur'").iloc[0]
    assert npv.p90["SICI"] == pytest.approx(enna.p90)
    yields = results.table("group_yield").query("group == 'us'").p90
    assert [*yields] == pytest.approx([*results.table("yield").query("location == 'total'").p90])


def test_a_sample_is_validated_beside_the_whole_portfolio(tiled, run, country, tmp_path):
    judged = {name for name in tiled.validation.location if name.startswith("town")}
    assert judged == {"town 0", "town 11", "town 22", "town 34"}
    assert any("judges 4 of the 35 sites" in note for note in tiled.manifest["assumptions"])

    ensemble = stored(tiled.path, "ensemble")
    power = ensemble.capacity_factor[:, :100].weighted(ensemble.kwp).mean("location")
    row = tiled.validation.query("location == 'total' and metric == 'yearly_production'").iloc[0]
    assert row.ensemble == pytest.approx(float(power.sum("hour").mean()), rel=1e-4)


def test_only_a_lost_chunks_tile_is_mended(run, country, tiled, tmp_path):
    output = Path(shutil.copytree(tiled.path, tmp_path / "out"))
    lost = {"results.zarr/shared_energy/c/1/1/0", "ensemble.zarr/capacity_factor/c/20/0/0"}
    for name in lost:
        (output / name).write_bytes(b"damaged")
    before = {name: path.stat().st_mtime_ns for name, path in chunk_files(output).items()}
    run(country(), output)
    assert_same_output(output, tiled.path)
    assert {str(n) for n, at in before.items() if (output / n).stat().st_mtime_ns != at} == lost


@pytest.mark.slow
def test_one_worker_that_sees_no_files_gives_the_same_bytes(run, country, tiled, tmp_path):
    def blind():
        from dsim.io.reader import Reader

        def refuse(*_, **__):
            raise AssertionError("The worker read a history.")

        Reader.identity, Reader.history = lambda *_: None, refuse

    with connect(workers=1) as alone:
        alone.run(blind)
        run(country(store_hours=False), tmp_path, client=alone)
    assert_same_output(tmp_path, tiled.path, ["model.zarr", "results.zarr"])


@pytest.mark.slow
def test_loads_are_drawn_at_many_sites(run, country, small_data, tmp_path):
    load = {"file": str(small_data / "homes.csv"), "column": "flat1", "unit": "kWh", "draw": True}
    results = run(country(**{"defaults.load": load, "scenarios": 100}), tmp_path)
    drawn = results.ensemble["load"].sum("hour").to_numpy()
    measured = pd.read_csv(load["file"], comment="#").flat1.mean() * 8760
    np.testing.assert_allclose(drawn.mean(axis=1), measured, rtol=0.03)
    assert len(np.unique(drawn[:, 0])) == SITES


def test_a_fault_in_a_workers_batch_names_the_site(run, country, tmp_path):
    with pytest.raises(dsim.InputError, match=r"town 30.*pv.parquet.*nowhere"):
        run(country(**{"sites.30.history.column": "nowhere"}), tmp_path)


def without_files(study, sites):
    site = study.sites[0]
    site = site.model_copy(update={"history": site.history.model_copy(update={"file": "absent"})})
    return study.model_copy(update={"sites": [site] * sites})


def test_a_run_that_cannot_fit_is_refused_before_a_file_is_read(country, tmp_path):
    study = without_files(country(scenarios=100_000, group_by=[]), 50_000)
    with pytest.raises(dsim.InputError, match="run needs about"):
        Launch(study, output_of(study, tmp_path), workers=1).prepared()


@pytest.mark.parametrize("method", [name for name, own in GENERATORS.items() if own.most_sites])
def test_a_generator_that_cannot_scale_names_its_limit(country, tmp_path, method):
    most = GENERATORS[method].most_sites
    study = without_files(country(generator={"method": method}), most + 1)
    with pytest.raises(dsim.InputError, match=f"at most {most:,} sites.*multiscale"):
        Launch(study, output_of(study, tmp_path)).prepared()


def test_joining_pair_by_pair_names_its_limit(country, tmp_path):
    study = without_files(country(generator={"joining": "dense"}), 1001)
    with pytest.raises(dsim.InputError, match=r"dense takes at most 1,000 sites.*anchors"):
        Launch(study, output_of(study, tmp_path)).prepared()


def test_comparing_is_not_bound_by_the_least_generators_limit(country, monkeypatch):
    monkeypatch.setitem(GENERATORS, "var", replace(GENERATORS["var"], most_sites=SITES - 1))
    assert len(production_only(country()).inputs.facts) == SITES


def test_results_are_known_to_be_of_other_files(country, tiled, tmp_path):
    shutil.copytree(country().folder, tmp_path, dirs_exist_ok=True)
    study = dsim.load_study(tmp_path / "study.yaml")
    launch = Launch(study, Output.at(tiled.path))
    assert launch.made(tiled.manifest)
    (pd.read_parquet(tmp_path / "pv.parquet") * 0.99).to_parquet(tmp_path / "pv.parquet")
    assert not launch.made(tiled.manifest)


def test_the_scheduler_sees_the_work_that_waits(client):
    waiting = []

    def look(name, done, total):
        if done >= 10 and not waiting:
            waiting.append(
                client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            )
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(TaskPool(client, look).map("wait", time.sleep, [(0.05,)] * 300))
    assert waiting[0] > 200


def test_many_tasks_come_back_in_order_and_a_failure_is_not_lost(client):
    pool = TaskPool(client)
    assert list(pool.map("negate", operator.neg, [(i,) for i in range(300)])) == [
        *range(0, -300, -1)
    ]
    with pytest.raises(ZeroDivisionError):
        list(pool.map("divide", operator.truediv, [(1, i - 100) for i in range(300)]))


def test_large_arguments_bring_no_advice_from_dask(client, recwarn):
    assert TaskPool(client).run("measure", len, bytes(12_000_000)) == 12_000_000
    assert not [each for each in recwarn if "large graph" in str(each.message)]
