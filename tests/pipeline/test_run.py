"""A run's stores and tables, against the same sums done directly on ensemble.zarr."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.launch import Launch, output_of
from dsim.pipeline.planning.plan import Plan
from dsim.schemes.settings import MEMBER_LOADS
from tests.support import assert_same_output, chunk_files, lose, stored

H25 = {"standard": "h25", "annual_kwh": 1}


def local_time(ensemble):
    return pd.DatetimeIndex(ensemble.time, tz="UTC").tz_convert("Europe/Rome")


def by_month(hourly, ensemble):
    return hourly @ np.eye(12)[local_time(ensemble).month - 1]


def energy_and_price(ensemble):
    prices = ensemble.price.sel(zone=ensemble.price_zone).to_numpy().astype(float)
    return (ensemble.capacity_factor * ensemble.kwp).to_numpy(), prices


def written_at(output):
    return {name: path.stat().st_mtime_ns for name, path in chunk_files(output).items()}


def rewritten(output, before):
    after = written_at(output)
    return {str(name) for name in after if after[name] != before.get(name)}


def test_the_format_is_laid_out_as_documented(finished):
    ensemble, results, model = (stored(finished.path, n) for n in ("ensemble", "results", "model"))
    assert ensemble.capacity_factor.sizes == {"location": 3, "scenario": 150, "hour": 8760}
    assert ensemble.price.dims == ("zone", "scenario", "hour")
    assert str(ensemble.time[0].to_numpy())[:16] == "2024-12-31T23:00"
    assert results.income.dims == ("location", "scenario", "month")
    assert results.quanto_energy.dims == ("location", "contract", "scenario")
    for store in (ensemble, results, model):
        assert (store.format_version, store.complete, store.synthetic) == (3, True, True)
        assert all("units" in variable.attrs for variable in store.values())
    header = Path(finished.path, "summary.csv").read_text().splitlines()[0]
    assert header.startswith("location,quantity,period,mean,sd,mode,q05,q25,q50,q75,q95,p90,p99,")
    assert set(finished.manifest["inputs"]) == {"pv.csv", "prices.csv", "homes.csv"}


def test_results_equal_a_direct_computation(finished, small_study):
    ensemble, results = stored(finished.path, "ensemble"), stored(finished.path, "results")
    energy, prices = energy_and_price(ensemble)
    discount = 1.05 ** -(np.arange(1, 8761) / 8760)
    load = Plan.of(small_study()).inputs.sites[0].load
    np.testing.assert_allclose(results.production, by_month(energy, ensemble), rtol=1e-9)
    np.testing.assert_allclose(
        results.income, by_month(energy * prices * discount, ensemble) / 1000, rtol=1e-9
    )
    np.testing.assert_allclose(
        results.shared_energy[2], by_month(np.minimum(energy[2], load), ensemble), rtol=1e-6
    )
    assert results.shared_energy.sel(location="Enna").isnull().all()

    summary = finished.summary.query("period == 'year'").set_index(["location", "quantity"])
    total = energy.sum(axis=(0, 2))
    assert summary.p90["total", "production"] == pytest.approx(np.quantile(total, 0.1))
    assert summary.sd["total", "production"] == pytest.approx(total.std(ddof=1))
    capture = np.average(prices[1], axis=1, weights=energy[1]) / prices[1].mean(axis=1)
    assert summary["mean"]["Enna", "capture_rate"] == pytest.approx(capture.mean())
    assert summary.ahp["Como", "shared_energy"] > summary["mean"]["Como", "shared_energy"]
    assert ("Enna", "shared_energy") not in summary.index


def test_quantos_equal_a_direct_computation(finished):
    ensemble = stored(finished.path, "ensemble")
    window = local_time(ensemble).month.isin([7, 8, 9])
    indices = [ensemble.capacity_factor.to_numpy(), energy_and_price(ensemble)[1]]
    by_site = [values[..., window].mean(axis=2) for values in indices]
    quotes = finished.table("quanto")
    assert len(quotes) == 4 * 4
    for row in quotes.itertuples():
        weights = ensemble.kwp * ((ensemble.location == row.location) | (row.location == "total"))
        energy, price = (np.average(index, axis=0, weights=weights) for index in by_site)
        payoff = np.maximum(row.energy_strike - energy, 0) * np.maximum(row.price_strike - price, 0)
        payoff *= np.exp(-0.05 * 92 / 365)
        assert (row.price, row.standard_error) == pytest.approx(
            (payoff.mean(), payoff.std(ddof=1) / 150**0.5)
        )


def test_validation_covers_sites_portfolio_and_prices(finished):
    table = finished.validation
    assert set(table.location) == {"Alba", "Enna", "Como", "all sites", "total", "NORD", "SICI"}
    wanted = {
        "monthly_sdi",
        "yearly_spread",
        "site_correlation",
        "hourly_change_correlation",
        "worst_day",
        "kurtosis",
        "crps",
        "income_independent",
    }
    assert wanted < set(table.metric)
    assert not [warning for warning in finished.warnings if "P90 is too" in warning]


def test_sampling_a_runs_model_gives_its_scenarios(finished):
    again = dsim.sample(finished.model, 120, seed=1).capacity_factor
    np.testing.assert_allclose(again, finished.ensemble.capacity_factor[:, :120], atol=1e-6)


@pytest.mark.slow
def test_one_worker_and_stage_by_stage_give_the_same_bytes(run, small_study, finished, tmp_path):
    with connect(workers=1) as alone:
        with pytest.raises(dsim.InputError, match='Run "dsim fit" first'):
            run(small_study(), tmp_path, ["generate"], alone)
        for stage in ("fit", "generate", "evaluate"):
            run(small_study(), tmp_path, [stage], alone)
    assert_same_output(tmp_path, finished.path)


def test_without_hours_the_results_are_the_same(run, small_study, finished, tmp_path):
    lean = run(small_study(store_hours=False), tmp_path)
    assert_same_output(tmp_path, finished.path, ["results.zarr"])
    assert not (tmp_path / "ensemble.zarr").exists()
    with pytest.raises(dsim.InputError, match="keeps no hours"):
        _ = lean.ensemble


def test_more_scenarios_only_append_and_fewer_only_cut(run, small_study, finished, copied):
    before = written_at(copied)
    more = run(small_study(scenarios=260), copied)
    assert more.ensemble.isel(scenario=slice(150)).equals(finished.ensemble)
    assert more.ensemble.capacity_factor.notnull().all()
    assert "fit" not in more.tasks
    assert all(
        name in map(str, before) for name in rewritten(copied, before) if "scenario/" in name
    )
    assert not {name for name in rewritten(copied, before) if "scenario/" not in name} & set(
        map(str, before)
    )
    run(small_study(), copied)
    assert_same_output(copied, finished.path)


def test_a_new_rate_or_contract_only_evaluates(run, small_study, finished, copied):
    before = written_at(copied)
    changed = run(small_study(market__discount_rate=0.0, quanto__0__end="2025-07-31"), copied)
    assert all(name.startswith("results.zarr") for name in rewritten(copied, before))
    assert "fit" not in changed.tasks
    assert (changed.results.income > finished.results.income).all()


def test_only_a_changed_site_is_fitted_again(run, small_study, finished, copied):
    changed = run(small_study(sites__Como__history={"scale": 0.9}), copied)
    assert changed.tasks["fit"] == 1
    ratio = changed.results.production.sum(["scenario", "month"]) / finished.results.production.sum(
        ["scenario", "month"]
    )
    assert ratio.to_numpy() == pytest.approx([1, 1, 0.9], abs=1e-3)


def test_deleted_and_truncated_chunks_are_mended_alone(run, small_study, finished, copied):
    lost, cut = "ensemble.zarr/capacity_factor/c/2/1/0", "ensemble.zarr/price/c/0/0/0"
    lose(copied / lost)
    for name in (cut, "results.zarr/income/c/0/1/0", "model.zarr/gain/c/0"):
        (copied / name).write_bytes((copied / name).read_bytes()[:-20])
    before = written_at(copied)
    run(small_study(), copied)
    assert rewritten(copied, before) == {lost, cut, "results.zarr/income/c/0/1/0"}
    assert_same_output(copied, finished.path)


def test_old_results_stay_whole_until_new_ones_replace_them(
    client, run, small_study, finished, copied
):

    def stop_at_the_last_step(name, done, total):
        if name == "validate":
            raise KeyboardInterrupt

    study = small_study(seed=2, market=None)
    (copied / "selected.csv").write_text("scenario,probability\n0,1\n")
    (copied / "mine.txt").write_text("kept")
    with pytest.raises(KeyboardInterrupt):
        Launch(Plan.of(study), output_of(study, copied), client=client).run(
            ["fit", "generate", "evaluate"], stop_at_the_last_step
        )
    assert_same_output(copied, finished.path)
    assert json.loads((copied / "manifest.json").read_text())["complete"]

    replaced = run(study, copied)
    assert "income" not in replaced.results
    assert {"quanto.csv", "selected.csv", "mine.txt"} & {
        path.name for path in copied.iterdir()
    } == {"mine.txt"}


def test_history_replays_each_year(run, small_study, small_data, tmp_path):
    replayed = run(small_study(generator__method="history", market__model="history"), tmp_path)
    table = pd.read_csv(small_data / "pv.csv", comment="#", index_col="time", parse_dates=True)
    table = table[(table.index.month != 2) | (table.index.day != 29)]
    expected = 10 * table.Alba.groupby(table.index.year).sum()
    assert replayed.results.production[0].sum("month").to_numpy() == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("how", [{"generator__method": "markov"}, {"defaults__load__draw": True}])
def test_drawn_loads_are_stored_and_shared(run, small_study, tmp_path, how):
    heat = {"file": "homes.csv", "column": "flat2", "unit": "kWh", "draw": True}
    drawn = run(small_study(market=None, sites__Como__heat=heat, **how), tmp_path)
    ensemble = stored(tmp_path, "ensemble")
    shared = np.minimum(ensemble.capacity_factor * ensemble.kwp, ensemble["load"]).to_numpy()
    np.testing.assert_allclose(drawn.results.shared_energy, by_month(shared, ensemble), rtol=1e-5)
    assert ensemble["load"][0].sum("hour").std() > 0
    assert ensemble.heat.notnull().all(["scenario", "hour"]).to_numpy().tolist() == [
        False,
        False,
        True,
    ]
    assert (ensemble.log_probability[0] < 0).all()
    assert {"load", "heat"} < set(drawn.validation.variable)
    assert any("independently" in warning for warning in drawn.warnings)


def test_markov_leaves_a_load_be_if_told(small_study):
    plan = Plan.of(small_study(generator__method="markov", defaults__load__draw=False))
    assert "load" not in [variable.name for variable in plan.ensemble.variables]


def test_an_italian_community_pools_its_plants(run, small_study, copied):
    community = {"scheme": "italy", "name": "north"}
    study = small_study(
        sites__Alba__community=community,
        sites__Como__community=community,
        finance={"degradation": 0, "risks": ["weather"]},
        market__level=80,
        market__volatility=0,
        market__capture_rate=0.9,
    )
    results, ensemble = run(study, copied), stored(copied, "ensemble")
    energy, prices = energy_and_price(ensemble)
    shared = np.minimum(energy[0] + energy[2], 2 * Plan.of(study).inputs.sites[0].load)
    rate = np.minimum(120, 80 + np.maximum(0, 180 - prices[0])) + 10 + 11.89
    np.testing.assert_allclose(
        results.results.incentive.sum("location"),
        by_month(shared * rate, ensemble) / 1000,
        rtol=1e-5,
    )
    (row,) = results.table("community").itertuples()
    fraction = shared.sum(1) / (energy[0] + energy[2]).sum(1)
    assert (row.community, row.chance_of_passing) == (
        "north",
        pytest.approx((fraction > 0.55).mean()),
    )
    assert row.mean_shared_fraction == pytest.approx(fraction.mean(), rel=1e-5)

    npv = results.table("finance").query("quantity == 'npv_eur'").set_index("location")["mean"]
    annuity, years = (1 - 1.04**-25) / 0.04, (1 - 1.04**-20) / 0.04
    sales = (energy * prices).sum(2).mean(1) / 1000
    assert npv["Enna"] == pytest.approx((sales[1] - 15 * 30) * annuity - 908.92 * 30, rel=0.005)
    premium = (shared * (rate - 11.89)).sum(1).mean() / 1000 * years
    rest = (sales[0] + sales[2] + 11.89e-3 * shared.sum(1).mean() - 15 * 30) * annuity - 908.92 * 30
    assert npv["Alba"] + npv["Como"] == pytest.approx(premium + rest, rel=0.005)


def test_a_spanish_community_gets_coefficients_and_a_distributors_file(run, small_study, tmp_path):
    (members := tmp_path / "members.csv").write_text(
        "name,cups,contracted_kw\nflat1,ES0000000000000001TR0F,3\nflat2,ES0000000000000002TW0F,9\n"
    )
    price = {"file": "prices.csv", "column": "NORD", "unit": "EUR/MWh"}
    community = {"scheme": "spain", "members": str(members), "cau": "ES0000000000000000TT0FA000"}
    community |= {
        "loads": {"file": "homes.csv", "unit": "kWh"},
        "energy_price": price,
        "surplus_price": price,
    }
    community |= {
        "methods": ["default", "optimal", "swarm", "ideal"],
        "repeats": 2,
        "scenarios": 20,
    }
    site = {
        "name": "Alba",
        "latitude": 44.7,
        "longitude": 8,
        "kwp": 3,
        "load": None,
        "community": community,
    }
    study = small_study(sites=[site], market=None, finance={})
    results = run(study, tmp_path / "out")
    allocation = results.table("allocation").set_index("method")
    assert results.tasks["optimise"] == 5
    assert (
        allocation.savings_eur.default
        < allocation.savings_eur.optimal
        < allocation.savings_eur.ideal
    )
    assert allocation.npv_eur.notna().all()
    energy = 3 * stored(results.path, "ensemble").capacity_factor[0, :20].to_numpy()
    loads = Plan.of(study).inputs.facts[0].readings[MEMBER_LOADS]
    used = np.minimum(0.25 * energy, loads[0]) + np.minimum(0.75 * energy, loads[1])
    assert allocation.self_consumed_kwh[["default", "ideal"]].tolist() == pytest.approx(
        [used.sum() / 20, np.minimum(energy, loads.sum(axis=0)).sum() / 20]
    )
    lines = (
        (tmp_path / "out/distributor/default/ES0000000000000000TT0FA000_2025.txt")
        .read_text()
        .split()
    )
    assert lines == ["ES0000000000000001TR0F;0,250000", "ES0000000000000002TW0F;0,750000"]
    assert "first 20 of 150" in " ".join(results.manifest["assumptions"])

    community["methods"] = ["default"]
    larger = site | {"name": "Larger", "kwp": 150, "history": {"column": "Alba"}}
    both = run(small_study(sites=[site, larger], market=None), tmp_path / "out")
    assert len(list((tmp_path / "out/distributor").rglob("*.txt"))) == 2
    for warning in ("Alba, Larger have members in common", "Larger: surplus is credited at 150"):
        assert warning in " ".join(both.warnings)


def test_a_grant_gives_a_community_a_second_threshold(run, small_study, copied):
    community = {"scheme": "italy", "name": "north"}
    granted = community | {"grant_share": 0.4}
    results = run(
        small_study(sites__Alba__community=granted, sites__Como__community=community), copied
    )
    assert results.table("community").threshold.tolist() == [0.55, 0.45]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"finance": {"export_price_eur_mwh": 100}}, "export_price_eur_mwh is not used"),
        ({"finance": {"retail_price_eur_mwh": 250}, "defaults__load": None}, "eur_mwh is not used"),
        ({"generator__method": "history"}, "Money rests on 4 random draw(s)"),
        (
            {"timezone": "Asia/Tokyo", "sites__Como__load": H25, "defaults__load": None},
            "8 hours from",
        ),
    ],
)
def test_settings_that_may_mislead_are_named_before_the_run(small_study, changes, said):
    assert said in " ".join(Plan.of(small_study(**changes)).notes)
    assert said not in " ".join(Plan.of(small_study()).notes)


def test_what_a_generator_cannot_use_is_refused_before_the_run(small_study):
    with pytest.raises(dsim.InputError, match="Alba: markov needs capacity_factor and load"):
        Plan.of(small_study(generator__method="markov", train_years=2021, market=None))
    with pytest.raises(dsim.InputError, match="has no irradiance"):
        Plan.of(small_study(generator={"method": "roulette", "quantity": "irradiance"}))


def test_a_run_refuses_to_start_without_room(run, small_study, tmp_path, monkeypatch):

    usage = shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(dsim.InputError, match="store_hours: false"):
        run(small_study(), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_swapped_zones_are_not_mistaken_for_the_earlier_run(run, small_study, finished, copied):
    zones = {"sites__Alba__zone": "SICI", "sites__Como__zone": "SICI", "sites__Enna__zone": "NORD"}
    swapped = run(small_study(**zones), copied)
    assert swapped.model.price_level.sel(zone="NORD") == finished.model.price_level.sel(zone="NORD")


@pytest.mark.parametrize("change", [{"seed": 2}, {"scenarios": 50}])
def test_generating_alone_marks_the_results_as_older(run, small_study, finished, copied, change):
    mixed = run(small_study(**change), copied, ["generate"])
    assert mixed.summary.equals(finished.summary)
    assert not Launch(small_study(**change), mixed.snapshot.output).made(mixed.manifest)
    with pytest.warns(UserWarning, match="ensemble.zarr has changed since the results"):
        _ = mixed.ensemble
    evaluated = run(small_study(**change), copied, ["evaluate"])
    assert "has changed" not in " ".join(evaluated.warnings)
    assert Launch(small_study(**change), evaluated.snapshot.output).made(evaluated.manifest)


def test_old_tables_go_although_the_manifest_is_lost(run, small_study, copied):
    lose(copied / "manifest.json")
    run(small_study(quanto=[]), copied)
    assert not (copied / "quanto.csv").exists()


def test_one_year_of_history_does_not_pass_in_silence(run, small_study, tmp_path):
    study = small_study(generator__method="var", train_years=2022, market=None, scenarios=10)
    warnings = " ".join(run(study, tmp_path).warnings)
    for expected in (
        "spread is unchecked",
        "no yearly term",
        "months' means are off",
        "10 scenario(s)",
    ):
        assert expected in warnings
