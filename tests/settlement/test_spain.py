from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.coefficients import building20, synthetic
from dsim.common.bands import band_of_stamps
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.reading.inputs import read_inputs
from dsim.schemes.spain import Attempt, jobs, solve, tabulate
from dsim.schemes.spain.distributor import distributor_file, whole_parts
from dsim.schemes.spain.heuristics import SEARCHES
from dsim.schemes.spain.hourly import hourly
from dsim.schemes.spain.rates import NETWORK, Rates, Taxes, rate_notes
from dsim.schemes.spain.scheme import SCHEME
from dsim.schemes.spain.settings import SpainRules, SpanishMember
from dsim.store.codec import fingerprint
from tests.settlement.cases import CAU, CUPS, YEAR, Case, small_case

FOUR = ["default", "optimal", "hourly", "ideal"]
BRIEF = {"population": 16, "generations": 10, "annealing_iterations": 25, "starts": 1}


def tables_of(problem):
    return tabulate(
        problem, [solve(problem, job, seed=1) for job in jobs(problem.members, problem.rules)]
    )


def table_1():
    """A sunny Sunday hour for each consumer's surplus, and a dark hour in each tariff period."""
    generation, loads = np.zeros((1, YEAR.hours)), np.zeros((2, YEAR.hours))
    generation[0, 12], loads[:, 12] = 400, (150, 120)
    loads[:, [43, 46, 26]] = (30, 50, 120), (20, 40, 100)
    members = [SpanishMember(name=name, contracted_kw=5) for name in "12"]
    return Case(generation, loads, np.full(YEAR.hours, 150), np.full(YEAR.hours, 130), members)


def january(problem):
    return tables_of(problem).bills.query("method == 'default' and month == 1").round(2)


def test_table_2_bills():
    bills = january(table_1().problem(rates="paper", tolls_eur_kwh={"P1": 0, "P2": 0, "P3": 0}))
    assert bills["total_eur"].tolist() == [39.02, 28.58]
    assert bills["credit_eur"].tolist() == [6.50, 10.40]
    assert bills["electricity_tax_eur"].tolist() == [0.18, 0.13]
    assert bills["vat_eur"].tolist() == [1.86, 1.36]


def test_table_2_tolls_which_its_totals_leave_out():
    listed = [2.23 + 1.42 + 0.36, 1.49 + 1.14 + 0.30]
    tolls = january(table_1().problem(rates="paper"))["tolls_eur"]
    assert tolls.tolist() == pytest.approx(listed, abs=0.015)


@pytest.mark.parametrize(
    ("year", "rules", "peak_toll", "valley_power", "vat", "note"),
    [
        (2024, {}, 0.074409, 1.143132, 0.21, "so those of the paper"),
        (2025, {}, 0.092539, 0.697588, 0.21, "are those of 2025"),
        (2026, {}, 0.097553, 0.725423, 0.21, "are those of 2026"),
        (2031, {}, 0.097553, 0.725423, 0.21, "for 2031, so those of 2026"),
        (2026, {"rates": "paper"}, 0.074409, 1.143132, 0.05, "tax rates were temporary"),
        (2026, {"valley_power_eur_kw_year": 0, "vat": 0}, 0.097553, 0, 0, "cut: electricity_tax."),
    ],
)
def test_default_rates_by_year(year, rules, peak_toll, valley_power, vat, note):
    rules = SpainRules(scheme="spain", **rules)
    rates = Rates.of(rules, year)
    assert peak_toll == rates.network.tolls_eur_kwh.P1
    assert (rates.network.valley_power_eur_kw_year, rates.taxes.vat) == (valley_power, vat)
    assert note in " ".join(rate_notes(rules, year))


def test_an_edit_to_the_default_rates_is_not_hidden_by_finished_work(small_study, monkeypatch):
    price = {"file": "prices.csv", "column": "NORD", "unit": "EUR/MWh"}
    community = {
        "scheme": "spain",
        "members": [{"name": "flat1", "contracted_kw": 3}],
        "loads": {"file": "homes.csv", "unit": "kWh"},
        "energy_price": price,
        "surplus_price": price,
    }
    study = small_study(market=None, sites__Enna__community=community)
    inputs = read_inputs(study)

    def keys():
        plan = Plan(study, inputs)
        return np.array(
            [plan.results.key, fingerprint(SCHEME.depends_on(plan.grouping.setups["spain"], 1))]
        )

    first = keys()
    assert (keys() == first).all()
    monkeypatch.setitem(NETWORK, 2025, NETWORK[2025]._replace(peak_power_eur_kw_year=30))
    assert ((second := keys()) != first).tolist() == [False, True]  # It is in bills, not savings.
    monkeypatch.setitem(NETWORK, 2025, NETWORK[2025]._replace(tolls_eur_kwh=NETWORK[2026][0]))
    assert ((third := keys()) != second).all()
    monkeypatch.setattr("dsim.schemes.spain.rates.STANDING_TAXES", Taxes(0.05, 0.1))
    assert (keys() != third).all()


