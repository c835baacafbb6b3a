import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import dsim
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.tools import select
from dsim.tools.select import Part, Selection
from tests.support import call, command, free_port, lose, stored


def test_help_imports_nothing_heavy():
    code = "import sys, dsim_flows.cli; print({'numpy', 'prefect', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_bad_input_is_one_message_and_status_2(small_data, tmp_path):
    change = "defaults.history.file=absent.csv"
    failed = command(
        "run", small_data / "study.yaml", "--set", change, "--output", tmp_path / "out"
    )
    assert (failed.returncode, failed.stdout) == (2, "")
    assert failed.stderr.startswith("Error: Alba: absent.csv")
    assert len(failed.stderr.splitlines()) == 1
    assert not (tmp_path / "out").exists()


def test_without_pvgis_the_message_gives_the_whole_address(tmp_path):
    address = f"127.0.0.1:{free_port()}/api/v5_3/"
    site = {"name": "Roma", "kwp": 5, "latitude": 41.9, "longitude": 12.5, "history": "pvgis"}
    study = {"year": 2025, "timezone": "UTC", "sites": [site]}
    study["pvgis"] = {"url": f"http://user:secret@{address}"}
    (tmp_path / "roma.yaml").write_text(json.dumps(study))
    failed = command("check", tmp_path / "roma.yaml")
    assert (failed.returncode, "secret" in failed.stderr) == (2, False)
    assert f"open http://{address}seriescalc?lat=41.9&lon=12.5&" in failed.stderr


