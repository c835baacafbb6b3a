import numpy as np
import pytest

from dsim.finance.uncertainty import Budget, lasting_errors, lasting_sd, weather_sd
from dsim.finance.yields import Horizons, Outlook
from dsim.settlement.plants import Plant

RNG = np.random.default_rng(0)
YEARS = RNG.normal(1000, 40, 5000)


def test_the_default_budgets():
    assert 0.05 <= Budget.of(None, False, 10).sd <= 0.08
    assert Budget.of(None, True, 10).sd < 0.025
    own = Budget.of({"a": 0.03, "b": 0.04}, False, 10)
    assert own.sentence.endswith("5.0% in all (a 3%, b 4%).")


def test_the_yield_table_equals_a_simulation_of_lifetimes():
    lasting = 1 + RNG.normal(0, 0.05, (200_000, 1)) + RNG.normal(0, 0.04 / 2, (200_000, 1))
    lives = lasting * RNG.normal(1000, 40, (200_000, 25)) * 0.99 ** np.arange(25)
    outlook = Outlook(Horizons.of([Plant("a", 1)], 25), lasting_sd=0.05, history_years=4)
    rows = [*outlook.rows(YEARS, YEARS.mean() * 0.99 ** np.arange(25), None, [])]
    assert [row["years"] for row in rows] == [1, 10, 20, 25]
    for row in rows:
        simulated = np.quantile(lives[:, : row["years"]].mean(axis=1), [0.5, 0.25, 0.1, 0.05, 0.01])
        table = np.array([*row.values()][1:])
        assert table[:3] == pytest.approx(simulated[:3], rel=0.003)
        # Errors multiply, and the table adds them, which is a little cautious far out.
        assert (0.99 * simulated[3:] < table[3:]).all() and (table[3:] < simulated[3:]).all()


def test_a_few_replayed_years_do_not_pass_for_steady_weather():
    assert weather_sd(np.full(50, 1000.0)) == pytest.approx(0.039)
    assert weather_sd(YEARS) == pytest.approx(0.04, rel=0.02)


@pytest.mark.parametrize(("is_measured", "kept"), [(False, 0.715**0.5), (True, 0.05**0.5)])
def test_modelled_sites_share_errors_that_a_portfolio_cannot_average_away(is_measured, kept):
    budget, sites = Budget.of({"all": 0.06}, is_measured, 1e9), range(20)
    errors = [lasting_errors(budget, YEARS, f"site {i}", 1, 4000) for i in sites]
    assert np.std(errors[0]) == pytest.approx(0.06, rel=0.02)
    together = lasting_sd([budget] * 20, np.ones(20), np.array(sites))
    assert together == pytest.approx(0.06 * kept)
    assert np.mean(errors, axis=0).std() == pytest.approx(together, rel=0.04)
