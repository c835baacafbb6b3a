"""Lifetimes with every year settled on its own scenario's hours: slow, and with no splines."""

from dataclasses import replace

import numpy as np
import xarray as xr

from dsim.arrays import pack
from dsim.finance.books import Books
from dsim.finance.draws import Draws
from dsim.finance.first_year import FirstYear
from dsim.finance.lifetimes import Lifetimes
from dsim.market.outlook import has_outlook, solar_shape
from dsim.pipeline.plan import Plan
from dsim.settlement.hours import GroupHours, gather
from dsim.settlement.lines import LINES
from dsim.settlement.step import settle
from dsim.settlement.terms import Group, Plant
from dsim.streams import BLOCK


def lifetimes_of(plan: Plan, ensemble: xr.Dataset, group: Group) -> tuple[Lifetimes, GroupHours]:
    """A group's lifetimes as a run would build them on a stored ensemble, and all its hours."""
    power, year = ensemble.capacity_factor, plan.context.year
    loads = [np.zeros(year.hours) if own.load is None else own.load for own in plan.inputs.sites]
    hours = gather(
        group,
        year,
        np.vstack([loads, plan.grouping.profiles.shared]).astype(np.float32),
        lambda i: {"capacity_factor": pack(power[i].to_numpy())} if i < len(power) else {},
        lambda zone: ensemble.price[zone].to_numpy(),
    )
    books, starts = Books.of(group, LINES), range(0, hours.rows, BLOCK)
    blocks = [FirstYear.of(books, hours.take(slice(i, i + BLOCK)), i == 0) for i in starts]
    draws = Draws(plan.study.finance, plan.price_fit, plan.study.seed, hours.rows)
    return draws.lifetimes(books, FirstYear.joined(blocks), dict(enumerate(plan.budgets))), hours


def exact_revenue(plan: Plan, lifetimes: Lifetimes, hours: GroupHours, place: int) -> np.ndarray:
    """(lifetime, year) EUR of one plant, with every risk on."""
    finance, group = lifetimes.finance, lifetimes.books.group
    plant, chances = group.plants[place], lifetimes.chances[place]
    shape = finance.lifetimes, finance.lifetime_years
    deal, levels, shifts = (
        np.broadcast_to(each, shape)
        for each in (chances.deal, chances.level, chances.capture_shift)
    )
    solar = solar_shape(plan.price_fit, plant.zone) if has_outlook(plan.price_fit) else 0
    revenue = np.zeros(shape)
    for age in range(finance.lifetime_years):
        aged = replace(group, plants=tuple(_aged(p, age, finance.inflation) for p in group.plants))
        growth = (1 + finance.price_growth) ** age
        for life in range(finance.lifetimes):
            scenario, level = deal[life, age], levels[life, age]
            year = hours.take([scenario])
            relative = year.plants[place].price / chances.scenario_level[scenario]
            relative += (shifts[life, age] - chances.scenario_shift[scenario]) * solar
            price = (growth * level * relative).astype(np.float32)
            year = replace(
                year,
                plants=[replace(own, price=price) for own in year.plants],
                output_share=chances.error[life, 0] * (1 - finance.degradation) ** age,
                battery_share=np.resize(lifetimes.wear[place].capacity, shape[1])[age],
            )
            moved = level / chances.expected_level[0, 0] - 1 if age else 0
            index = {
                "retail": growth * (1 + finance.retail_market_share * moved),
                "tariffs": growth,
            }
            settled = settle(aged, year, LINES)[place]
            revenue[life, age] = sum(
                settled[line.name].sum() * index.get(line.indexed_to, 1)
                for line in LINES
                if "revenue" in line.part_of and line.name in settled
            )
    return revenue


def _aged(plant: Plant, age: int, inflation: float) -> Plant:
    """With its strikes and its premium in the euros of the study's year, or run out."""
    contract, tariff = plant.contract, plant.tariff
    if contract and age >= (contract.years or np.inf):
        contract = None
    if contract:
        worth = ((1 + contract.indexation) / (1 + inflation)) ** age
        strikes = {k: v * worth for k, v in contract if k.endswith("eur_mwh") and v is not None}
        contract = contract.model_copy(update=strikes)
    if tariff:
        worth = (age < tariff.years) / (1 + inflation) ** age
        fixed = ("lowest_eur_mwh", "highest_eur_mwh", "reference_price_eur_mwh")
        tariff = replace(tariff, **{key: getattr(tariff, key) * worth for key in fixed})
    return replace(plant, contract=contract, tariff=tariff)