def test_a_foreign_folder_is_left_alone(small_data, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    for line in (["run"], ["days", "--month", 1], ["compare"]):
        with pytest.raises(dsim.InputError, match="left alone"):
            call(
                *line,
                small_data / "study.yaml",
                "--output",
                tmp_path,
                *["--no-prefect"] * (line == ["run"]),
            )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_init_writes_a_valid_study_once(tmp_path):
    call("init", tmp_path / "study.yaml")
    assert dsim.load_study(tmp_path / "study.yaml").sites[0].kwp == 50
    with pytest.raises(dsim.InputError, match="exists"):
        call("init", tmp_path)


def test_check_estimates_the_disk_that_a_run_takes(small_data, finished):
    printed = call("check", small_data / "study.yaml", "--set", "scenarios=100000")
    assert "4,380,000,000 hourly values" in printed
    estimate = float(printed.split("About ")[1].split()[0]) * 1e9

    per_block = sum(p.stat().st_size for p in Path(finished.path, "ensemble.zarr").rglob("*")) / 2
    assert 1 <= estimate / (1000 * per_block) < 1.25


def test_inspect_prints_the_series(small_data):
    printed = call(
        "inspect", small_data / "prices.csv", "--column", "SICI", "--unit", "EUR/MWh", "--csv"
    )
    expected = pd.read_csv(small_data / "prices.csv", comment="#")
    assert (
        pd.read_csv(io.StringIO(printed)).to_numpy().tolist()
        == expected[["time", "SICI"]].to_numpy().tolist()
    )
    with pytest.raises(dsim.InputError, match="--date-order"):
        call("inspect", small_data / "prices.csv", "--date-order", "day")


def test_status_finds_damage(copied):
    assert "every chunk is sound" in call("status", copied)
    lose(copied / "ensemble.zarr/price/c/1/0/0")
    (copied / "results.zarr/income/c/0/1/0").write_bytes(b"short")
    printed = call("status", copied, exit_status=1)
    assert "Missing: ensemble.zarr/price/c/1/0/0" in printed
    assert "Damaged: results.zarr/income/c/0/1/0" in printed
    with pytest.warns(UserWarning, match="lacks price/c/1/0/0"):
        _ = dsim.open(copied).ensemble


@pytest.mark.parametrize("fault", ["damaged", "missing"])
def test_export_names_a_bad_chunk_and_the_cure(copied, fault):
    chunk = copied / "ensemble.zarr/price/c/1/0/0"
    chunk.write_bytes(chunk.read_bytes()[:-9]) if fault == "damaged" else lose(chunk)
    (copied / "selected.csv").write_text("scenario,probability\n3,1\n")
    with pytest.raises(dsim.InputError, match=f'price/c/1/0/0 is {fault}.*"dsim run" mends it'):
        call("export", copied, "--format", "csv")
    assert not (copied / "scenarios.csv").exists()


@pytest.mark.parametrize(
    ("name", "sound", "damaged"),
    [
        ("summary.csv", "Alba,production,1,", ""),
        ("ensemble.zarr/zarr.json", "2.5e-05", "3.5e-05"),
        ("results.zarr/zarr.json", "consolidated_metadata", "consolidated_metadatb"),
        ("model.zarr/gain/zarr.json", "{", ""),
    ],
)
def test_damaged_tables_and_metadata_are_found_and_mended(
    run, small_study, copied, name, sound, damaged
):
    content = (copied / name).read_text()
    (copied / name).write_text(content.replace(sound, damaged))
    assert "is damaged" in call("status", copied, exit_status=1)
    run(small_study(), copied)
    assert (copied / name).read_text() == content
    assert "every chunk is sound" in call("status", copied)


@pytest.mark.parametrize("norm", [1, 2, 4, np.inf])
def test_select_in_tiles_equals_fast_forward_on_the_whole(client, copied, monkeypatch, norm):
    monkeypatch.setattr(select, "_TILE", 64)
    days = pd.Timestamp("2025-06-01").date(), pd.Timestamp("2025-06-10").date()
    part = Part(["capacity_factor", "price"], ["Alba", "Como"], *days)
    kept, figures = Selection.checked(dsim.open(copied), part, 6, norm, None).run(TaskPool(client))

    window = stored(copied, "ensemble").isel(hour=slice(151 * 24 - 1, 161 * 24 - 1))
    series = [window.capacity_factor[[0, 2]].to_numpy(), window.price[:1].to_numpy()]
    scaled = [values / values[:, :100].var(axis=(1, 2)).mean() ** 0.5 for values in series]
    expected = dsim.fast_forward(np.hstack([*scaled[0], *scaled[1]]), 6, norm=norm)
    assert kept.scenario.tolist() == expected.indices.tolist()
    assert pd.read_csv(copied / "selected.csv").probability.tolist() == pytest.approx(
        expected.probabilities
    )
    energy = np.einsum("lsh,l->s", series[0], [10, 20])
    assert figures.iloc[0, 2:].tolist() == pytest.approx(
        [energy.mean(), energy[expected.indices] @ expected.probabilities]
    )


def test_an_export_beyond_the_selection_is_warned_of(client, copied):
    days = pd.Timestamp("2025-06-01").date(), pd.Timestamp("2025-06-03").date()
    Selection.checked(dsim.open(copied), Part([], ["Alba"], *days), 2, 2, 20).run(TaskPool(client))
    line = ["export", copied, "--format", "csv", "--start", days[0], "--end"]
    assert "Warning" not in call(*line, days[1], "--location", "Alba")
    assert "selected for Alba" in call(*line, days[1])
    assert "selected for Alba" in call(*line, "2025-06-04", "--location", "Alba")


def test_exports_go_when_they_are_outdated(client, run, small_study, copied):
    for outdate in (
        lambda: Selection.checked(dsim.open(copied), Part(["price"]), 2, 2, 20).run(
            TaskPool(client)
        ),
        lambda: run(small_study(sites__Alba__kwp=11), copied),
    ):
        call("export", copied, "--scenario", 0, "--format", "csv", "--end", "2025-01-01")
        outdate()
        assert not (copied / "scenarios.csv").exists()


def test_selecting_on_a_variable_that_no_chosen_site_has_is_refused(
    client, run, small_study, tmp_path
):
    results = run(small_study(defaults__load__draw=True, market=None, scenarios=10), tmp_path)
    with pytest.raises(dsim.InputError, match="none of these variables"):
        Selection.checked(results, Part(["load"], ["Enna"]), 2, 2, None).run(TaskPool(client))


def test_a_biased_selection_is_warned_of():
    rows = [("production", "mean", 100, 109.7), ("production", "P90", 9, 5), ("load", "mean", 7, 7)]
    (note,) = select.bias_notes(pd.DataFrame(rows, columns=["quantity", "figure", "all", "kept"]))
    assert "production is +9.7% off" in note and "--match" in note


def test_too_large_a_selection_is_refused_with_a_way_out(finished, monkeypatch):
    memory = select.psutil.virtual_memory()._replace(available=1000)
    monkeypatch.setattr(select.psutil, "virtual_memory", lambda: memory)
    with pytest.raises(dsim.InputError, match=r"150 scenarios take .* GB.*--first"):
        Selection.checked(finished, Part(), 5, 2, None)


def test_export_writes_the_same_scenarios_in_each_format(copied, tmp_path):
    with pytest.raises(dsim.InputError, match="dsim select"):
        call("export", copied, "--format", "csv")
    (copied / "selected.csv").write_text("scenario,probability\n140,0.75\n3,0.25\n")
    ensemble = stored(copied, "ensemble").isel(
        scenario=[140, 3], location=[1], zone=[1], hour=slice(48)
    )
    for suffix in ("csv", "parquet", "nc"):
        call(
            "export",
            copied,
            "--to",
            to := tmp_path / f"x.{suffix}",
            "--location",
            "Enna",
            "--end",
            "2025-01-02",
        )
        if suffix == "nc":
            table = xr.load_dataset(to).squeeze().to_dataframe(["scenario", "hour"])
        else:
            table = getattr(pd, f"read_{suffix}")(to)
        assert table.probability.tolist() == [0.75] * 48 + [0.25] * 48
        assert str(pd.to_datetime(table.time, utc=True).iloc[0]) == "2024-12-31 23:00:00+00:00"
        for name in ("capacity_factor", "price"):
            assert table[name].tolist() == pytest.approx(ensemble[name].to_numpy().ravel())
    call("export", copied, "--to", "memory://elsewhere/x.csv", "--end", "2025-01-01")
    assert len(pd.read_csv("memory://elsewhere/x.csv")) == 2 * 3 * 24
    with pytest.raises(dsim.InputError, match="exists already"):
        call("export", copied, "--to", to)

    call("export", copied)
    assert (copied / "scenarios.csv").exists()
    book = openpyxl.load_workbook(copied / "summary.xlsx")
    assert book["summary"]["D2"].value == pytest.approx(dsim.open(copied).summary["mean"][0])


def test_compare_puts_every_generator_side_by_side(client, small_data, tmp_path):
    site = "sites=[{name: Alba, latitude: 44.7, longitude: 8, kwp: 1}]"
    where = ["--output", tmp_path, "--scheduler", client.scheduler.address]
    printed = call("compare", small_data / "study.yaml", "--set", site, *where)
    spread = (
        pd.read_csv(tmp_path / "compare.csv")
        .query("metric == 'monthly_spread'")
        .set_index("method")
        .ratio
    )
    assert set(spread.index) == {
        "multiscale",
        "fokker-planck",
        "var",
        "markov",
        "roulette",
        "history",
    }
    assert spread["roulette"] < spread["fokker-planck"] < 0.85 < spread["multiscale"] < 1.15
    assert f"{spread['roulette']:.2f}*" in printed


def test_days_and_forecast(small_data, tmp_path):
    study = small_data / "study.yaml"
    with pytest.raises(dsim.InputError, match="--location"):
        call("days", study, "--month", 1, "--output", tmp_path)
    call(
        "days",
        study,
        "--month",
        1,
        "--draw",
        200,
        "--keep",
        4,
        "--location",
        "Enna",
        "--output",
        tmp_path,
    )
    days = pd.read_csv(tmp_path / "days.csv")
    assert (len(days), days.probability.sum()) == (4, pytest.approx(1))
    assert (days["00:00"] == 0).all() and (days["12:00"] > 0).all()
    assert (tmp_path / "days.png").read_bytes().startswith(b"\x89PNG")

    def next_hour(now):
        line = ["--at", "2025-07-01T12:00", "--hours", 3, "--state", f"capacity_factor={now}"]
        table = pd.read_csv(io.StringIO(call("forecast", study, "--location", "Alba", *line)))
        assert (len(table), table.time[0]) == (300, "2025-07-01T10:00Z")
        return table.capacity_factor[::3].mean()

    assert next_hour(0.2) < next_hour(0.8)
    with pytest.raises(dsim.InputError, match="Write it as"):
        dsim.forecast(study, "11/06/2025", 2, location="Alba")
    assert dsim.forecast(study, "2025-01-05", 2, scenarios=7, location="Alba")["load"].shape == (
        7,
        2,
    )
