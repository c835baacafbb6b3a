import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dsim import InputError, price_levels, synthetic
from dsim.analysis.features import correlation
from dsim.common.arrays import unpack
from dsim.common.timebase import StudyYear, wall_clock
from dsim.generators.base import Context, SiteHistory, join_fits
from dsim.generators.registry import GENERATORS
from dsim.generators.settings import GeneratorSettings
from dsim.market.base import MarketHistory
from dsim.market.registry import PRICE_MODELS
from dsim.market.settings import MarketSettings
from dsim.pipeline.engine.joint_sampler import JointSampler
from tests.support import PLACES

ROME = "Europe/Rome"
YEAR = StudyYear(2025, ROME)
POWER = synthetic.production(PLACES, synthetic.hours(2019, 2024))[["Alba", "Enna"]]
PRICES = synthetic.prices(POWER.set_axis(["NORD", "SICI"], axis=1), ROME).iloc[:-1]
YEARLY = PRICES.groupby(wall_clock(PRICES.index, ROME).year).mean()


def simulate(method="multiscale", prices=PRICES, power=POWER, blocks=2, year=YEAR, **market):
    """The model, and (site or zone, scenario, hour) production and prices."""
    context, generator = Context(GeneratorSettings(method=method), year), GENERATORS[method]
    sites = [SiteHistory(n, *PLACES[n], power[n].to_frame("capacity_factor")) for n in power]
    settings = MarketSettings(**market)
    fit = PRICE_MODELS[settings.model].fit(
        MarketHistory(prices, sites, np.arange(2), settings, context)
    )
    north, east = np.array([PLACES[name] for name in power]).T
    coords = {
        "location": list(power),
        "latitude": ("location", north),
        "longitude": ("location", east),
    }
    fits = [generator.fit_site(site, context) for site in sites]
    model = join_fits(generator, fits, xr.Dataset(coords=coords), context).merge(fit)
    sampler = JointSampler.of(model.assign_attrs(price_model=settings.model), context, seed=1)
    drawn = [sampler.block(block) for block in range(blocks)]
    made = [[unpack(draws(i)["capacity_factor"]) for i in (0, 1)] for draws, _ in drawn]
    return fit, np.concatenate(made, 1), np.concatenate([[p(0), p(1)] for _, p in drawn], 1)


def real(year):
    hours = StudyYear(year, ROME).time[1:]
    return POWER.loc[hours].to_numpy().T, PRICES.loc[hours].to_numpy().T


def solar_response(power, prices):
    """The correlation between scenarios, hour by hour, which no calendar can explain."""
    return np.corrcoef(*[(x[0] - x[0].mean(axis=0)).ravel() for x in (power, prices)])[0, 1]


def test_conditional_prices_are_like_historys():
    _, power, prices = simulate(years=(2023, 2024), blocks=4)
    years = [real(2023), real(2024)]
    seen = np.mean([correlation(*year) for year in years], axis=0)
    assert correlation(power, prices).mean(axis=1) == pytest.approx(seen, abs=0.03)
    zones = np.mean([correlation(*year[1]) for year in years])
    assert correlation(*prices).mean() == pytest.approx(zones, abs=0.05)
    assert solar_response(power, prices) < -0.05

    means = prices.mean(axis=2)
    ahead = np.array([price_levels(YEARLY[zone], 1)[:, 0] for zone in YEARLY])
    assert means.mean(axis=1) == pytest.approx(ahead.mean(axis=1), rel=0.01)
    assert np.log(means).std(axis=1) == pytest.approx(np.log(ahead).std(axis=1), rel=0.05)
    weekend = YEAR.local.day_of_week >= 5
    assert prices[..., weekend].mean() / prices[..., ~weekend].mean() == pytest.approx(
        0.88, abs=0.03
    )


def test_later_prices_are_never_looked_at():
    changed = PRICES.copy()
    changed.loc["2023":] *= 5
    ours, theirs = (simulate(prices=p, years=(2021, 2022), blocks=1)[2] for p in (PRICES, changed))
    assert (ours == theirs).all()


def test_a_forward_price_and_volatility_are_kept_to():
    fit, _, prices = simulate(level={"SICI": 120}, volatility=0, blocks=1)
    assert prices[1].mean(axis=1) == pytest.approx(120, rel=1e-4)
    expected = price_levels(YEARLY.NORD, 1, paths=100_000).mean()
    assert prices[0].mean(axis=1) == pytest.approx(expected, rel=2e-3)
    assert fit.notes == []
    with pytest.raises(InputError, match='Did you mean "SICI"'):
        simulate(level={"SICY": 120})


