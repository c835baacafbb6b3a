"""Radet's case: one Sydney home, 1,000 years."""

import numpy as np
import pandas as pd
import pytest

from dsim.common.arrays import pack, unpack
from dsim.common.timebase import StudyYear, wall_clock
from dsim.generators.base import Context, SiteHistory, stack_fits
from dsim.generators.markov import GENERATOR
from dsim.generators.settings import GeneratorSettings

YEAR = StudyYear(2025, "Australia/Sydney")
SERIES = ["capacity_factor", "load"]


@pytest.fixture(scope="module")
def history(shared):
    meter = pd.read_csv(shared / "data/loads/ausgrid_customer12.csv", index_col=0, parse_dates=True)
    meter = (
        meter.resample("h").mean().tz_localize(YEAR.timezone, ambiguous="NaT", nonexistent="NaT")
    )
    meter = meter[meter.index.notna()].tz_convert("UTC").asfreq("h")
    return pd.DataFrame({"capacity_factor": meter.GG / 1.04, "load": meter.GC})


@pytest.fixture(scope="module", params=["random", "medoid"])
def state(request):
    return request.param


@pytest.fixture(scope="module")
def drawn(history, state):
    context = Context(GeneratorSettings(method="markov", state=state), YEAR)
    fit = GENERATOR.fit_site(SiteHistory("home12", -33.87, 151.21, history), context)
    sampler = GENERATOR.sampler(stack_fits([fit]), context, 1)
    blocks = [sampler(block)(0) for block in range(10)]
    production, load = (np.concatenate([block[name] for block in blocks]) for name in SERIES)
    return {"capacity_factor": unpack(production), "load": load}


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("name", SERIES)
def test_yearly_energy(history, drawn, state, name):
    allowed = {"random": 0.02, "medoid": 0.06}[state]
    assert drawn[name].mean(dtype=float) == pytest.approx(history[name].mean(), rel=allowed)


def test_correlation_of_production_and_load(drawn):
    assert correlation(*drawn.values()) == pytest.approx(0.155, abs=0.05)


@pytest.mark.parametrize("name", SERIES)
def test_autocorrelation_to_two_days(history, drawn, name):
    years = drawn[name][:50]
    for lag in range(1, 49):
        ours = correlation(years[:, lag:], years[:, :-lag])
        assert ours == pytest.approx(history[name].autocorr(lag), abs=0.1)


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("months", [(12, 1, 2), (6, 7, 8)])
def test_hour_of_the_mean_days_peak(history, drawn, name, months):
    def peak(values, time):
        local = wall_clock(time, YEAR.timezone)
        season = pd.Series(values, local.hour)[local.month.isin(months)]
        return season.groupby(level=0).mean().idxmax()

    real = peak(history[name].to_numpy(), history.index)
    assert abs(peak(drawn[name].mean(axis=0), YEAR.time) - real) <= 1


def test_every_state_was_observed(history, drawn):
    def states(production, load):
        return pack(production).astype(np.int64) << 32 | load.astype(np.float32).view(np.uint32)

    observed = states(*history.dropna().to_numpy().T)
    assert np.isin(pd.unique(states(*drawn.values()).ravel()), observed).all()
