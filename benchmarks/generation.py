"""Fitting, and the cost per value of generating, storing and evaluating, on one core."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import dsim
from benchmarks.harness import bare_write, national_study, scratch
from benchmarks.literal import literal_chain
from benchmarks.measure import Figure, best_in_turns, best_seconds
from dsim.common.streams import BLOCK
from dsim.generators.registry import GENERATORS
from dsim.market.conditional_paths import ConditionalSampler
from dsim.market.outlook import scenario_states, solar_shape
from dsim.market.repricing import PriceShapes
from dsim.pipeline.engine.joint_sampler import JointSampler
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.run import STAGES, Run
from dsim.store.lease import hold
from dsim.store.output import Output

_SEEDS = count(1)
"""With a new seed, a run on the same output keeps its fits and draws every block again."""


class OneCore:
    """Stands in for the cluster, and times each task."""

    def __init__(self) -> None:
        self.seconds: list[float] = []

    def map(
        self, name: str, task: Callable[..., Any], arguments: Iterable[Any], is_bulky: bool = False
    ) -> list[Any]:
        return [self.run(name, task, *each) for each in arguments]

    def run(self, name: str, task: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = task(*arguments)
        if name == "generate":
            self.seconds.append(time.perf_counter() - start)
        return result


def block_seconds(study: Path, method: str, *overrides: str) -> tuple[float, Plan, Path]:
    """The median time to draw, store and evaluate a block. The first also loads the model."""
    own = ["scenarios=600", f"seed={next(_SEEDS)}", f"generator.method={method}"]
    plan = Plan.of(dsim.load_study(study, [*own, *overrides]))
    folder, core = study.parent / "out", OneCore()
    with hold((output := Output.at(folder)).folder) as lease:
        run = Run(plan, output, core, lease, STAGES)
        run.do("fit")
        run.do("generate")
        # A run that ends at this stage publishes the hours, which are there already.
        Run(plan, output, OneCore(), lease, ["generate"]).do("generate")
    by_block = np.reshape(core.seconds, (plan.blocks, -1)).sum(axis=1)
    return float(np.median(by_block[1:])), plan, folder


def run() -> Iterator[Figure]:
    with scratch() as folder:
        twenty = national_study(folder / "20", 20)
        for method, limit in (("fokker-planck", 2), ("multiscale", 2), ("markov", 3)):
            seconds, plan, output = block_seconds(twenty, method, "market=null")
            bare, values = bare_write(output)
            yield Figure(f"{method}, 20 sites: ns a value", 1e9 * seconds / values)
            yield Figure(f"{method}: against a bare Zarr write", seconds / bare, at_most=limit)
            if method == "fokker-planck":
                yield from _against_the_paper(plan, output, seconds / values)
        yield Figure("A bare Zarr write: ns a value", 1e9 * bare / values)

        blocks, writes = [], []
        for _ in range(3):  # In turns, so that a slow spell of the machine hits both alike.
            seconds, plan, output = block_seconds(twenty, "multiscale")
            blocks.append(seconds)
            writes.append(bare_write(output)[0])
        ratio = min(blocks) / min(writes)
        yield Figure("multiscale with prices: against a bare Zarr write", ratio, at_most=2)
        yield _prices(plan, output, "conditional")
        yield from _repricing(plan)
        yield _prices(*block_seconds(twenty, "multiscale", "market.model=var")[1:], "var")

        studies = twenty, national_study(folder / "200", 200)
        turns = [
            [block_seconds(study, "multiscale", "market=null")[0] for study in studies]
            for _ in range(3)
        ]
        small, large = np.min(turns, axis=0)
        yield Figure("Cost of a site-year at 200 sites against 20", large / small / 10, at_most=1.5)


def _against_the_paper(plan: Plan, output: Path, seconds_per_value: float) -> Iterator[Figure]:
    history, fit = plan.histories[0], GENERATORS["fokker-planck"].fit_site
    seconds = best_seconds(lambda: fit(history, plan.context), 2)
    yield Figure("fokker-planck: seconds to fit a 12-year site", seconds, at_most=3)
    april = fit(history, plan.context).sel(month=4)
    literal = best_seconds(lambda: literal_chain(april, 10, np.random.default_rng(0)), 2) / 240
    yield Figure(
        "fokker-planck: times faster than the literal loop",
        literal / seconds_per_value,
        at_least=1000,
    )


def _prices(plan: Plan, output: Path, name: str) -> Figure:
    sampler = JointSampler.of(
        xr.load_dataset(output / "model.zarr", engine="zarr"), plan.context, 1
    )
    weather = [*map(sampler.weather(0), range(len(plan.study.sites)))]
    zones, rng = plan.inputs.prices.shape[1], np.random.default_rng(0)
    ours = best_seconds(lambda: [*map(sampler.prices(0, weather.__getitem__), range(zones))])
    normals = best_seconds(lambda: rng.standard_normal((zones, BLOCK, plan.context.year.hours)))
    return Figure(f"{name} prices: against one NumPy normal an hour", ours / normals, at_most=3)


def _repricing(plan: Plan) -> Iterator[Figure]:
    """Finding the terms of many later years must not cost a pass over each year's hours."""
    fit, rng = plan.price_fit, np.random.default_rng(0)
    prices, sun = ConditionalSampler(fit, 1)(0, None)(0), solar_shape(fit, 0)
    own = scenario_states(fit, 0, 1, BLOCK)
    years = rng.integers(BLOCK, size=25_000), *rng.uniform((20, -0.4), (200, 0.2), (25_000, 2)).T
    ours, normals = best_in_turns(
        lambda: PriceShapes.of(prices, *own, sun).at(*years),
        lambda: rng.standard_normal(prices.shape),
        rounds=20,
    )
    name = "Pricing a block again for 25,000 years: against one NumPy normal an hour of the block"
    yield Figure(name, ours / normals, at_most=0.5)
