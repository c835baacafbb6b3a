"""The finance of a site that stands alone or belongs to an Italian community."""

from functools import partial

import numpy as np

from dsim.arrays import Floats, kernel
from dsim.errors import InputError
from dsim.finance.lifetimes import Appraisal, Cash, Investment, appraise, sizes_kwp
from dsim.finance.settings import Finance
from dsim.settlement.italy.tariff import Tariff


def check_site_finance(
    kwp: float, finance: Finance, *, has_prices: bool, has_load: bool, tariff: Tariff | None = None
) -> None:
    """Raise InputError now if `site_finance` would later."""
    if not has_prices and finance.export_price_eur_mwh is None:
        raise InputError(
            "Finance needs a price for the energy that is sold. Add a market to the study, "
            'or set "finance.export_price_eur_mwh", which may be 0.'
        )
    if tariff is not None:
        if not has_load:
            raise InputError("An Italian community shares energy with a load. Give the site one.")
        for size in sizes_kwp(kwp, finance):
            tariff.check(size, has_prices)


def site_finance(
    capacity_factor: Floats,
    kwp: float,
    finance: Finance,
    seed: int,
    *,
    load: Floats | None = None,
    prices: Floats | None = None,
    tariff: Tariff | None = None,
    others: Floats | None = None,
) -> Appraisal:
    """Appraise a plant from its capacity factors (scenario, hour) [kW/kWp].

    `load` [kWh], `prices` [EUR/MWh] and `others`, the generation of the community's other plants
    [kWh], are each (hour,) or (scenario, hour). With an Italian `tariff`, `load` is the whole
    community's and sharing is virtual: all energy is sold, and what is shared earns the incentive
    too. Without, energy that meets the load saves the retail price, if one is set.
    """
    has_prices = prices is not None
    check_site_finance(
        kwp, finance, has_prices=has_prices, has_load=load is not None, tariff=tariff
    )
    rows = partial(_rows, shape=capacity_factor.shape)
    output = rows(capacity_factor)
    sale_price = rows(finance.export_price_eur_mwh if prices is None else prices)
    sales_eur_kwp = _yearly_eur(output, sale_price)
    demand = rows(0.0 if load is None else load)
    beside = rows(0.0 if others is None or tariff is None else others)

    def cash_at(size: float, multiples: Floats) -> Cash:
        sales = size * np.outer(multiples, sales_eur_kwp)
        met_load = partial(_met_load, output, float(size), multiples, beside, demand)
        if tariff is not None:
            shared_mwh, premium_eur = met_load(rows(tariff.premium_eur_mwh(prices, size)))
            return Cash(sales + tariff.valorisation_eur_mwh * shared_mwh, fixed=premium_eur)
        if load is not None and finance.retail_price_eur_mwh is not None:
            used_mwh, unsold_eur = met_load(sale_price)
            return Cash(sales - unsold_eur + finance.retail_price_eur_mwh * used_mwh)
        return Cash(sales)

    def plant(size: float) -> Investment:
        if tariff is None:
            return Investment("plant", size, len(output), partial(cash_at, size))
        terms = tariff.rules.premium_years, tariff.rules.grant_share
        return Investment("italy", size, len(output), partial(cash_at, size), *terms)

    notes = _notes(finance, has_prices, load is not None, tariff, others is not None)
    return appraise(map(plant, sizes_kwp(kwp, finance)), kwp, finance, seed, notes)


def _rows(values: Floats | float | None, shape: tuple[int, ...]) -> Floats:
    """float32 (scenario, hour), with a single row standing for all scenarios.

    The kernels check no bounds, and would pass over a NaN.
    """
    rows = np.atleast_2d(np.asarray(values, np.float32))
    if rows.size == 1:
        rows = rows.repeat(shape[1], axis=1)
    if rows.shape not in (shape, (1, shape[1])):
        raise InputError(f"Finance needs series of shape {shape} or {shape[1:]}, not {rows.shape}.")
    if not np.isfinite(rows).all():
        raise InputError("Finance needs series that cover the year, and one has missing hours.")
    return np.ascontiguousarray(rows)


@kernel
def _yearly_eur(energy_kwh: Floats, price_eur_mwh: Floats) -> Floats:
    totals = np.zeros(len(energy_kwh))
    for scenario in range(len(energy_kwh)):
        energy, price = energy_kwh[scenario], price_eur_mwh[scenario % len(price_eur_mwh)]
        total = 0.0
        for hour in range(len(energy)):
            total += energy[hour] * price[hour]
        totals[scenario] = total / 1000
    return totals


@kernel
def _met_load(
    output: Floats, kwp: float, multiples: Floats, others: Floats, load: Floats, rate: Floats
) -> tuple[Floats, Floats]:
    """`plant_shared_energy` over a year [MWh], and its worth at `rate` [EUR].

    Both are (multiple, scenario). The plant's part of the load does not change as all plants
    age alike, so it is found once and stays in the cache for every multiple.
    """
    scenarios, hours = output.shape
    mwh, eur = np.zeros((len(multiples), scenarios)), np.zeros((len(multiples), scenarios))
    own, part = np.empty(hours, np.float32), np.empty(hours, np.float32)
    zero, tiny = np.float32(0), np.float32(1e-20)
    for s in range(scenarios):
        beside, demand, price = others[s % len(others)], load[s % len(load)], rate[s % len(rate)]
        for h in range(hours):
            own[h] = np.float32(kwp) * output[s, h]
            part[h] = demand[h] * own[h] / (own[h] + beside[h] + tiny)
        for k in range(len(multiples)):
            multiple, energy, worth = np.float32(multiples[k]), zero, zero
            for h in range(hours):
                met = min(multiple * own[h], part[h])
                energy += met
                worth += met * price[h]
            mwh[k, s], eur[k, s] = energy / 1000, worth / 1000
    return mwh, eur


def _notes(
    finance: Finance, has_prices: bool, has_load: bool, tariff: Tariff | None, has_others: bool
) -> list[str]:
    price = "the market price" if has_prices else f"{finance.export_price_eur_mwh:g} EUR/MWh"
    retail = finance.retail_price_eur_mwh
    if tariff is None:
        if has_load and retail is not None:
            return [f"Energy used on site saves {retail:g} EUR/MWh; the rest is sold at {price}."]
        cure = ' Set "finance.retail_price_eur_mwh" to value what is used on site.'
        return [f"All energy is sold at {price}.{cure if has_load else ''}"]
    notes = [
        f"In an Italian community all energy is sold at {price}, and none saves a retail price. "
        f"The plant is credited with the whole incentive. The premium runs for "
        f"{tariff.rules.premium_years} years at first-year rates, although rising prices would "
        "lower it; the valorisation follows prices for the whole lifetime."
    ]
    if tariff.rules.grant_share:
        notes.append(f"A grant pays {tariff.rules.grant_share:.0%} of the investment.")
    if has_others:
        notes.append("The community's other plants keep their size, and degrade as this one does.")
    return notes
