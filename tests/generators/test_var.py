import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.signal import lfilter

from dsim import InputError, synthetic
from dsim.common.arrays import unpack
from dsim.common.timebase import StudyYear
from dsim.generators import var
from dsim.generators.base import WEATHER, Context, SiteHistory, join_fits
from dsim.generators.settings import GeneratorSettings
from dsim.generators.var import processes
from dsim.generators.var.cloudiness import unclipped_mean
from dsim.pv.power import PvModel, capacity_factor, huld_power, noct_power
from tests.support import PLACES

TABLE_3 = np.array([1.7927, -1.0739, 0.2053])


def test_the_papers_temperature_process_is_drawn_and_recovered():
    noise = np.random.default_rng(0).standard_normal((50_000, 1)).astype(np.float32)
    expected = lfilter([1], [1, *-TABLE_3], noise[:, 0])
    path = processes.autoregress(noise, TABLE_3)[:, 0]
    assert path == pytest.approx(expected, abs=1e-3)
    fit, sd = processes.fit_autoregression(path.astype(float), 3, "temperature")
    assert (np.abs(fit.coefficients - TABLE_3) < 4 * fit.errors).all()
    assert sd == pytest.approx(path.std(), rel=0.01)


def test_the_vector_autoregression_is_the_papers_recursion():
    by_lag = np.array([[[0.7, 0.05], [0.2, 0.9]], [[0.1, -0.02], [-0.1, -0.2]]])
    noise = np.random.default_rng(1).standard_normal((2, 50, 3))
    expected = noise.copy()
    for t in range(2, 50):
        expected[:, t] += by_lag[0] @ expected[:, t - 1] + by_lag[1] @ expected[:, t - 2]
    processes.vector_autoregress(*noise, by_lag)
    assert noise == pytest.approx(expected)


def test_an_unstable_fit_is_refused():
    with pytest.raises(InputError, match="prices is unstable"):
        processes.fit_autoregression(1.001 ** np.arange(5000.0), 2, "prices")


def test_one_year_gets_no_yearly_term():
    for last, amplitude in ((2023, 0), (2024, 2)):
        terms = processes.sines(synthetic.hours(2023, last), [processes.DAY, processes.YEAR])
        fitted = processes.fit_seasonal(terms @ [1, 0.5, 0, 2, 0], terms)
        assert fitted == pytest.approx([1, 0.5, 0, amplitude, 0], abs=0.01)


@given(st.floats(0.05, 0.95), st.floats(0.05, 0.5))
def test_the_mean_is_corrected_for_clipping(mean, sd):
    centre = unclipped_mean(np.array(mean), sd)
    assert integrate.quad(stats.norm(centre, sd).sf, 0, 1)[0] == pytest.approx(mean, abs=1e-3)


@given(st.floats(50, 1200), st.floats(-10, 40), st.floats(0, 12))
def test_panels_follow_the_papers_equations(g, air, wind):
    t, ln = air + g / (26.9 + 6.2 * wind) - 25, np.log(g / 1000)
    efficiency = 1 - 0.017237 * ln - 0.040465 * ln**2 - 0.004702 * t
    efficiency += 0.000149 * t * ln + 0.000170 * t * ln**2 + 0.000005 * t**2
    assert huld_power(np.array([g]), air, wind) == pytest.approx(g / 1000 * efficiency)
    cell = air + g / 800 * (45 - 20)
    assert noct_power(np.array([g]), air, 45, 0.004) == pytest.approx(
        g / 1000 * (1 - 0.004 * (cell - 25))
    )


def test_weather_and_a_calibrated_loss_give_historys_moments():
    power = synthetic.production(PLACES, synthetic.hours(2021, 2024)).Enna
    hours = synthetic.weather(power).set_axis(WEATHER, axis=1)
    hours["capacity_factor"] = capacity_factor(*hours.to_numpy().T, PvModel(losses=0.2))
    context = Context(GeneratorSettings(method="var"), StudyYear(2025, "UTC"), store_weather=True)
    fit = var.GENERATOR.fit_site(SiteHistory("Enna", *PLACES["Enna"], hours), context)
    assert fit.loss_factor == pytest.approx(0.8)

    coords = {
        "location": ["Enna"],
        "latitude": ("location", [37.6]),
        "longitude": ("location", [14.3]),
    }
    model = join_fits(var.GENERATOR, [fit], xr.Dataset(coords=coords), context)
    draw = var.GENERATOR.sampler(model, context, 1)(0)(0)
    draw["capacity_factor"] = unpack(draw["capacity_factor"])
    made = pd.DataFrame({name: draw[name].ravel() for name in hours}, dtype=float)
    assert (made.mean() / hours.mean()).tolist() == pytest.approx([1] * 4, abs=0.03)
    assert (made.std() / hours.std()).tolist() == pytest.approx([1] * 4, abs=0.15)
