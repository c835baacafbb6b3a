"""A small change needs no cluster, and what is kept from the last run is never stale."""

import base64
import re
from dataclasses import replace

import pytest
import xarray as xr

from dsim.pipeline import launch as launching
from dsim.pipeline.engine.kept_drawings import kept_drawings
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.launch import Launch, output_of
from dsim.pipeline.planning import fits
from dsim.pipeline.planning.plan import Plan
from dsim.report.blocks import Picture
from dsim.report.excerpt import Excerpt
from dsim.report.figures.drawing import Drawing
from dsim.store.output import Output
from dsim.store.publication import Publication
from dsim.store.snapshot import Snapshot
from tests.support import assert_same_output, call, copy_output


def prepared(study, output, **how):
    return Launch(study, output_of(study, output), **how).prepared()


def test_only_a_little_work_on_stored_hours_is_quick(small_study, copied, tmp_path):
    assert prepared(small_study(finance={}), copied).is_quick
    assert not prepared(small_study(), tmp_path / "new").is_quick
    assert not prepared(small_study(), copied, scheduler="tcp://127.0.0.1:1").is_quick
    for change in (
        {"seed": 2},
        {"scenarios": 300},
        {"finance": {"lifetimes": 100_000, "sweep": {"kwp": [1, 2, 3, 4, 5]}}},
    ):
        assert not prepared(small_study(**change), copied).is_quick


def test_a_quick_run_gives_what_workers_give(run, small_study, copied, tmp_path, monkeypatch):
    study, other = small_study(finance={"lifetimes": 50}), copy_output(copied, tmp_path / "other")
    on_workers = run(study, other)
    monkeypatch.setattr(launching, "connect", None)
    here = Excerpt(prepared(study, copied).run(("fit", "generate", "evaluate")))
    assert here.manifest["checksums"] == on_workers.manifest["checksums"]
    assert_same_output(copied, other, ["lifetimes.zarr"])


@pytest.mark.slow
def test_a_what_if_starts_nothing_and_its_report_is_that_of_a_fresh_run(small_data, copied):
    def figures():
        page = (copied / "report.html").read_text("utf-8")
        return [*map(base64.b64decode, re.findall(r"svg\+xml;base64,([\w+/=]+)", page))]

    line = small_data / "study.yaml", "--output", copied, "--set=finance.lifetimes=50"
    call("run", *line)
    before, line = figures(), (*line, "--set=finance.capex_eur_kwp=1500")
    said = call("run", *line)
    assert "Dashboard" not in said
    assert re.search(r"(?s)Since the last run.*capex_eur_kwp +908.92 +1500.*present value", said)
    kept = figures()
    call("report", *line, "--no-prefect")
    assert kept == figures() and 0 < len({*kept} - {*before}) < len(kept) / 2


def test_fitted_prices_are_kept_until_something_bears_on_them(small_study, copied, monkeypatch):
    fresh = Plan.of(small_study())
    monkeypatch.setattr(fits, "price_fit", lambda market: pytest.fail("fitted again"))
    kept = prepared(small_study(finance={}), copied).plan
    xr.testing.assert_identical(kept.price_fit, fresh.price_fit)
    assert kept.price_fit_key == fresh.price_fit_key

    changes = [{"market__level": 70}, {"market__years": 2024}, {"market__model": "var"}]
    changes += [{"train_years": [2022, 2024]}, {"sites__Como__zone": "SICI"}]
    plans = [replace(fresh, study=small_study(**own)) for own in changes[:3]]
    plans += [
        Plan(own, launching.read_inputs(own)) for own in (small_study(**c) for c in changes[3:])
    ]
    plans.append(replace(fresh, inputs=replace(fresh.inputs, prices=fresh.inputs.prices + 1)))
    assert len({own.price_fit_key for own in (fresh, *plans)}) == len(plans) + 1


class Cache:
    """As much of a job as keeps things."""

    def __init__(self, folder):
        self.output = Output.at(folder)
        self.remember = self.output.remember


def drafted(folder, table=b"a\n1\n", other=b"", key="k", kwp=b"1", run="r", **study):
    study = {"sites": [], "year": 2025} | study
    manifest = {"complete": True, "files": ["t.csv", "u.csv"], "study": study, "run": run}
    root = b'{"attributes": {"key": "%b", "run": "%b"}}' % (key.encode(), run.encode())
    stores = {"results.zarr": {"zarr.json": root, "kwp/c/0": kwp}}
    draft = Publication(manifest, stores, files={"t.csv": table, "u.csv": other})
    return Excerpt(Snapshot(Output.at(folder), manifest, draft, is_draft=True))


@pytest.mark.parametrize(
    ("read", "bearing", "idle"),
    [
        (lambda run: run.table("t"), {"table": b"a\n2\n"}, {"other": b"b\n1\n", "run": "s"}),
        (lambda run: run.manifest["study"]["year"], {"year": 2026}, {"name": "b"}),
        (lambda run: run.manifest["study"].get("quanto"), {"quanto": [1]}, {"year": 2026}),
        (lambda run: "finance" in run.manifest["study"], {"finance": {}}, {"year": 2026}),
        (lambda run: {**run.manifest["study"]}, {"name": "b"}, {"run": "s"}),
        (lambda run: run.results, {"key": "l"}, {"run": "s"}),
        (lambda run: run.results, {"kwp": b"2"}, {"table": b""}),
        (lambda run: run.snapshot, {"run": "s"}, {}),
        (lambda run: run.currency, {"currency": "GBP"}, {"year": 2026}),
    ],
)
def test_a_figure_is_drawn_again_just_when_what_it_reads_changes(
    read, bearing, idle, tmp_path, monkeypatch
):
    monkeypatch.setattr(Excerpt, "_store", lambda run, name: None)
    drawn = []

    def draw(run, picture, also_narrow):
        drawn.append(read(run))
        return Drawing(str(len(drawn)))

    def image(picture=None, also_narrow=False, **changes):
        work = [(drafted(tmp_path, **changes), picture or Picture("f", "Title"), also_narrow)]
        (drawing,) = kept_drawings(Cache(tmp_path), TaskPool(None), "draw", draw, work)
        return drawing.image

    assert [image(), image(**idle), image(**bearing), image(**bearing)] == ["1", "1", "2", "2"]
    assert image(also_narrow=True, **bearing) == "3"
    assert image(Picture("f", "Title", arguments={"location": "b"}), True, **bearing) == "4"
