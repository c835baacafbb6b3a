import re
import runpy
import shutil
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.optimize import linprog

import dsim
from dsim.tools.fixed_demand import whole_demand
from tests.pipeline.cases import site
from tests.support import ROOT, call, stored

SELECTION = "scenario,probability\n140,0.5\n3,0.3333\n77,0.1666\n"
WEIGHTS = np.array([0.5, 0.3333, 0.1666]) / 0.9999


@pytest.fixture
def selected(copied):
    (copied / "selected.csv").write_text(SELECTION)
    return copied


@pytest.fixture
def export(small_data):
    def export(output, *options):
        printed = call(
            "export", output, "--format", "pypsa", "--study-folder", small_data, *options
        )
        return xr.load_dataset(output / "scenarios-pypsa.nc", engine="h5netcdf"), printed

    return export


def test_the_file_gives_the_energy_and_money_that_the_run_settled(export, selected):
    data, printed = export(selected)
    results = stored(selected, "results").isel(scenario=[140, 3, 77]).sum("month")
    assert "Warning" not in printed
    assert data.scenario.to_numpy().tolist() == ["140", "3", "77"]
    assert data.weight.to_numpy() == pytest.approx(WEIGHTS, abs=1e-12)
    assert str(data.indexes["snapshot"][0]) == "2024-12-31 23:00:00"
    assert (data.share_of_year, data.synthetic, data.timezone) == (1, "true", "Europe/Rome")

    power_mw = data.p_max_pu * data.p_nom
    sales = (power_mw * data.marginal_cost.sel(zone=data.price_zone)).sum("snapshot")
    assert pytest.approx(results.sales.to_numpy(), rel=1e-5) == sales.to_numpy().T
    assert data["load"].to_numpy().tolist() == ["Alba", "Como"]
    used_mwh = np.minimum(power_mw[..., [0, 2]].to_numpy(), data.p_set.to_numpy()).sum(axis=0)
    assert pytest.approx(results.self_consumed[[0, 2]].to_numpy(), rel=1e-5) == 1000 * used_mwh.T


def test_with_no_selection_all_scenarios_weigh_equally(export, copied):
    data, printed = export(copied, "--start", "2025-07-01", "--end", "2025-07-02")
    assert data.weight.to_numpy() == pytest.approx(np.full(150, 1 / 150))
    assert "--match" in printed and "0.5% of the year" in printed
    assert data.share_of_year == 48 / 8760
    whole, _ = export(copied, "--scenario", 5, "--variable", "load")
    assert list(whole) == ["weight", "p_set"]
    assert data.p_set.sel(scenario=["5"]).equals(whole.p_set.sel(snapshot=data.snapshot))


def test_drawn_and_fixed_demand_stand_side_by_side(export, run, small_study, tmp_path):
    standard = {"standard": "h25", "annual_kwh": 3000}
    changes = {"sites__Alba__load": standard, "sites__Enna__heat": standard}
    study = small_study(sites__Como__load={"draw": True}, scenarios=3, market=None, **changes)
    run(study, tmp_path, ("fit", "generate"))
    data, _ = export(tmp_path)
    drawn_kwh = stored(tmp_path, "ensemble")["load"].sel(location="Como").to_numpy()
    assert np.allclose(1000 * data.p_set.sel(load="Como").T, drawn_kwh)
    assert data.p_set.sel(load="Alba").sum("snapshot").to_numpy() == pytest.approx([3] * 3)
    assert data.heat_p_set.sel(heat_load="Enna").sum("snapshot").to_numpy() == pytest.approx(
        [3] * 3
    )
    assert "marginal_cost" not in data


def test_several_loads_are_added_as_the_run_added_them(export, run, small_study, tmp_path):
    loads = [
        {"name": "flat1", "draw": True, "scale": 2},
        {"name": "pump", "standard": "heat-pump", "annual_kwh": 3000},
        {"name": "flat2", "from_year": 2027},
    ]
    study = small_study(sites=[site("a", loads=loads)], market=None, quanto=[], scenarios=4)
    year = run(study, tmp_path).results.sum("month").sel(location="a")
    used_kwh = 1000 * export(tmp_path)[0].p_set.sum("snapshot")[:, 0]
    np.testing.assert_allclose(used_kwh, year.self_consumed + year.bought, rtol=1e-5)


def test_a_load_is_read_again_only_from_the_very_file(selected, small_data, tmp_path):
    line = ["export", selected, "--format", "pypsa"]
    with pytest.raises(dsim.InputError, match=r"homes\.csv.*--study-folder"):
        call(*line)
    call(*line, "--variable", "capacity_factor")
    beside = shutil.copy(small_data / "homes.csv", tmp_path / "homes.csv")
    call(*line)
    beside.write_text(beside.read_text().replace(",0.1", ",0.2", 1))
    with pytest.raises(dsim.InputError, match=r"homes\.csv is not as it was"):
        call(*line, "--study-folder", tmp_path)


