"""What typical-year methods would give, to set beside the ensemble."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.generators.base import Draw
from dsim.generators.plant_shares import divided
from dsim.pipeline.engine.job import Job
from dsim.settlement.hours import gather
from dsim.settlement.results import Terms
from dsim.settlement.step import settle
from dsim.settlement.terms import MeterGroup

Typical = dict[tuple[str, str], Floats]
"""Monthly kWh by (method, quantity). NaN where a method cannot say."""


def typical_results(job: Job, terms: Terms, methods: Sequence[str]) -> dict[int, Typical]:
    """By site."""
    found: dict[int, Typical] = {meter.site: {} for meter in terms.meters}
    for method in methods:
        for group in terms.groups:
            for site, quantity, monthly in _settled(job, method, group, terms):
                found[site][method, quantity] = monthly
    return found


def _settled(
    job: Job, method: str, group: MeterGroup, terms: Terms
) -> Iterator[tuple[int, str, Floats]]:
    years = {meter.site: job.inputs.typical_year(method, meter.site) for meter in group.meters}

    def draws(site: int) -> Draw:
        return {} if (year := years.get(site)) is None else {"capacity_factor": year[None]}

    lines, unknown = [line for line in terms.lines if line.unit == "kWh"], np.full(12, np.nan)
    if any(year is None for year in years.values()):
        yield from ((site, line.name, unknown) for site in years for line in lines)
        return
    # A typical year has no prices, so it cannot say where energy that follows them goes.
    has_trader = any(meter.acts_on_prices for meter in group.meters)
    has_series = any(plant.series for meter in group.meters for plant in meter.plants)
    split = partial(divided, job.sampler.model, terms.year) if has_series else None
    hours = gather(group, terms.year, job.inputs, draws, None, split)
    for site, own in zip(years, settle(_without_prices(group), hours, lines), strict=True):
        for name in (line.name for line in lines):
            monthly = own[name][0].astype(float) if name in own else np.zeros(12)
            yield site, name, unknown if name != "production" and has_trader else monthly


def _without_prices(group: MeterGroup) -> MeterGroup:
    meters = (replace(p, battery=None) if p.acts_on_prices else p for p in group.meters)
    return replace(group, meters=tuple(meters))
