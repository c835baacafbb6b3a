"""The synthetic weather shares no code with the generator, and many years of it are the truth."""

import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import get_solarposition

import dsim
from dsim import synthetic
from dsim.generators.multiscale.persistence import score_correlation
from tests.support import PLACES, daily


def drawn(history, places, scenarios=300, timezone="UTC", year=2025, method="multiscale"):
    north, east = zip(*(places[name] for name in history), strict=True)
    model = dsim.fit(
        history, latitude=north, longitude=east, year=year, timezone=timezone, method=method
    )
    return model, dsim.sample(model, scenarios)


def by_year(history):
    years = [table.to_numpy().T for _, table in history.groupby(history.index.year)]
    return np.stack([hours[:, :8760] for hours in years], axis=1)


def anomalies(hours):
    days = daily(hours)
    return days - days.mean(axis=1, keepdims=True)


def correlation(hours):
    return np.corrcoef(anomalies(hours).reshape(len(hours), -1))


def test_forty_years_are_matched_at_every_scale():
    history = synthetic.production(PLACES, synthetic.hours(1985, 2024), seed=5)
    model, ensemble = drawn(history, PLACES, 500)
    made, real = ensemble.capacity_factor.to_numpy(), by_year(history)
    assert made.mean(axis=(1, 2)) == pytest.approx(real.mean(axis=(1, 2)), rel=0.005)
    for days, tolerance in ((1, 0.03), (30, 0.08), (360, 0.2)):
        totals = [
            daily(h)[..., :360].reshape(3, -1, 360 // days, days).sum(-1) for h in (made, real)
        ]
        sites = [np.sqrt(t.var(axis=1, ddof=1).mean()) for t in totals]
        portfolio = [np.sqrt(t.sum(axis=0).var(axis=0, ddof=1).mean()) for t in totals]
        assert (sites[0] / sites[1], portfolio[0] / portfolio[1]) == pytest.approx(
            (1, 1), abs=tolerance
        )
    assert correlation(made) == pytest.approx(correlation(real), abs=0.03)
    assert np.abs(np.diff(made)).std() == pytest.approx(np.abs(np.diff(real)).std(), rel=0.03)
    assert model.notes == []


@pytest.mark.parametrize("method", ["multiscale", "fokker-planck", "var"])
@pytest.mark.parametrize(
    ("place", "timezone"),
    [
        ((78.2, 15.6), "Arctic/Longyearbyen"),
        ((-33.9, 151.2), "Australia/Sydney"),
        ((21.3, -157.9), "Pacific/Honolulu"),
        ((1.9, -157.4), "Pacific/Kiritimati"),
        ((28.6, 77.2), "Asia/Kolkata"),
    ],
)
def test_anywhere_from_one_year_with_no_power_at_night(place, timezone, method):
    history = synthetic.production({"site": place}, synthetic.hours(2023, 2023))
    _, ensemble = drawn(history, {"site": place}, 300, timezone, 2024, method)
    made = ensemble.capacity_factor[0].to_numpy()
    middles = pd.DatetimeIndex(ensemble.time, tz="UTC") + pd.Timedelta(minutes=30)
    assert made.shape == (300, 8784)
    assert not made[:, get_solarposition(middles, *place).elevation < -10].any()
    assert 0 <= made.min() <= made.max() <= history.site.max() + 1e-4
    assert made.mean() == pytest.approx(history.site.mean(), rel=0.03)


def test_two_years_give_more_days_than_they_hold_and_a_warning():
    history = synthetic.production(PLACES, synthetic.hours(2023, 2024))[["Alba"]]
    model, ensemble = drawn(history, PLACES, 100)
    days = ensemble.capacity_factor.to_numpy().reshape(-1, 24)
    assert len(np.unique(days.round(3), axis=0)) > 10 * 731
    assert "under five years" in model.notes[0]


def test_histories_that_do_not_overlap_fall_back_on_distance():
    history = synthetic.production(PLACES, synthetic.hours(2013, 2024))
    truth = correlation(by_year(history))
    history.loc["2019":, "Alba"] = history.loc[:"2018", "Como"] = np.nan
    model, ensemble = drawn(history, PLACES)
    assert correlation(ensemble.capacity_factor.to_numpy()) == pytest.approx(truth, abs=0.08)
    assert "Alba and Como, do not overlap" in model.notes[0]


def test_two_roofs_at_one_place_see_the_same_clouds():
    south = synthetic.production(PLACES, synthetic.hours(2019, 2024)).Alba
    east = south * np.interp(south.index.hour, [5, 17], [1.15, 0.5])
    history = pd.DataFrame({"south": south, "east": east})
    _, ensemble = drawn(history, dict.fromkeys(history, PLACES["Alba"]), 100)
    made = ensemble.capacity_factor.to_numpy()
    noon = made[:, :, 11::24] - made[:, :, 11::24].mean(axis=1, keepdims=True)
    assert np.corrcoef(np.diff(noon).reshape(2, -1))[0, 1] > 0.99
    assert made.mean(axis=(1, 2)) == pytest.approx(history.mean(), rel=0.015)


@pytest.mark.parametrize(("built", "is_warned"), [("2019-09", False), ("2022-01", True)])
def test_a_younger_roof_follows_the_older_on_the_days_it_has(built, is_warned):
    old = synthetic.production(PLACES, synthetic.hours(2019, 2024)).Alba
    history = pd.DataFrame({"young": old[built:], "old": old})
    model, ensemble = drawn(history, dict.fromkeys(history, PLACES["Alba"]), 100)
    young, older = daily(ensemble.capacity_factor.to_numpy())
    same_day = np.isclose(young, older, rtol=0.1)
    assert model.leader.to_numpy().tolist() == [1, 1]
    assert same_day.mean() > history.young.count() / len(old)
    assert young.mean() == pytest.approx(older.mean(), rel=0.03)
    assert any("days in common" in note for note in model.notes) == is_warned


def test_gaps_are_not_learnt_as_cloud():
    history = synthetic.production(PLACES, synthetic.hours(2019, 2024))[["Enna"]]
    gappy = history.mask(np.random.default_rng(0).random(history.shape) < 0.03)
    gappy.loc["2020-05":"2020-08"] = np.nan
    _, ensemble = drawn(gappy, PLACES)
    assert ensemble.capacity_factor.mean() == pytest.approx(history.Enna.mean(), rel=0.015)


def test_a_season_missing_between_two_months_is_refused():
    history = synthetic.production(PLACES, synthetic.hours(2017, 2024))[["Enna"]]
    history[history.index.day_of_year.isin(range(166, 198))] = np.nan
    with pytest.raises(dsim.InputError, match=r"Enna: .*under 5 whole days.*June"):
        drawn(history, PLACES)


ENNA = synthetic.production(PLACES, synthetic.hours(2023, 2024)).Enna


@pytest.mark.parametrize(
    ("history", "given", "said"),
    [
        (ENNA.mask(ENNA.index.month == 6), {}, "Enna: .*sound daylight in June"),
        (ENNA[::3], {}, "no value at .* solar time"),
        (ENNA[:5000], {}, "at least a year"),
        (ENNA, {"longitude": -105}, "of its energy at night"),
        (ENNA, {"latitude": 148}, "from -90 to 90"),
        (ENNA, {"latitude": [37, 38]}, "one for each of 1 site"),
        (ENNA, {"timezone": "Europe/Roma"}, 'Did you mean "Europe/Rome"'),
    ],
)
def test_a_history_that_would_mislead_is_refused(history, given, said):
    place = {"latitude": 37.6, "longitude": 14.3, "year": 2025, "timezone": "UTC"}
    with pytest.raises(dsim.InputError, match=said):
        dsim.fit(history, **place | given, method="fokker-planck")


def test_an_array_fits_as_its_table_does():
    place = {"latitude": 37.6, "longitude": 14.3, "year": 2025, "timezone": "UTC"}
    array = ENNA.tz_localize(None).rename_axis("time").to_xarray().expand_dims(location=["Enna"])
    assert dsim.fit(array, **place).equals(dsim.fit(ENNA, **place))


def test_mehlers_formula_is_inverted():
    products, rho = np.array([[0.8], [0.15], [0.04], [0.01]]), np.linspace(-0.5, 1, 7)
    covariance = 0.8 * rho + 0.15 * rho**2 + 0.04 * rho**3 + 0.01 * rho**5
    assert score_correlation(covariance, products) == pytest.approx(rho, abs=1e-6)