def test_one_sites_load_is_read_again_from_a_folder_of_them(run, small_study, small_data, tmp_path):
    (tmp_path / "loads").mkdir()
    homes = pd.read_csv(small_data / "homes.csv", comment="#", index_col="time")
    for name, flat in (("Alba", "flat1"), ("Como", "flat2")):
        homes[flat].rename("load").to_csv(tmp_path / f"loads/{name}.csv")
    load = {"file": f"{tmp_path}/loads/*.csv", "unit": "kWh"}
    results = run(small_study(defaults__load=load, scenarios=20), tmp_path / "out")
    (found,) = whole_demand(results, "load", ["Como"], {}, slice(None), tmp_path).values()
    assert found.mean() == pytest.approx(homes.flat2.mean(), rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--variable", "wind_speed"], "PyPSA takes no wind_speed"),
        (["--variable", "load", "--location", "Enna"], "have no load"),
    ],
)
def test_what_the_file_cannot_hold_is_refused(export, selected, options, message):
    with pytest.raises(dsim.InputError, match=message):
        export(selected, *options)


def test_the_file_goes_when_a_load_changes(export, run, small_study, selected):
    export(selected, "--end", "2025-01-01")
    run(small_study(defaults__load__scale=21), selected)
    assert (selected / "selected.csv").exists() and not (selected / "scenarios-pypsa.nc").exists()


@pytest.mark.slow
def test_pypsa_earns_what_the_scenarios_hold_by_the_manuals_lines(export, selected, tmp_path):
    data, _ = export(selected)
    shutil.copytree(selected, tmp_path / "workshop-output")
    (code,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/optimisers.md").read_text(), re.DOTALL)
    with chdir(tmp_path):
        exec(code, names := {})

    ensemble = stored(selected, "ensemble").isel(scenario=[140, 3, 77])
    price = ensemble.price.sel(zone=ensemble.price_zone).drop_vars("zone")
    earned = (ensemble.kwp * ensemble.capacity_factor * price.clip(0) / 1000).sum(
        ["location", "hour"]
    )
    paid = (data.p_set * data.marginal_cost.sel(zone="NORD")).sum(["load", "snapshot"])
    expected = WEIGHTS @ (paid.to_numpy() - earned.to_numpy())
    assert names["n"].objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_the_example_sizes_as_a_linear_programme_written_by_hand(export, selected):
    fortnight = ["--start", "2025-06-01", "--end", "2025-06-14"]
    data, _ = export(selected, "--location", "Alba", *fortnight)
    example = runpy.run_path(str(ROOT / "examples/size_with_pypsa.py"))
    kwp, kwh, cost_eur = example["solve"](example["network"](data))

    hours = stored(selected, "ensemble").isel(scenario=[140, 3, 77], hour=slice(3623, 3959))
    sun, price = (hours[name][0].to_numpy().ravel() for name in ("capacity_factor", "price"))
    load_kwh, weight = 1000 * data.p_set.to_numpy().T.ravel(), np.repeat(WEIGHTS, 336)
    one, ones = sparse.eye(len(sun)), np.ones((len(sun), 1))
    zero, none = 0 * one, 0 * ones
    rise = one - sparse.kron(sparse.eye(3), np.roll(np.eye(336), 1, axis=0))
    kept, c_rate = example["ROUND_TRIP"] ** 0.5, 1 / example["BATTERY_HOURS"]
    # Columns: kWp, kWh, and each hour's solar, bought, sold, charged, discharged and stored kWh.
    balances = [
        [none, none, one, one, -one, -one, one, zero],
        [none, none, zero, zero, zero, -kept * one, one / kept, rise],
    ]
    limits = [
        [-sun[:, None], none, one, zero, zero, zero, zero, zero],
        [none, -c_rate * ones, zero, zero, zero, one, zero, zero],
        [none, -c_rate * ones, zero, zero, zero, zero, one, zero],
        [none, -ones, zero, zero, zero, zero, zero, one],
    ]
    capital = np.array([example["SOLAR_EUR_MW_YEAR"], example["BATTERY_EUR_MWH_YEAR"]]) * 14 / 365
    buying, free = weight * (price + example["FEES_EUR_MWH"]), np.zeros(len(sun))
    best = linprog(
        np.r_[capital, free, buying, -weight * price, free, free, free] / 1000,
        sparse.bmat(limits),
        np.tile(free, 4),
        sparse.bmat(balances),
        np.r_[load_kwh, free],
        [(0, 1000 * example["ROOF_MW"]), *[(0, None)] * (1 + 6 * len(sun))],
    )
    assert min(kwp, kwh) > 1
    assert cost_eur == pytest.approx(best.fun, rel=1e-5)
    assert [kwp, kwh] == pytest.approx(best.x[:2], rel=1e-3)
