"""The level and capture rate, in a study's hours and through its lifetimes, on synthetic data."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsim
from dsim import InputError, synthetic
from dsim.common.timebase import StudyYear, wall_clock
from dsim.generators.base import Context, SiteHistory
from dsim.generators.settings import GeneratorSettings
from dsim.market.base import MarketHistory
from dsim.market.capture import CaptureModel
from dsim.market.conditional_paths import ConditionalSampler
from dsim.market.draws import stratified
from dsim.market.outlook import price_paths, scenario_states
from dsim.market.registry import PRICE_MODELS
from dsim.market.settings import MarketSettings
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages.price_outlook import outlook
from dsim.report.figures.prices import price_outlook
from tests.support import PLACES, stored

ROME = "Europe/Rome"
POWER = synthetic.production(PLACES, synthetic.hours(2019, 2024))[["Alba", "Enna"]]
SOLAR = POWER.set_axis(["NORD", "SICI"], axis=1)
# The midday dip deepens with each year.
PRICES = synthetic.prices(SOLAR.mul(0.25 * (SOLAR.index.year - 2019), axis=0), ROME).iloc[:-1]
LIFETIMES = np.arange(4000)


def fit(year=2027, prices=PRICES, **market):
    sites = [SiteHistory(n, *PLACES[n], POWER[n].to_frame("capacity_factor")) for n in POWER]
    settings = MarketSettings(joint=False, **market)
    context = Context(GeneratorSettings(), StudyYear(year, ROME))
    history = MarketHistory(prices, sites, np.arange(2), settings, context)
    return PRICE_MODELS[settings.model].fit(history)


usual = cache(fit)


def hours(model, blocks=2):
    sampler = PRICE_MODELS["conditional"].sampler(model, 1)
    return np.concatenate([sampler(block, lambda site: {})(0) for block in range(blocks)])


def capture_rates(prices):
    power = POWER.Alba.loc["2021":"2023"].to_numpy().reshape(3, -1).mean(axis=0)
    return np.average(prices, axis=-1, weights=np.roll(power, 1)) / prices.mean(axis=-1)


def real_rate(year):
    return capture_rates(PRICES.NORD.reindex(StudyYear(year, ROME).time).to_numpy()[:8760])


def test_hourly_prices_have_the_level_and_capture_shift_of_their_scenario():
    model = usual()
    prices, (level, shift) = hours(model, 1), scenario_states(model, 0, 1, 100)
    assert prices.mean(axis=1) == pytest.approx(level, rel=1e-4)
    shapes = ConditionalSampler(model, 1).as_calibrated(0, None)[0]
    assert capture_rates(prices) - capture_rates(shapes).mean() == pytest.approx(shift, abs=0.008)
    assert capture_rates(shapes).mean() == pytest.approx(
        np.mean([real_rate(2023), real_rate(2024)]), abs=0.02
    )


def test_the_study_year_carries_the_trend():
    rates = capture_rates(hours(usual()))
    assert np.median(rates) < real_rate(2024) - 0.02
    assert 0.06 < rates.std() < 0.13


def test_days_have_the_spread_of_the_calibration_years():
    # As in a crisis, whole weeks are dear or cheap, while each day keeps its spread in euros.
    rng = np.random.default_rng(0)
    weeks = rng.lognormal(0, 0.3, (len(PRICES) // 168 + 1, 1)).repeat(168, axis=0)[: len(PRICES)]
    prices = 0 * PRICES + 60 * weeks + rng.normal(0, 5, PRICES.shape)

    def spread(year, hourly):
        table = pd.DataFrame(hourly.T / hourly.mean(axis=1))
        days = table.groupby(StudyYear(year, ROME).local.date)
        return np.mean([np.sort(day, 0)[-2:] - np.sort(day, 0)[:2] for _, day in days])

    real = [
        spread(year, prices.NORD.reindex(StudyYear(year, ROME).time).ffill().to_numpy()[None])
        for year in (2023, 2024)
    ]
    assert spread(2023, hours(fit(2023, prices), 1)) == pytest.approx(np.mean(real), rel=0.04)


def test_a_calibration_year_keeps_its_own_shape_and_level():
    model = fit(2023)
    level, shift = scenario_states(model, 0, 1, 1000)
    means = PRICES.NORD.groupby(wall_clock(PRICES.index, ROME).year).mean()
    assert not shift.any()
    assert level.mean() == pytest.approx(means[2024], rel=0.002)
    assert np.log(level).std() == pytest.approx(np.sqrt((np.log(means).diff() ** 2).mean()), 0.02)


def test_a_run_uses_the_model_of_price_levels():
    means = PRICES.SICI.groupby(wall_clock(PRICES.index, ROME).year).mean()
    plain = dsim.price_levels(means, 12, paths=4000)[:, 2:]
    paths = price_paths(usual(), 1, 1, LIFETIMES, 10)
    for view in (lambda x: x[:, 0], lambda x: x[:, -1], lambda x: x.mean(axis=1)):
        assert stats.ks_2samp(view(plain), view(paths.level)).statistic < 0.03
    assert paths.expected_level[0] == pytest.approx(plain[:, 0].mean(), rel=0.005)
    assert paths.expected_level[1:] == pytest.approx(plain.mean(axis=0)[1:], rel=0.03)
    assert paths.expected_capture_shift == pytest.approx(paths.capture_shift.mean(0), abs=0.005)


def test_lifetimes_start_in_their_scenario_and_part_afterwards():
    first = np.array([205, 3, 3, 150])
    paths, (level, shift) = (
        price_paths(usual(), 1, 7, first, 5),
        scenario_states(usual(), 1, 7, 250),
    )
    assert (paths.level[:, 0] == level[first]).all()
    assert (paths.capture_shift[:, 0] == shift[first]).all()
    assert (paths.level[1, 1:] != paths.level[2, 1:]).all()
    assert (scenario_states(usual(), 1, 7, 120)[0] == level[:120]).all()
    assert price_paths(usual(), 1, 7, first, 1).level.shape == (4, 1)


def test_zones_move_together_for_a_lifetime():
    south, north = (price_paths(usual(), zone, 1, LIFETIMES, 20) for zone in (1, 0))
    assert 0.85 < np.corrcoef(np.log([north.level[:, -1], south.level[:, -1]]))[0, 1] < 0.995
    assert np.corrcoef(north.capture_shift[:, -1], south.capture_shift[:, -1])[0, 1] > 0.85


@pytest.mark.parametrize("volatility", [None, 0, 0.5])
def test_the_users_paths_are_the_expectations(volatility):
    level = {"NORD": {2026: 99, 2027: 90, 2029: 60}, "SICI": 120}
    model = fit(level=level, capture_rate={2027: 0.7, 2029: 0.5}, volatility=volatility)
    for zone, curve in enumerate([[90, 75, *[60] * 10], [120] * 12]):
        paths = price_paths(model, zone, 1, np.arange(20_000), 12)
        assert paths.expected_level == pytest.approx(curve)
        assert paths.level.mean(axis=0) == pytest.approx(curve, rel=0.015)
        assert paths.level[:, 1].std() > 10
        if volatility is not None:
            assert np.log(paths.level[:, 0]).std() == pytest.approx(volatility, abs=0.003)
        moves = paths.capture_shift.mean(axis=0) - paths.capture_shift[:, 0].mean()
        assert moves == pytest.approx([0, -0.1, *[-0.2] * 10], abs=0.003)
    assert capture_rates(hours(model)).mean() == pytest.approx(0.7, abs=0.005)


def test_a_trend_is_damped_and_has_a_floor():
    falling = CaptureModel(np.linspace(1, 0.73, 10), 1, 0.75)
    assert falling.trend == pytest.approx(-0.03, abs=0.006)
    steps = np.diff(falling.expected(np.zeros(25)))
    assert (steps < 0).all() and steps[-1] > steps[0] / 20
    assert CaptureModel(np.linspace(1, 0.4, 6), 1, 0.45).expected(np.zeros(25)).min() == 0.35
    assert CaptureModel(np.array([np.nan]), 3, 0.8).expected(np.zeros(9)) == pytest.approx(0.8)


def test_a_distant_capture_rate_is_the_same_in_one_step_as_in_many():
    rng, past = np.random.default_rng(0), np.array([1, 0.9, np.nan, 0.93, 0.8])
    near, scores = CaptureModel(past, 1, 0.85), stratified(rng, 3, 20_000)
    stepped = near.go_on(near.start(scores), *rng.standard_normal((2, 6, 20_000)))[:, -1]
    at_once = CaptureModel(past, 7, 0.85).start(scores).departure
    assert stats.ks_2samp(stepped, at_once).statistic < 0.015


@pytest.mark.parametrize("model", ["history", "var"])
def test_other_models_have_no_paths(model):
    assert price_paths(fit(model=model), 0, 1, LIFETIMES, 5) is None


def test_paths_that_miss_the_lifetime_are_noted_or_refused():
    def notes(years, **market):
        return " ".join(MarketSettings(**market).outlook_notes(2027, years))

    assert notes(2, level={2027: 90, 2028: 80}, capture_rate=0.8) == notes(25, level=90) == ""
    assert "level.SUD lacks 2028, 2029" in notes(4, level={"SUD": {2027: 90, 2030: 80}})
    assert "last value, 0.6, is expected until 2051" in notes(25, capture_rate={2027: 0.6})
    assert "nothing uses 2026, 2028" in notes(None, level={2026: 70, 2027: 90, 2028: 80})
    for year in (2026, 2028):
        with pytest.raises(InputError, match="Add a value for 2027"):
            notes(25, level={year: 80})


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"capture_rate": {2025: 85}}, "percentage: write 0.85"),
        ({"volatility": 25}, "percentage: write 0.25"),
        ({"discount_rate": 4}, "percentage: write 0.04"),
        ({"level": {"NORD": {2025: 0.09}}}, "EUR/kWh: write 90"),
        ({"level": {2025: 90, "NORD": 80}}, "not all years"),
        ({"level": [90, 80]}, "no number"),
        ({"level": {2025: 0}}, "greater than 0"),
    ],
)
def test_mistaken_market_keys_are_refused(small_study, change, said):
    with pytest.raises(InputError, match=said):
        small_study(**{f"market__{key}": value for key, value in change.items()})


def test_a_run_far_from_its_calibration_keeps_to_the_users_rate_and_validates(
    run, small_study, tmp_path
):
    study = small_study(year=2035, quanto=[], market__capture_rate=0.55, scenarios=300)
    results = run(study, tmp_path)
    ensemble = stored(tmp_path, "ensemble")
    prices, power = ensemble.price[1].to_numpy(), ensemble.capacity_factor[1].to_numpy()
    rates = np.average(prices, axis=1, weights=power) / prices.mean(axis=1)
    assert rates.mean() == pytest.approx(0.55, abs=0.005)
    level, _ = scenario_states(results.model.compute(), 1, study.seed, 300)
    assert prices.mean(axis=1) == pytest.approx(level, rel=1e-3)

    judged = results.validation.query("variable == 'price' and metric == 'capture_rate'")
    assert judged.ratio.tolist() == pytest.approx([1, 1], abs=0.02)
    assert not [warning for warning in results.warnings if "income" in warning]


def test_the_outlooks_table_and_figure(small_study):
    plan = Plan.of(small_study(year=2027, quanto=[], market__level={"SICI": 150}))
    table = outlook(plan).tables["details/price_outlook.csv"]
    levels = table[table.quantity == "level"].set_index("year")
    north, south = (levels[levels.zone == zone] for zone in ("NORD", "SICI"))
    prices = plan.inputs.prices.NORD
    real = prices.groupby(wall_clock(prices.index, ROME).year).mean().loc[:2024]
    pd.testing.assert_series_equal(
        north.history.dropna(), real, check_names=False, check_dtype=False, check_index_type=False
    )
    assert north.q50.dropna().index.tolist() == list(range(2025, 2032))
    assert south["mean"].dropna().tolist() == pytest.approx([150] * 5, rel=0.02)

    results = SimpleNamespace(table=lambda name: table, manifest={})
    assert price_outlook(results, "SICI").axes[1].get_title("left") == "SICI: capture rate"
    with pytest.raises(InputError, match='Did you mean "SICI"'):
        price_outlook(results, "SICY")
    assert not outlook(Plan.of(small_study(market__model="history"))).tables
