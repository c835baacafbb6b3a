"""Tariffs, against a literal reading of their periods, and bills against SAM's."""

import json
from dataclasses import asdict
from datetime import date

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from dsim import synthetic
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.settlement.tariff import Tariff, monthly_peaks_kw

YEAR = StudyYear(2023, "Europe/Rome")
DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
REST = {"price_eur_mwh": 100}


def prices(*periods, year=YEAR, **keys):
    return Tariff(buy=periods, **keys).resolved(year).buy.hourly.fixed_eur_mwh


def on(day, hourly, year=YEAR):
    day = date.fromisoformat(day)
    return hourly[year.window(day, day)].tolist()


def bill_eur(tariff, bought, year, market=None):
    fixed, share = tariff.buy.hourly
    energy = bought @ (fixed if market is None else fixed + share * market) / 1000
    return energy + tariff.peak_eur_kw_month * monthly_peaks_kw(bought, year).sum()


conditions = st.fixed_dictionaries(
    {"hours": st.lists(st.integers(0, 23), min_size=2, max_size=2, unique=True)},
    optional={
        "months": st.lists(st.integers(1, 12), min_size=1),
        "days": st.lists(st.sampled_from(DAYS), min_size=1),
    },
)


@given(st.lists(conditions, max_size=3), st.sampled_from(["Europe/Rome", "Australia/Sydney"]))
def test_the_first_period_that_matches_counts(periods, zone):
    def first(stamp):
        for place, period in enumerate(periods):
            start, end = period["hours"]
            hours = range(start, end) if start < end else [*range(start, 24), *range(end)]
            if (
                stamp.hour in hours
                and stamp.month in period.get("months", [stamp.month])
                and DAYS[stamp.weekday()] in period.get("days", DAYS)
            ):
                return place
        return len(periods)

    year = StudyYear(2024, zone)
    expected = np.array([first(stamp) for stamp in year.time.tz_convert(zone).to_pydatetime()])
    priced = [{**each, "price_eur_mwh": 10 * place} for place, each in enumerate([*periods, {}])]
    if len(set(expected)) < len(priced):
        with pytest.raises(InputError, match="never counts"):
            prices(*priced, year=year)
    else:
        np.testing.assert_array_equal(prices(*priced, year=year), 10 * expected)


def test_a_night_follows_the_clock_through_both_changes():
    hourly = prices({"hours": [22, 6], "price_eur_mwh": 50}, REST)
    assert on("2023-03-26", hourly) == [50] * 5 + [100] * 16 + [50] * 2
    assert on("2023-10-29", hourly) == [50] * 7 + [100] * 16 + [50] * 2
    assert set(prices({"hours": [0, 24], **REST})) == {100}


def test_named_bands_equal_their_periods_written_out():
    named = prices(*({"band": f"F{n}", "price_eur_mwh": 10 * n} for n in (1, 2, 3)))
    rest_days = {"days": ["sun", "holiday"], "price_eur_mwh": 30}
    working = [
        {"days": DAYS[:5], "hours": [8, 19], "price_eur_mwh": 10},
        {"days": DAYS[:6], "hours": [7, 23], "price_eur_mwh": 20},
    ]
    for periods in ([rest_days, *working], [*working, rest_days]):
        np.testing.assert_array_equal(prices(*periods, {"price_eur_mwh": 30}), named)
    two = prices({"band": ["F2", "F3"], "price_eur_mwh": 20}, {"band": "F1", "price_eur_mwh": 10})
    np.testing.assert_array_equal(two, named.clip(max=20))


def test_a_holiday_is_its_weekday_unless_a_period_names_holidays():
    assert on("2023-12-25", prices({"days": "mon", "price_eur_mwh": 50}, REST)) == [50] * 24