@pytest.mark.parametrize(
    ("stamp", "peninsula", "ceuta"),
    [
        ("2023-03-07 07:00", 3, 3),
        ("2023-03-07 08:00", 2, 2),
        ("2023-03-07 10:00", 1, 2),
        ("2023-03-07 14:00", 2, 1),
        ("2023-03-07 18:00", 1, 2),
        ("2023-03-07 22:00", 2, 1),
        ("2023-03-07 23:00", 2, 2),
        ("2023-03-11 12:00", 3, 3),  # Saturday
        ("2023-01-06 12:00", 3, 3),  # Epiphany
        ("2023-04-07 12:00", 1, 1),  # Good Friday
    ],
)
def test_tariff_periods(stamp, peninsula, ceuta):
    local = pd.DatetimeIndex([stamp])
    assert [band_of_stamps(name, local)[0] for name in ("spain", "ceuta-melilla")] == [
        peninsula,
        ceuta,
    ]


def test_default_rows_of_tables_a1_and_a2(shared):
    a1 = "5.42 6.50 4.12 7.58 6.72 3.58 6.07 2.71 6.50 4.98 "
    a1 += "4.01 3.25 2.82 6.50 7.58 3.47 5.31 4.01 4.98 3.90"
    a2 = [6.78 if member in (2, 4, 5, 9, 14, 15) else 4.24 for member in range(1, 21)]
    default = building20(shared, surplus="pooled").default
    assert (100 * default.generation).round(2).tolist() == [float(cell) for cell in a1.split()]
    assert (100 * default.surplus).round(2).tolist() == a2


@pytest.mark.parametrize("packed", [False, True])
def test_building20_savings(shared, packed):
    allocation = tables_of(building20(shared, packed, methods=FOUR)).allocation.set_index("method")
    savings = allocation["savings_eur"]
    expected = [4841.35, 5592.71, 5762.45]
    assert savings[["default", "optimal", "ideal"]].tolist() == pytest.approx(expected, abs=0.05)
    assert 5755 <= savings["hourly"] <= savings["ideal"]
    assert 0 <= allocation.loc["optimal", "upper_bound_eur"] - savings["optimal"] < 0.01
    assert allocation["hindsight"].tolist() == [False, True, True, False]


def test_building20_heuristics_lie_between_the_default_and_the_bound(shared):
    problem = building20(shared, methods=["optimal", *SEARCHES])
    found = [solve(problem, job, seed=1) for job in jobs(problem.members, problem.rules)]
    assert all(4841.40 < run.savings_eur[0] <= found[0].upper_bound_eur for run in found)


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("surplus", ["own", "pooled"])
def test_heuristics_improve_on_the_default_and_repeat_exactly(method, surplus):
    problem = small_case(1).problem(surplus=surplus, heuristics=BRIEF)
    default, best = (solve(problem, Attempt(name), seed=0) for name in ("default", "optimal"))
    run, again = (solve(problem, Attempt(method), seed=0) for _ in range(2))
    assert default.savings_eur.mean() < run.savings_eur.mean() <= best.upper_bound_eur
    assert np.array_equal(run.coefficients.generation, again.coefficients.generation)
    if method == "integer-genetic":
        percent = 100 * run.coefficients.generation
        assert percent == pytest.approx(percent.round())


def test_the_best_repeat_is_shown_with_the_mean_time():
    problem = small_case(1).problem(methods=["default", "swarm"], repeats=3, heuristics=BRIEF)
    assert jobs(problem.members, problem.rules) == [
        ("default", 0),
        ("swarm", 0),
        ("swarm", 1),
        ("swarm", 2),
    ]
    runs = [solve(problem, job, seed=0) for job in jobs(problem.members, problem.rules)[1:]]
    savings = {run.savings_eur.mean() for run in runs}
    row = tabulate(problem, runs).allocation.iloc[0]
    assert len(savings) == 3 and row["savings_eur"] == max(savings)
    assert row["seconds"] == pytest.approx(sum(run.seconds for run in runs) / 3)


