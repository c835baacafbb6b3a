"""From one block's hours to its results, while the hours are in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dsim.arrays import CF_STEP, Array, Floats, Ints, kernel, unpack
from dsim.generators.base import BlockDraws
from dsim.settlement.italy.tariff import Tariff
from dsim.settlement.sales import discount_factors, monthly_sales
from dsim.settlement.sharing import plant_shared_energy
from dsim.timebase import StudyYear


@dataclass(frozen=True)
class Terms:
    """All that turns hours into results, but for the loads, which are large."""

    year: StudyYear
    kwp: Floats
    has_load: list[bool]
    zone_of_site: Ints | None
    """None if the study has no market."""
    discount_rate: float
    windows: list[slice]
    tariffs: dict[int, Tariff]
    """By site, for those in an Italian community."""
    communities: list[tuple[int, ...]]
    """For each site, the sites whose production and load it is pooled with, itself included."""

    @property
    def results(self) -> list[str]:
        priced = self.zone_of_site is not None
        wanted = {
            "production": True,
            "shared_energy": any(self.has_load),
            "income": priced,
            "incentive": bool(self.tariffs),
            "sales": priced,
            "baseload_price": priced,
            "quanto_energy": bool(self.windows),
            "quanto_price_index": bool(self.windows),
        }
        return [name for name, is_wanted in wanted.items() if is_wanted]


Pooled = Callable[[tuple[int, ...]], tuple[Floats, Floats]]


def pooling(terms: Terms, loads: Floats, draws: BlockDraws) -> Pooled:
    """A community's total production and load [kWh], remembered for its next site."""

    @lru_cache(maxsize=4)
    def pooled(sites: tuple[int, ...]) -> tuple[Floats, Floats]:
        production, load = np.zeros((2, 1, 1), np.float32)
        for site in sites:
            draw = draws(site)
            production = production + unpack(draw["capacity_factor"]) * np.float32(terms.kwp[site])
            load = load + draw.get("load", loads[site])
        return production, load

    return pooled


def evaluate(
    terms: Terms, loads: Floats, draws: BlockDraws, prices: Callable[[int], Floats] | None
) -> dict[str, Floats]:
    """Each result as (site, ...), with NaN at the sites that it does not apply to.

    `loads` (site, hour) [kWh] serve wherever a draw has no load of its own.
    """
    edges, sites = terms.year.month_edges, len(terms.kwp)
    discount = discount_factors(terms.year.hours, terms.discount_rate)
    pooled = pooling(terms, loads, draws)
    results: dict[str, Floats] = {}

    def record(name: str, site: int, values: Floats) -> None:
        if name not in results:
            results[name] = np.full((sites, *values.shape), np.nan)
        results[name][site] = values

    zones = (
        terms.zone_of_site if prices and terms.zone_of_site is not None else np.zeros(sites, int)
    )
    for zone in np.unique(zones):
        price = prices(int(zone)) if prices and terms.zone_of_site is not None else None
        by_zone = {} if price is None else _price_indices(price, terms.windows)
        for site in np.flatnonzero(zones == zone).tolist():
            draw, kwh_per_step = draws(site), terms.kwp[site] * CF_STEP
            packed, community = draw["capacity_factor"], terms.communities[site]
            record("production", site, _sums(packed, edges[:-1], edges[1:]) * kwh_per_step)

            if site in terms.tariffs:
                kwp = np.float32(terms.kwp[site])
                shared = plant_shared_energy(unpack(packed) * kwp, *pooled(community))
                record("shared_energy", site, terms.year.monthly(shared))
                if prices:
                    rate = terms.tariffs[site].rate_eur_mwh(price, float(kwp))
                    record("incentive", site, terms.year.monthly(shared * rate) / 1000)
            elif terms.has_load[site]:
                load = np.atleast_2d(draw.get("load", loads[site]))
                record("shared_energy", site, _monthly_shared(packed, kwh_per_step, load, edges))

            if price is not None:
                income, sales = monthly_sales(packed, price, discount, edges)
                record("income", site, income * kwh_per_step / 1000)
                record("sales", site, sales * kwh_per_step / 1000)
                if terms.windows:
                    record("quanto_energy", site, _window_means(packed, terms.windows) * CF_STEP)
                for name, values in by_zone.items():
                    record(name, site, values)
    return results


def _price_indices(price: Floats, windows: list[slice]) -> dict[str, Floats]:
    means = _window_means(price, [slice(0, price.shape[1]), *windows])
    return {"baseload_price": means[0]} | ({"quanto_price_index": means[1:]} if windows else {})


def _window_means(hours: Array, windows: list[slice]) -> Floats:
    """(window, scenario)."""
    starts, stops = np.array([[w.start for w in windows], [w.stop for w in windows]])
    means: Floats = (_sums(hours, starts, stops) / (stops - starts)).T
    return means


@kernel
def _sums(hours: Array, starts: Ints, stops: Ints) -> Floats:
    sums = np.empty((len(hours), len(starts)))
    for scenario in range(len(hours)):
        for period in range(len(starts)):
            values, total = hours[scenario, starts[period] : stops[period]], 0.0
            for hour in range(len(values)):
                total += float(np.float32(values[hour]))
            sums[scenario, period] = total
    return sums


@kernel
def _monthly_shared(packed: Array, kwh_per_step: float, load: Floats, month_edges: Ints) -> Floats:
    """`sharing.shared_energy` summed by month, in one pass. One row of load serves all."""
    shared = np.empty((len(packed), 12))
    step = np.float32(kwh_per_step)
    for scenario in range(len(packed)):
        for month in range(12):
            hours = slice(month_edges[month], month_edges[month + 1])
            steps, demand, total = packed[scenario, hours], load[scenario % len(load), hours], 0.0
            for hour in range(len(steps)):
                total += float(min(np.float32(steps[hour]) * step, demand[hour]))
            shared[scenario, month] = total
    return shared