@pytest.mark.parametrize(
    ("holidays", "expected"),
    [
        (None, {"01-06", "04-25"}),
        ("de", {"10-03"}),
        ("DE-BY", {"01-06", "10-03"}),
        (["IT", "2023-12-07"], {"01-06", "04-25", "12-07"}),
        ([date(2023, 12, 7)], {"12-07"}),
    ],
)
def test_holidays_are_the_zones_or_those_given(holidays, expected):
    hourly = prices({"days": "holiday", "price_eur_mwh": 50}, REST, holidays=holidays)
    days = ("01-06", "04-25", "10-03", "12-07")
    assert {day for day in days if on(f"2023-{day}", hourly) == [50] * 24} == expected


@pytest.mark.parametrize(
    ("tariff", "cure"),
    [
        ({}, "needs `buy`, `sell` or"),
        ({"buy": []}, "at least 1"),
        ({"buy": [{"hours": [8, 19]}]}, "needs `price_eur_mwh`"),
        ({"buy": [{"price_eur_mwh": 0.28}]}, "write 280"),
        ({"buy": [{"market_share": 110}]}, "write 1.1 for 110%"),
        ({"buy": [{"hours": [8, 8], **REST}]}, r"write \[8, 9\]"),
        ({"buy": [{"hours": [8, 25], **REST}]}, "less than or equal to 24"),
        ({"buy": [{"months": [0], **REST}]}, "greater than or equal to 1"),
        ({"buy": [{"days": [], **REST}]}, "at least 1"),
        ({"buy": [{"band": "F4", **REST}]}, "'F1'"),
        ({"buy": [REST], "holidays": "IT"}, "has no effect"),
        ({"buy": [{"days": "holiday", **REST}], "holidays": "Italy"}, "ISO code"),
    ],
)
def test_bad_settings_name_the_cure(tariff, cure):
    with pytest.raises(ValidationError, match=cure):
        Tariff(**tariff)


@pytest.mark.parametrize(
    ("periods", "keys", "cure"),
    [
        ([{"hours": [0, 23]}], {}, "23:00 on Sunday 2023-01-01. In all, 365"),
        ([{}, {"hours": [8, 19]}], {}, "period 2 never counts"),
        ([{"band": "F1", "days": "sun"}, {}], {}, "period 1 matches no hour of 2023"),
        ([{"days": "holiday"}, {}], {}, "UTC does not tell"),
        ([{"days": "holiday"}, {}], {"holidays": "XX"}, '"XX" are not known'),
        ([{"days": "holiday"}, {}], {"holidays": "2020-01-06"}, "is in 2023"),
    ],
)
def test_periods_that_do_not_fit_the_year_are_refused(periods, keys, cure):
    tariff = Tariff(sell=[period | REST for period in periods], **keys)
    with pytest.raises(InputError, match=f"tariff.sell: .*{cure}"):
        tariff.resolved(StudyYear(2023, "UTC"))


def test_only_a_market_share_needs_a_market():
    tariff = Tariff(buy=[REST], sell=[{"price_eur_mwh": -1.5, "market_share": 0.9}])
    both, market = tariff.resolved(YEAR), np.full((2, YEAR.hours), [[-10], [50]], np.float32)
    assert (tariff.needs_market, both.needs_market, both.buy.needs_market) == (True, True, False)
    assert both.buy.price_eur_mwh(None).tolist() == [[100] * YEAR.hours]
    np.testing.assert_allclose(both.sell.price_eur_mwh(market)[:, 0], [-10.5, 43.5])
    with pytest.raises(ValueError, match="needs market prices"):
        both.sell.price_eur_mwh(None)
    assert not Tariff(peak_eur_kw_month=3).resolved(YEAR).needs_market


def test_a_tariff_survives_a_dump_and_resolves_to_a_few_plain_values():
    periods = [{"days": "holiday", "band": "F3", "market_share": 1, "price_eur_mwh": 1}, REST]
    tariff = Tariff(buy=periods, holidays=["IT", "2023-12-07"])
    assert Tariff(**tariff.model_dump(mode="json")) == tariff
    assert len(json.dumps(asdict(tariff.resolved(YEAR)))) < 1000