@pytest.mark.parametrize("surplus", ["own", "pooled"])
def test_bills_fall_by_the_savings_and_their_taxes(surplus):
    problem = small_case(2, "any", size=3).problem(methods=FOUR, surplus=surplus, vat=0.1)
    tables = tables_of(problem)
    totals = tables.bills.groupby("method")["total_eur"].sum()
    savings = tables.allocation.set_index("method")["savings_eur"]
    assert (totals["none"] - totals[FOUR]).tolist() == pytest.approx(
        savings[FOUR] * 1.0511269632 * 1.1
    )
    sums = tables.coefficients.drop(columns="member").groupby("method").sum()
    assert sums.to_numpy() == pytest.approx(np.ones((3, 1 + (surplus == "pooled"))))


def test_given_coefficients_are_judged_unasked():
    case = small_case(4)
    shares = [0.5, 0.3, 0.2]
    case.members = [
        member.model_copy(update={"coefficient": share})
        for member, share in zip(case.members, shares, strict=True)
    ]
    row = tables_of(case.problem()).allocation.set_index("method").loc["given"]
    assert row["savings_eur"] == pytest.approx(case.literal_savings(shares).sum(axis=0).mean())


def test_hourly_coefficients_from_nearby_weeks_have_not_seen_their_week():
    problem = synthetic(3, 2, methods=["hourly"], hourly_from="nearby-weeks")
    week = (YEAR.local >= "2023-06-05") & (YEAR.local < "2023-06-12")
    changed = replace(problem, loads=problem.loads * np.where(week, [[9], [1], [0]], 1))
    before, after = (hourly(p, from_nearby_weeks=True).generation for p in (problem, changed))
    assert before[:, week] == pytest.approx(after[:, week])
    assert before[:, ~week] != pytest.approx(after[:, ~week])
    assert not tables_of(problem).allocation["hindsight"].any()


def test_scenarios_beyond_the_limit_are_left_out_with_a_note():
    tables = tables_of(small_case(1, scenarios=5).problem(scenarios=3))
    assert any("first 3 of 5 scenarios" in note for note in tables.notes)
    assert not tables.files and any("needs the cau" in note for note in tables.notes)


def test_a_plant_that_never_generates_saves_nothing():
    case = small_case(1, size=0)
    assert tables_of(case.problem(methods=FOUR)).allocation["savings_eur"].tolist() == [0] * 4


def test_the_fixed_file():
    assert distributor_file(np.full(3, 1 / 3), CUPS, YEAR) == (
        b"ES0000000000000001TR0F;0,333333\r\n"
        b"ES0000000000000002TW;0,333333\r\n"
        b"ES0000000000000003TA0F;0,333334"
    )


def test_every_hour_of_a_file_sums_to_exactly_one():
    files = tables_of(small_case(1).problem(methods=FOUR, cau=CAU)).files
    assert list(files) == [f"{method}/{CAU}_2023.txt" for method in FOUR[:3]]
    rows = [line.split(";") for line in files[f"hourly/{CAU}_2023.txt"].decode().splitlines()]
    assert [row[:2] for row in rows] == [
        [c, f"{h:04}"] for h in range(1, 8761) for c in sorted(CUPS)
    ]
    millionths = np.array([int(row[2].replace(",", "")) for row in rows])
    assert (millionths.reshape(8760, 3).sum(axis=1) == 1_000_000).all()


def test_a_leap_year_file_leaves_out_29_february():
    year = StudyYear(2024, "Europe/Madrid")
    march = (year.local.month == 3).astype(float)
    lines = distributor_file(np.array([1 - march, march]), CUPS[:2], year).splitlines()[::2]
    first_of_march = next(line for line in lines if line.endswith(b"1,000000"))
    assert len(lines) == 8760 and first_of_march.split(b";")[1] == b"%d" % (59 * 24 + 1)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=200).filter(any))
def test_rounding_keeps_the_sum_and_moves_no_share_by_a_millionth(weights):
    shares = np.array(weights) / sum(weights)
    parts = whole_parts(shares, 1_000_000)
    assert parts.sum() == 1_000_000 and np.abs(parts - 1e6 * shares).max() < 1


def test_bad_loads_are_refused():
    case = small_case(1)
    with pytest.raises(InputError, match="3 members and 2 loads"):
        replace(case, loads=case.loads[:2]).problem()
    with pytest.raises(InputError, match="home0 has 8000 hours where 2023 has 8760"):
        replace(case, loads=case.loads[:, :8000]).problem()
    for value, fault in ((np.nan, "missing"), (-1, "negative")):
        case.loads[1, 24:48] = value
        with pytest.raises(InputError, match=f"home1 is {fault} in 24 .* 2023-01-02 00:00"):
            case.problem()
