"""The price back-test and Casula's correlations. They need the real data in ../shared."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import dsim
from benchmarks.measure import SHARED, Figure
from dsim.analysis.features import correlation
from dsim.common.arrays import Floats, unpack
from dsim.common.timebase import wall_clock
from dsim.generators.base import join_fits
from dsim.generators.registry import GENERATORS
from dsim.pipeline.engine.joint_sampler import JointSampler
from dsim.pipeline.planning.plan import Plan

BACK_TEST_YEARS = range(2014, 2026)


def run() -> Iterator[Figure]:
    if not (SHARED / "data").is_dir():
        print("Skipped: these need the real data in ../shared.")
        return
    yield from _back_test()
    for year, real in ((2015, -0.174), (2016, -0.227)):
        for harmonics in (1, 2):
            plan = _plan(
                "generator.method=var",
                "market.model=var",
                f"market.years={year}",
                f"market.harmonics={harmonics}",
            )
            value = float(correlation(*_draw(plan, blocks=4)).mean())
            limits = (real + 0.08, real - 0.08) if harmonics > 1 else ()
            name = f"Price–production correlation in {year}, really {real}: {harmonics} harmonic(s)"
            yield Figure(name, value, *limits)


def _back_test() -> Iterator[Figure]:
    """Each year's band, from a price table that ends with the year before."""
    for model, least in (("conditional", 8), ("var", None)):
        missed = []
        for year in BACK_TEST_YEARS:
            plan = _plan(
                f"year={year}",
                "quanto=[]",
                f"market.model={model}",
                f"market.years={year - 1}",
                "market.joint=false",
            )
            prices = plan.inputs.prices
            years = wall_clock(prices.index, plan.study.timezone).year
            earlier = replace(plan, inputs=replace(plan.inputs, prices=prices[years < year]))
            low, high = np.quantile(_draw(earlier, blocks=20)[1].mean(axis=1), [0.05, 0.95])
            missed += [] if low <= prices[years == year].SARD.mean() <= high else [str(year)]
        which = "all" if len(missed) == len(BACK_TEST_YEARS) else ", ".join(missed)
        name = f"{model}: years of 12 whose SARD mean is in the 90% band (missed: {which})"
        yield Figure(name, len(BACK_TEST_YEARS) - len(missed), at_least=least)


def _plan(*overrides: str) -> Plan:
    return Plan.of(dsim.load_study(SHARED / "studies/sardinia.yaml", overrides))


def _draw(plan: Plan, blocks: int) -> tuple[Floats, Floats]:
    """Production and prices (scenario, hour)."""
    generator = GENERATORS[plan.study.generator.method]
    fits = [generator.fit_site(plan.histories[0], plan.context)]
    model = join_fits(generator, fits, plan.places, plan.context).merge(plan.price_fit)
    sampler = JointSampler.of(
        model.assign_attrs(plan.price_fit.attrs), plan.context, plan.study.seed
    )
    drawn = [
        (unpack(draws(0)["capacity_factor"]), prices(0))
        for draws, prices in map(sampler.block, range(blocks))
    ]
    power, prices = zip(*drawn, strict=True)
    return np.concatenate(power), np.concatenate(prices)