def test_zero_and_negative_prices_come_back_from_part_of_a_year():
    cheap = (PRICES - PRICES.loc["2024"].quantile(0.2)).loc["2024-01":"2024-09"]
    cheap = cheap.mask((cheap < 0) & (cheap > -8), 0)
    fit, _, prices = simulate(prices=cheap, year=StudyYear(2024, ROME))
    for sign in (-1, 0):
        assert (np.sign(prices) == sign).mean() == pytest.approx(
            (np.sign(cheap) == sign).mean().mean(), abs=0.03
        )
    assert "30% a year is assumed" in fit.notes[0]
    assert "mean of only" in fit.notes[1]


@pytest.mark.parametrize("model", ["conditional", "var"])
def test_prices_newer_than_the_weather_run_unless_joint_is_written(model):
    early = {"power": POWER.loc[:"2022"], "years": (2024, 2024), "model": model}
    with pytest.raises(InputError, match=r"share 0 hours.*joint: false"):
        simulate(**early, joint=True)
    fit, *drawn = simulate(**early, joint=False)
    assert abs(solar_response(*drawn)) < 0.02
    assert "independently" not in " ".join(fit.notes)
    fit, *drawn = simulate(**early, prices=PRICES.loc["2023":])
    assert abs(solar_response(*drawn)) < 0.02
    assert "drawn independently" in " ".join(fit.notes)


def test_the_response_to_sunshine_comes_from_the_latest_years_with_weather():
    options = {"years": (2024, 2024), "year": StudyYear(2024, ROME)}
    fit, power, prices = simulate(power=POWER.loc[:"2022"], **options)
    assert "shape from 2024" in fit.notes[0] and "sunshine from 2021–2022" in fit.notes[0]
    then = simulate(power=POWER.loc[:"2022"], years=(2021, 2022), blocks=1)[0]
    assert fit.price_solar_response.equals(then.price_solar_response)
    assert solar_response(power, prices) < -0.05
    known = simulate(**options)[2]
    assert prices.std(axis=2).mean() == pytest.approx(known.std(axis=2).mean(), rel=0.02)


@pytest.mark.parametrize(
    ("year", "market", "said"),
    [
        (2025, {}, None),
        (2023, {"model": "var"}, None),
        (2040, {"level": 90}, None),
        (2040, {}, "in 2024 with past prices as the only guide"),
        (2040, {"model": "history"}, "Prices for 2040 take their level from 2023–2024"),
        (2019, {}, "Prices for 2019 take their level from 2023–2024"),
    ],
)
def test_prices_from_distant_years_are_warned_of(year, market, said):
    settings = MarketSettings(years=(2023, 2024), joint=False, **market)
    context = Context(GeneratorSettings(), StudyYear(year, ROME))
    sites = [SiteHistory(n, *PLACES[n], POWER[n].to_frame("capacity_factor")) for n in POWER]
    history = MarketHistory(PRICES, sites, np.arange(2), settings, context)
    notes = history.notes + (
        PRICE_MODELS["conditional"].fit(history).notes if "model" not in market else []
    )
    assert [said in note for note in notes] == ([True] if said else [])


def test_a_trend_is_not_learnt_as_a_season_in_silence():
    rising = PRICES.mul(3 ** (PRICES.index.day_of_year.to_numpy() / 365), axis=0)
    context = Context(GeneratorSettings(), YEAR)
    (note,) = MarketHistory(rising, [], np.arange(2), MarketSettings(years=2024), context).notes
    assert "learnt as a season" in note


def test_years_that_the_file_lacks_are_refused():
    with pytest.raises(InputError, match="has for 2019–2024"):
        simulate(years=(2017, 2020))


@pytest.mark.parametrize("method", ["var", "multiscale"])
def test_var_prices_keep_their_distribution_and_follow_the_clouds(method):
    _, power, prices = simulate(
        method, model="var", years=2024, harmonics=3, correlated_innovations=True
    )
    real_power, real_prices = real(2024)
    assert prices.mean(axis=(1, 2)) == pytest.approx(real_prices.mean(axis=1), rel=0.01)
    assert prices.std(axis=(1, 2)) == pytest.approx(real_prices.std(axis=1), rel=0.06)
    assert correlation(power, prices).mean(1) == pytest.approx(
        correlation(real_power, real_prices), abs=0.08
    )
    assert solar_response(power, prices) < -0.05
    assert prices.mean(axis=2).std(axis=1).max() < 0.03 * prices.mean()


def test_replayed_prices_belong_to_their_own_weather_year_or_take_turns():
    label = pd.Series(wall_clock(PRICES.index, ROME).year, PRICES.index, float)
    labelled = pd.DataFrame({"NORD": label, "SICI": label})
    _, _, prices = simulate("history", labelled, model="history", years=(2022, 2023), blocks=1)
    assert (prices[0, :6] == np.array([[2022, 2023, 2022, 2022, 2023, 2023]]).T).all()
