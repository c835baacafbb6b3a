import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.coefficients import linear_programme
from dsim.schemes.spain import Attempt, solve
from dsim.schemes.spain.ledger import Coefficients
from dsim.schemes.spain.separable import Sample, maximise
from tests.settlement.cases import HOURS, PRICE_RANGES, small_case

cases = st.builds(
    small_case,
    seed=st.integers(0, 10_000),
    prices=st.sampled_from(list(PRICE_RANGES)),
    size=st.sampled_from([0.3, 1, 3, 8]),
    members=st.integers(1, 4),
)


def exact_programme(case, floors=None):
    """The best mean savings. Where selling pays more than using, a binary forces the use."""
    toll, buy, sell = (rate[HOURS] for rate in case.rates)
    sun, loads = case.generation[:, HOURS].astype(float), case.loads[:, HOURS]
    members, scenarios, hours = len(loads), len(sun), len(HOURS)
    used, full = members + np.arange(2 * members * scenarios * hours).reshape(
        2, members, scenarios, -1
    )
    saved = full.max() + 1 + np.arange(members * scenarios * 2).reshape(members, scenarios, 2)
    size, rows = saved.max() + 1, []

    def limit(terms, low=-np.inf, high=np.inf):
        row = np.zeros(size)
        for columns, weights in terms:
            row[columns] = weights
        rows.append((row, low, high))

    limit([(range(members), 1)], 1, 1)
    for i, s in np.ndindex(members, scenarios):
        for h in range(hours):
            u, z = used[i, s, h], full[i, s, h]
            limit([(u, 1)], high=loads[i, h])
            limit([(u, 1), (i, -sun[s, h])], high=0)
            if sell[h] > toll[h] + buy[h]:
                limit([(u, 1), (i, -sun[s, h]), (z, sun[s, h])], low=0)
                limit([(u, 1), (z, -loads[i, h])], low=0)
        for month, h in enumerate(np.split(np.arange(hours), 2)):
            v, u = saved[i, s, month], used[i, s, h]
            limit([(v, 1), (u, (sell - toll - buy)[h]), (i, -sell[h] @ sun[s, h])], high=0)
            limit([(v, 1), (u, -toll[h])], high=buy[h] @ loads[i, h])
    for i, floor in enumerate([] if floors is None else floors):
        limit([(saved[i].ravel(), 1 / scenarios)], low=floor - 1e-9)

    is_saved, is_binary = np.isin(range(size), saved), np.isin(range(size), full)
    found = milp(
        is_saved / -scenarios,
        constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        integrality=is_binary,
        bounds=Bounds(np.where(is_saved, -np.inf, 0), np.where(is_binary, 1, np.inf)),
        options={"mip_rel_gap": 0},
    )
    return -found.fun


@given(cases, st.booleans())
def test_savings_are_those_of_the_law_read_literally(case, pooled):
    rng, ledger = np.random.default_rng(0), case.problem().ledger
    x, y = rng.dirichlet(np.ones(len(case.loads)), 2)
    for shares in (x, rng.dirichlet(x + 1, case.loads.shape[1]).T):
        coefficients = Coefficients(shares, y if pooled else None)
        expected = case.literal_savings(shares, coefficients.surplus)
        assert ledger.savings(ledger.charges(coefficients)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("protect", [False, True])
@given(case=cases)
def test_optimal_is_the_optimum_of_a_linear_programme(case, protect):
    problem = case.problem(no_member_worse_off=protect)
    floors = case.literal_savings(problem.default.generation).mean(axis=1)
    found = solve(problem, Attempt("optimal"), seed=0)
    x, exact = found.coefficients.generation, exact_programme(case, floors if protect else None)
    savings = case.literal_savings(x).mean(axis=1)

    assert x.min() >= 0 and x.sum() == pytest.approx(1, abs=1e-12)
    assert savings.sum() == pytest.approx(exact, abs=1e-4)
    assert savings.sum() <= found.upper_bound_eur == pytest.approx(exact, abs=1e-4)
    assert not protect or (savings >= floors - 1e-7).all()


@pytest.mark.parametrize("prices", ["ordinary", "negative surplus"])
def test_optimal_with_a_binding_cap_agrees_with_the_benchmark_programme(prices):
    problem = small_case(3, prices, size=8, scenarios=1).problem()
    found = solve(problem, Attempt("optimal"), seed=0)
    charges = problem.ledger.charges(found.coefficients)
    assert prices != "ordinary" or (charges.surplus > charges.energy).any()
    assert found.savings_eur[0] == pytest.approx(linear_programme(problem.ledger)[0], abs=1e-4)


@given(cases, st.booleans())
def test_no_pooled_coefficients_pass_the_bound(case, protect):
    problem = case.problem(surplus="pooled", no_member_worse_off=protect)
    found = solve(problem, Attempt("optimal"), seed=0)
    x, y = found.coefficients.generation, found.coefficients.surplus
    floors = case.literal_savings(problem.default.generation, problem.default.surplus).mean(axis=1)
    savings = case.literal_savings(x, y).mean(axis=1)

    assert [x.sum(), y.sum()] == pytest.approx([1, 1], abs=1e-12)
    assert floors.sum() - 1e-9 <= savings.sum() <= found.upper_bound_eur
    assert not protect or (savings >= floors - 1e-7).all()
    for rival in np.random.default_rng(0).dirichlet(np.full(len(x), 0.7), (40, 2)):
        assert case.literal_savings(*rival).mean(axis=1).sum() <= found.upper_bound_eur


@pytest.mark.parametrize(("size", "protect"), [(1, False), (3, False), (1, True), (3, True)])
def test_pooled_is_as_good_as_a_fine_grid(size, protect):
    case = small_case(5, size=size, members=2, scenarios=1)
    problem = case.problem(surplus="pooled", no_member_worse_off=protect)
    floors = case.literal_savings(problem.default.generation, problem.default.surplus)
    grid = [(share, 1 - share) for share in np.linspace(0, 1, 31)]
    rivals = (case.literal_savings(x, y) for x in grid for y in grid)
    best = max((r.sum() for r in rivals if not protect or (r >= floors).all()), default=0)
    assert solve(problem, Attempt("optimal"), seed=0).savings_eur[0] >= best - 1e-4


@given(cases, st.sampled_from(["own", "pooled"]))
def test_the_hourly_bound_holds_for_any_coefficients(case, surplus):
    problem = case.problem(surplus=surplus)
    hourly, fixed = (solve(problem, Attempt(method), seed=0) for method in ("hourly", "optimal"))
    assert max(hourly.savings_eur.mean(), fixed.savings_eur.mean()) <= hourly.upper_bound_eur + 1e-9


@pytest.mark.parametrize("rounds", [0, 1, 3, 50])
def test_the_bound_is_true_however_early_the_search_stops(rounds):
    def sample(x):  # Concave for two members and convex for the third.
        convex, convex_slope = [0, 0, 1] * x**2, [0, 0, 2] * x
        return Sample(
            [3, 2, 0] * (x - x**2 / 2) + convex,
            [3, 2, 0] * (1 - x) + convex_slope,
            convex,
            convex_slope,
        )

    split = maximise(sample, np.full(3, 1 / 3), rounds)
    assert split.upper_bound >= 1.9  # At shares of 0.6 and 0.4 both slopes are 1.2.
    assert rounds < 50 or split.shares == pytest.approx([0.6, 0.4, 0], abs=1e-3)