@given(st.integers(0, 2**32 - 1))
def test_a_peak_is_the_highest_quarter_hour_less_the_hours_mean_supply(seed):
    rng = np.random.default_rng(seed)
    quarters = rng.exponential(3, (YEAR.hours, 4))
    supply = rng.uniform(0, 9, (3, YEAR.hours)) + np.array([[0], [15], [100]])
    net, excess = quarters.mean(1) - supply, quarters.max(1) - quarters.mean(1)
    expected = pd.DataFrame((quarters.max(1) - supply).T).groupby(YEAR.local.month).max().T
    peaks = monthly_peaks_kw(net.clip(0), YEAR, excess, (-net).clip(0))
    np.testing.assert_allclose(peaks, expected.clip(lower=0), atol=1e-4)


def test_hours_of_another_year_have_no_peaks():
    with pytest.raises(ValueError, match="8760"):
        monthly_peaks_kw(np.ones((2, 8784)), YEAR)


def test_a_banded_bill_with_a_peak_charge_agrees_with_sam():
    model = pytest.importorskip("PySAM.Utilityrate5").new()
    year = StudyYear(2018, "UTC")  # SAM's year starts on a Monday, and keeps one clock.
    made = 30 * synthetic.production({"roof": (42, 12)}, year.time)["roof"].to_numpy()
    load = 40 * synthetic.household(year.time, "UTC").to_numpy()
    tariff = Tariff(
        buy=[
            {"days": DAYS[:5], "hours": [8, 19], "months": [6, 7, 8], "price_eur_mwh": 340},
            {"days": DAYS[:5], "hours": [8, 19], "price_eur_mwh": 280},
            {"hours": [22, 6], "price_eur_mwh": 110},
            {"price_eur_mwh": 190},
        ],
        sell=[{"price_eur_mwh": 40}],
        peak_eur_kw_month=9,
    ).resolved(year)

    weekend = [[3] * 6 + [4] * 16 + [3] * 2] * 12
    weekday = [
        [3] * 6 + [4] * 2 + [1 if month in (6, 7, 8) else 2] * 11 + [4] * 3 + [3] * 2
        for month in range(1, 13)
    ]
    rates = [[n, 1, 1e38, 0, buy, 0.04] for n, buy in enumerate((0.34, 0.28, 0.11, 0.19), 1)]
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": made.tolist(), "degradation": [0]})
    model.Load.load = load.tolist()
    model.ElectricityRates.assign(
        {
            "ur_metering_option": 2,  # Net billing: each hour is netted on its own.
            "ur_ec_sched_weekday": weekday,
            "ur_ec_sched_weekend": weekend,
            "ur_ec_tou_mat": rates,
            "ur_dc_enable": 1,
            "ur_dc_flat_mat": [[month, 1, 1e38, 9] for month in range(12)],
            "ur_dc_tou_mat": [[1, 1, 1e38, 0]],
            "ur_dc_sched_weekday": [[1] * 24] * 12,
            "ur_dc_sched_weekend": [[1] * 24] * 12,
        }
    )
    model.execute()
    sales = (made - load).clip(0) @ tariff.sell.hourly.fixed_eur_mwh / 1000
    ours = bill_eur(tariff, load, year), bill_eur(tariff, (load - made).clip(0), year) - sales
    sams = model.Outputs.utility_bill_wo_sys_year1, model.Outputs.utility_bill_w_sys_year1
    assert ours == pytest.approx(sams, rel=1e-6)


def test_the_shops_bill_is_that_of_the_worked_case(shared):
    site = yaml.safe_load((shared / "studies/bill.yaml").read_text())["sites"][0]
    year = StudyYear(2021, "Europe/Rome")
    hours = pd.read_csv(shared / "data/composed/hours_2021.csv", comment="#")
    load, market = hours["shop"].to_numpy(), hours["price"].to_numpy()
    tariff, net = Tariff(**site["tariff"]).resolved(year), load - 80 * hours["south"].to_numpy()
    before, after = (bill_eur(tariff, bought, year, market) for bought in (load, net.clip(0)))
    sales = (-net).clip(0) @ tariff.sell.price_eur_mwh(market[None])[0] / 1000
    assert (before, before - after, before - after + sales) == pytest.approx(
        (44_744.58, 21_386.06, 21_539.74), abs=0.01
    )
