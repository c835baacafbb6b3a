"""Many sites: the anchors, and the dates that neighbours share. All weather here is synthetic."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from dsim import synthetic
from dsim.analysis.neighbours import change_correlation
from dsim.common.arrays import unpack
from dsim.common.timebase import StudyYear
from dsim.generators.base import Context, SiteHistory, join_fits
from dsim.generators.multiscale import GENERATOR, anchors
from dsim.generators.multiscale.ordering import coarse_to_fine, nearest_earlier
from dsim.generators.multiscale.scores import Scores
from dsim.generators.settings import GeneratorSettings
from tests.support import daily

TIME = synthetic.hours(2021, 2023)


def context(joining="auto"):
    return Context(GeneratorSettings(joining=joining), StudyYear(2025, "UTC"))


def fit_sites(history, places):
    sites = (SiteHistory(n, *places[n], history[n].to_frame("capacity_factor")) for n in places)
    north, east = np.array(list(places.values())).T
    coords = {"latitude": ("location", north), "longitude": ("location", east)}
    fits = [GENERATOR.fit_site(site, context()) for site in sites]
    return fits, xr.Dataset(coords={"location": list(places), **coords})


def draw_all(model):
    draw = GENERATOR.sampler(model, context(), 1)(0)
    return unpack(np.array([draw(i)["capacity_factor"] for i in range(model.sizes["location"])]))


def correlation(hours):
    days = daily(hours)
    return np.corrcoef((days - days.mean(axis=1, keepdims=True)).reshape(len(days), -1))


def by_year(history):
    return history.to_numpy().T.reshape(history.shape[1], -1, 8760)


@cache
def awkward_country():
    """A town, roofs on one spot, another continent, and a ridge that no weather crosses."""
    rng = np.random.default_rng(0)
    spots = [
        *rng.uniform((40, 8), (45, 14), (18, 2)),
        *rng.normal((42, 12.5), 0.02, (6, 2)),
        *[(44.0, 9.0)] * 2,
        *rng.normal((-34, 20), 0.5, (4, 2)),
    ]
    places = {f"site {i}": tuple(spot) for i, spot in enumerate(spots)}
    west, east = (synthetic.production(places, TIME, seed) for seed in (1, 2))
    history = pd.DataFrame({n: (west if at[1] < 11 else east)[n] for n, at in places.items()})
    return history, *fit_sites(history, places)


@cache
def joined(joining):
    return join_fits(GENERATOR, *awkward_country()[1:], context(joining))


def test_anchors_follow_the_history_and_not_the_distance():
    model, real = joined("anchors"), by_year(awkward_country()[0])
    made = draw_all(model)
    assert model.sizes["anchor"] == 10 and "mixing" not in model
    errors = correlation(made) - correlation(real)
    assert np.sqrt((errors**2).mean()) < 0.04
    assert np.abs(errors[18:24, 18:24]).max() < 0.03
    assert made.mean(axis=(1, 2)) == pytest.approx(real.mean(axis=(1, 2)), rel=0.015)
    spreads = [daily(hours.sum(axis=0)).var(axis=0, ddof=1).mean() ** 0.5 for hours in (made, real)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.06)


def test_every_site_keeps_a_standard_normal_score():
    scores = Scores(joined("anchors"), np.arange(365), seed=1)(0)
    assert [scores(site).std() for site in range(30)] == pytest.approx([1] * 30, abs=0.025)


def test_unrolling_gives_the_covariances_of_a_chain():
    """Each site is 0.8 of the one before, so that those k apart correlate by 0.8 to the k."""
    parents, slopes = np.arange(9)[:, None], np.full((9, 1), 0.8)
    sums = anchors.unroll(np.ones((1, 1, 1)), parents, slopes, np.full((9, 1), 0.36), slopes**0)
    root = np.zeros((10, 10))
    for terms, weights in (sums[:2], sums[2:]):
        np.add.at(root, (np.arange(10)[:, None], terms), weights[:, 0])
    assert root @ root.T == pytest.approx(0.8 ** np.abs(np.arange(10) - np.c_[:10]), abs=1e-5)


@pytest.mark.parametrize("joining", ["dense", "anchors"])
def test_a_site_is_the_same_whatever_else_is_drawn(joining):
    together = draw_all(joined(joining))
    for site in (29, 21, 3):
        alone = GENERATOR.sampler(joined(joining), context(), 1)(0)(site)
        assert np.array_equal(unpack(alone["capacity_factor"]), together[site])


def test_the_join_can_be_sent_away_in_pieces(monkeypatch):
    calls = []

    def elsewhere(function, pieces):
        calls.append(len(pieces))
        return (function(*deepcopy(piece)) for piece in pieces)

    whole = joined("anchors")
    monkeypatch.setattr(anchors, "_SITES_A_PIECE", 7)
    model = join_fits(GENERATOR, *awkward_country()[1:], context("anchors"), elsewhere)
    assert calls == [1, 3, 1]
    assert model.identical(whole)


def test_anchors_fall_back_on_distance_where_histories_do_not_overlap():
    spots = np.random.default_rng(1).uniform((40, 8), (45, 14), (12, 2))
    places = {f"site {i}": tuple(spot) for i, spot in enumerate(spots)}
    history = synthetic.production(places, synthetic.hours(2017, 2023)).drop(
        synthetic.hours(2020, 2020)
    )
    truth = correlation(by_year(history))
    history = history.asfreq("h")
    history.loc["2020":, history.columns[::3]] = np.nan
    history.loc[:"2020", history.columns[1::3]] = np.nan
    model = join_fits(GENERATOR, *fit_sites(history, places), context("anchors"))
    assert np.sqrt(((correlation(draw_all(model)) - truth) ** 2).mean()) < 0.05
    assert "estimated from distance" in model.notes[0]


@pytest.mark.parametrize("joining", ["dense", "anchors"])
def test_neighbours_share_their_hours_and_keep_their_days(joining):
    places = {"west": (42.0, 12.0), "east": (42.0, 12.4)}
    one, other = synthetic.production(places, TIME).T.to_numpy()
    history = pd.DataFrame({"west": one, "east": 0.8 * one + 0.2 * other}, TIME)
    model = join_fits(GENERATOR, *fit_sites(history, places), context(joining))
    shared = draw_all(model)
    apart = draw_all(model.assign(has_neighbour=0 * model.has_neighbour))
    real, together, alone = (
        change_correlation(*hours).mean() for hours in (by_year(history), shared, apart)
    )
    assert together - alone > (real - alone) / 2 > 0.1
    assert np.abs(daily(shared) - daily(apart)).mean() < 0.005 * daily(apart).mean()
    assert shared.max() <= history.to_numpy().max() + 1e-4
    assert np.abs(np.diff(shared)).std() == pytest.approx(np.abs(np.diff(apart)).std(), rel=0.02)


@given(st.integers(0, 999), st.integers(2, 60))
def test_the_order_is_coarse_to_fine_and_parents_are_the_nearest_before(seed, count):
    points = np.random.default_rng(seed).integers(5, size=(count, 3)).astype(float)
    order = coarse_to_fine(points, first=1)
    assert sorted(order) == list(range(count))
    km = cdist(points[order], points[order])
    for i, parents in enumerate(nearest_earlier(points[order], 1, 4), 1):
        assert km[i, :i].min() == pytest.approx(km[i:, :i].min(axis=1).max())
        assert parents.max() < i and len(set(parents[parents >= 0])) == min(i, 4)
        assert km[i, parents[0]] == pytest.approx(km[i, :i].min())
