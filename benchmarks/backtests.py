"""Back-tests of the price level, the capture rate and the hours, on the data in ../shared.

Every forecast is made from earlier years alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import dsim
from benchmarks import hourly_backtests
from benchmarks.measure import SHARED, Figure
from dsim.analysis.past_years import past_years
from dsim.common.arrays import Floats
from dsim.common.timebase import wall_clock
from dsim.market.conditional_paths import ConditionalSampler
from dsim.pipeline.planning.plan import Plan

PRICES = SHARED / "data/prices"
GME, ES_DE = "gme_zones_2008-2025.csv.gz", "es_de_2015-2024.csv.gz"
FEWEST_YEARS, MOST_YEARS = 4, 20
PATHS = 2000


def run() -> Iterator[Figure]:
    if not PRICES.is_dir():
        print("Skipped: these need the real data in ../shared.")
        return
    yield from levels()
    yield from capture_rates()
    yield from hourly_backtests.figures()


def levels() -> Iterator[Figure]:
    fuels = pd.read_csv(PRICES / "fuels_yearly_1980-2024.csv", index_col="year")
    italy = _yearly_means(GME)
    groups = {
        "NORD, SUD, SICI, SARD": italy[["NORD", "SUD", "SICI", "SARD"]],
        "Gas and coal": 60 * fuels / fuels.mean(),
        "CNOR, CSUD, Spain, Germany": italy[["CNOR", "CSUD"]].join(_yearly_means(ES_DE)),
    }
    cases = {
        (name, years): pd.DataFrame([c for s in table for c in _windows(table[s].dropna(), years)])
        for name, table in groups.items()
        for years in (1, 5, 10)
    }
    for (name, years), own in cases.items():
        yield from _level_figures(f"{name}, {years} year(s)", own)
    for spans in ((5,), (10,), (5, 10)):
        pooled = pd.concat([cases[name, years] for name in list(groups)[:2] for years in spans])
        name = f"Four zones and the fuels, {' and '.join(map(str, spans))} years"
        yield from _level_figures(name, pooled, has_targets=True)
    for years in (1, 5, 10):
        own = pd.concat([cases[name, years] for name in groups if name != "Gas and coal"])
        name = f"Electricity alone, {years} year(s)"
        yield from _level_figures(name, own)
        for side, missed in (("above", own[own.above]), ("below", own[~own.inside & ~own.above])):
            starts = ", ".join(
                f"{n} from {year}" for year, n in missed.groupby("year").size().items()
            )
            yield Figure(f"{name}: misses {side} the band ({starts or 'none'})", len(missed))


def _yearly_means(file: str) -> pd.DataFrame:
    prices = pd.read_csv(PRICES / file, index_col="time", parse_dates=True)
    by_year = prices.groupby(wall_clock(prices.index, "Europe/Rome").year)
    return by_year.mean().where(by_year.count() > 0.7 * 8760)


def _windows(means: pd.Series, years: int) -> Iterator[dict[str, float]]:
    """How the band for the mean of the next `years` did, from each year that allows one."""
    for known in range(FEWEST_YEARS, len(means) - years + 1):
        past, real = means.iloc[:known].tail(MOST_YEARS), means.iloc[known : known + years].mean()
        drawn = dsim.price_levels(past, years, paths=PATHS).mean(axis=1)
        low, p90, high = np.quantile(drawn, [0.05, 0.1, 0.95])
        yield {
            "year": means.index[known],
            "inside": low <= real <= high,
            "above": real > high,
            "below": real < p90,
            "crps": _crps(np.log(drawn), np.log(real)),
            "independent": _crps(np.log(_independent(past, years).mean(axis=1)), np.log(real)),
        }


def _independent(past: pd.Series, years: int) -> Floats:
    """Every year as one step from the last known, of the size of past steps."""
    sd = np.sqrt((np.log(past).diff() ** 2).mean())
    scores = np.random.default_rng(0).standard_normal((PATHS, years))
    return past.iloc[-1] * np.exp(sd * scores - sd**2 / 2)


def _crps(drawn: Floats, real: float) -> float:
    ordered, count = np.sort(drawn), len(drawn)
    half_spread = ordered @ (2 * np.arange(count) + 1 - count) / count**2
    return float(np.abs(ordered - real).mean() - half_spread)


def _level_figures(name: str, cases: pd.DataFrame, has_targets: bool = False) -> Iterator[Figure]:
    inside, below, crps = (70, 15, 0.9) if has_targets else (None, None, None)
    name = f"{name}, {len(cases)} cases"
    if len(cases):
        yield Figure(f"{name}: % in the 90% band", 100 * cases.inside.mean(), at_least=inside)
        yield Figure(f"{name}: % below the P90", 100 * cases.below.mean(), at_most=below)
        ratio = cases.crps.mean() / cases.independent.mean()
        yield Figure(f"{name}: CRPS against independent years", ratio, at_most=crps)


def capture_rates() -> Iterator[Figure]:
    zones = ["NORD", "CNOR", "CSUD", "SUD", "SICI", "SARD"]
    for name, file, columns, years, is_target in (
        ("Spain and Germany", ES_DE, ["ES", "DE"], range(2019, 2025), True),
        ("Six Italian zones", GME, zones, range(2012, 2026), False),
    ):
        cases = pd.DataFrame([c for zone in columns for c in _capture_cases(file, zone, years)])
        missed = cases[~cases.inside].groupby("year").zone.agg(" ".join)
        which = "; ".join(f"{year} {zones}" for year, zones in missed.items()) or "none"
        label = f"{name}: capture rates of {len(cases)} in the 90% band (missed: {which})"
        yield Figure(label, cases.inside.sum(), at_least=9 if is_target else None)
        error, unmoved = np.sqrt((cases[["error", "unmoved"]] ** 2).mean())
        yield Figure(f"{name}: rms error of the calibration years' rate", unmoved)
        yield Figure(f"{name}: rms error of the median", error, unmoved if is_target else None)


def _capture(prices: Floats, power: Floats) -> Floats:
    return np.asarray(prices @ power / power.sum() / prices.mean(axis=-1))


def _capture_cases(file: str, zone: str, years: range) -> Iterator[dict[str, object]]:
    """The band that a run's hourly prices give one real year of Sardinia's output."""
    overrides = ["quanto=[]", f"sites.0.zone={zone}", "market.years=null", "market.joint=false"]
    study = dsim.load_study(
        SHARED / "studies/sardinia.yaml", [*overrides, f"market.prices.file={PRICES / file}"]
    )
    inputs = Plan.of(study).inputs
    label = wall_clock(inputs.prices.index, study.timezone).year
    for year in years:
        plan = Plan(
            study.model_copy(update={"year": year}),
            replace(inputs, prices=inputs.prices[label < year]),
        )
        calendar, fit = plan.context.year, plan.price_fit
        power = past_years(inputs.sites[0].history.hours.capacity_factor, calendar).values[-2]
        prices = inputs.prices[zone].reindex(calendar.time).to_numpy()
        known = np.isfinite(prices)
        real = np.average(prices[known], weights=power[known]) / prices[known].mean()

        sampler = ConditionalSampler(fit, study.seed)
        blocks = [sampler(block, None)(0) for block in range(5)]
        plain = [sampler.as_calibrated(block, None)[0] for block in range(5)]
        rates, unmoved = (_capture(np.concatenate(own), power) for own in (blocks, plain))
        low, median, high = np.quantile(rates, [0.05, 0.5, 0.95])
        yield {
            "zone": zone,
            "year": year,
            "inside": low <= real <= high,
            "error": median - real,
            "unmoved": np.median(unmoved) - real,
        }
