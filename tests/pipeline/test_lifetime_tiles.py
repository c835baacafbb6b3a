"""Lifetimes and members as tasks: resumed, cut into parts, and refused when there are too many."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import dsim
from dsim.pipeline.engine import lifetime_tile
from dsim.pipeline.launch import Launch, output_of
from dsim.pipeline.planning.estimate import estimate
from dsim.pipeline.planning.plan import Plan
from dsim.schemes.italy import evaluation
from tests.pipeline.cases import HOME, VILLAGE, site
from tests.support import assert_same_output

STAGES = ("fit", "generate", "evaluate")
SITES = [site("roof"), site("field"), site("home", load=HOME, battery={"kwh": 5})]
FINANCE = {"lifetimes": 100, "risks": ["price", "yield"], "sweep": {"kwp": [5]}}


@pytest.fixture(scope="module")
def study(small_study):
    return small_study(sites=SITES, communities=[VILLAGE], finance=FINANCE)


@pytest.fixture(scope="module")
def whole(run, study, tmp_path_factory):
    return run(study, tmp_path_factory.mktemp("whole") / "out")


def written(output, pattern):
    return {path: path.stat().st_mtime_ns for path in Path(output).rglob(pattern) if path.is_file()}


def test_a_run_that_stops_after_appraising_redoes_none_of_it(run, client, study, whole, tmp_path):
    def stop(name, done, total):
        if name == "appraise" and done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Launch(study, output_of(study, tmp_path), client=client).prepared().run(STAGES, stop)
    # Members' blocks, and tiles.
    kept = written(tmp_path, "cache/[0-9a-f]*-[0-9]*") | written(tmp_path, "cash_flow/c/*/*/*")
    assert len(kept) >= 2 + 1 + 3

    def compare(name, done, total):
        if name == "appraise" and done == total:
            seen.append({path: path.stat().st_mtime_ns for path in kept})

    seen = []
    Launch(study, output_of(study, tmp_path), client=client).prepared().run(STAGES, compare)
    assert seen[-1] == kept
    assert_same_output(tmp_path, whole.path)


def test_a_damaged_chunk_of_the_lifetimes_is_made_again(run, study, whole, tmp_path):
    output = shutil.copytree(whole.path, tmp_path / "out")
    assert "appraise" not in run(study, output).tasks
    (output / "lifetimes.zarr/revenue/c/1/0/0").write_bytes(b"spoilt")
    assert "appraise" in run(study, output).tasks
    assert_same_output(output, whole.path)


def test_years_that_are_settled_in_parts_are_the_same(run, study, whole, tmp_path, monkeypatch):
    monkeypatch.setattr(lifetime_tile, "_SECONDS", 0.02)
    seen = []
    real = lifetime_tile.LifetimeTile
    monkeypatch.setattr(
        lifetime_tile.LifetimeTile,
        "__init__",
        lambda self, *given, init=real.__init__: seen.append(given[-1]) or init(self, *given),
    )
    parted = run(study, tmp_path)
    assert max(seen) > 1
    assert parted.lifetimes.revenue.equals(whole.lifetimes.revenue)
    assert parted.table("sweep").equals(whole.table("sweep"))


def test_merchant_plants_have_the_same_lifetimes_together_as_apart(
    run, small_study, tmp_path, monkeypatch
):
    study = small_study(
        sites=[site(f"s{i}", kwp=5 + i) for i in range(5)], finance={"lifetimes": 60}
    )
    together = run(study, tmp_path / "together")
    monkeypatch.setattr(lifetime_tile, "is_merchant", lambda plant: False)
    apart = run(study, tmp_path / "apart")
    assert not together.lifetimes.revenue.equals(apart.lifetimes.revenue)
    xr.testing.assert_allclose(together.lifetimes, apart.lifetimes, atol=0.01)
    for name in ("finance", "sweep", "npv_risks"):
        pd.testing.assert_frame_equal(together.table(name), apart.table(name), rtol=1e-4, atol=0.05)


def test_without_hours_only_the_portfolio_and_the_groups_are_kept(run, small_study, tmp_path):
    sites = [site(name, labels={"owner": name[0]}) for name in ("a1", "a2", "b")]
    lean = {"sites": sites, "group_by": "owner", "finance": {"lifetimes": 50}}
    full = run(small_study(**lean), tmp_path).lifetimes.cash_flow.load()
    results = run(small_study(**lean, store_hours=False), tmp_path)
    kept = results.lifetimes.cash_flow
    assert kept.location.to_numpy().tolist() == ["total", "owner: a", "owner: b"]
    assert kept[1].to_numpy() == pytest.approx((full[0] + full[1]).to_numpy())
    with pytest.raises(dsim.InputError, match="store_hours: true"):
        results.lifetime_hours("b", 0, 2025)
    assert not (Path(run(small_study(sites=sites), tmp_path).path) / "lifetimes.zarr").exists()


def test_dear_shapley_values_are_left_out_unless_asked_for(
    run, study, small_study, whole, tmp_path, monkeypatch
):
    monkeypatch.setattr(evaluation, "_CHEAP_SECONDS", 0)
    results = run(study, shutil.copytree(whole.path, tmp_path / "out"))
    assert set(results.table("splits").split) == {"equal", "withdrawal", "pots"}
    assert "Shapley values are left out" in " ".join(results.manifest["assumptions"])
    assert results.table("members").equals(whole.table("members"))
    for asked in ({"split": "shapley"}, {"shapley_tolerance": 0.05}):
        plan = Plan.of(small_study(sites=SITES, communities=[VILLAGE | asked]))
        assert evaluation._listed(plan.grouping.setups["italy"], plan.scenarios)[0].method


def test_the_estimate_grows_with_finance_sweeps_and_members(small_study):
    def seconds(**changes):
        return estimate(Plan.of(small_study(sites=SITES, **changes))).core_seconds

    bare, sizes = seconds(), {"kwp": [*range(1, 101)]}
    assert seconds(communities=[VILLAGE]) > bare
    one = seconds(finance={}) - bare
    assert seconds(finance={"sweep": sizes}) - bare > 50 * one > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites__Alba__kwp": 1e300}, "kwp.*largest size"),
        ({"sites__Alba__battery": {"kwh": 1e40}}, "kwh.*largest size"),
        ({"sites__Alba__load": {"standard": "h25", "annual_kwh": 1e300}}, "annual_kwh"),
        ({"finance": {"sweep": {"kwp": [1e300]}}}, "largest size"),
        (
            {"finance": {"lifetimes": 100_000, "lifetime_years": 100}},
            "10,000,000 lifetimes × years",
        ),
        (
            {"finance": {"sweep": {"kwp": [*range(1, 501)], "battery_kwh": [*range(400)]}}},
            "200,000 choices at Alba, and dsim takes 5,000",
        ),
        (
            {
                "sites": SITES,
                "communities": [VILLAGE],
                "communities__village__members__flat2__count": 10**9,
            },
            "1,000,000,002 meters",
        ),
    ],
)
def test_what_could_never_finish_is_refused_before_a_file_is_read(small_study, changes, message):
    with pytest.raises(dsim.InputError, match=message):
        Plan.of(small_study(**changes, defaults__history__file="absent.csv"))
