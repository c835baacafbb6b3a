"""A site's keys as the terms of its meter, with every default resolved to a number."""

from dataclasses import replace

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.settings import Finance
from dsim.pipeline.reading.site_inputs import SiteFacts
from dsim.settlement.contracts import Contract
from dsim.settlement.plants import Costs, Plant
from dsim.settlement.sums import Calendar
from dsim.settlement.terms import Limits, Meter
from dsim.study import site as keys
from dsim.study.schema import Site, Study

_USUAL = Finance()


def meter_of(study: Study, number: int, site: Site, facts: SiteFacts, zone: int) -> Meter:
    """With no load yet. The site may differ from the study's own, as in a sweep."""
    finance, given = study.finance or _USUAL, site.every_plant
    inverters = [own.name if own.inverter_kw else "" for own in given]
    sizes = {
        name: own.inverter_kw or site.inverter_kw
        for name, own in zip(inverters, given, strict=True)
    }
    sizes_kw = {name: kw for name, kw in sizes.items() if kw}
    plants = tuple(
        replace(
            _plant(study, site, own, facts),
            inverter=[*sizes_kw].index(name) if name in sizes_kw else None,
        )
        for own, name in zip(given, inverters, strict=True)
    )
    grants = (plant.grant_share for plant in plants if not plant.is_existing)
    meter = Meter(
        site=number,
        name=site.name,
        plants=plants,
        zone=zone if study.market else None,
        export_price_eur_mwh=None if study.market else finance.export_price_eur_mwh,
        tariff=site.tariff.resolved(study.calendar) if site.tariff else None,
        limits=Limits((*sizes_kw.values(),), site.export_limit_kw, site.curtail_below_eur_mwh),
        battery=site.battery,
        battery_grant_share=max(grants, default=_grant_share(site, site))
        * (site.grant_covers == "all"),
        contracts=tuple(_contract(own, plants, study.year) for own in site.every_contract),
        cash=tuple(site.cash or ()),
        running_loan=site.running_loan,
    )
    if meter.contracts and not meter.sells and is_all_contracted(meter, study.year):
        return replace(
            meter, export_price_eur_mwh=0.0
        )  # It cancels, being topped up to the strike.
    return meter


def _plant(study: Study, site: Site, given: keys.Plant, facts: SiteFacts) -> Plant:
    assert given.kwp and given.history  # The study has checked.
    finance, life = study.finance or _USUAL, study.life_of(given)
    slot, grant = facts.plants.index(given.name), _grant_share(site, given)
    begun = life.first_age + life.start
    price = given.kwp * (given.capex_eur_kwp or finance.capex_eur_kwp) + _fixed_cost_eur(
        site, given
    )
    opex = finance.opex_eur_kwp_year if given.opex_eur_kwp_year is None else given.opex_eur_kwp_year
    return Plant(
        given.name,
        given.kwp,
        slot,
        facts.series[slot],
        life=life,
        degradation=finance.degradation if given.degradation is None else given.degradation,
        new_at_age=max(begun, 0) if given.history.measured else begun,
        is_existing=given.existing,
        grant_share=grant,
        costs=Costs(0.0 if given.existing else price * (1 - grant), opex),
        mean_capacity_factor=facts.mean_capacity_factors[facts.series[slot]],
    )


def _grant_share(site: Site, given: keys.PlantKeys) -> float:
    if given.grant_share is None and site.community:
        return site.community.default_grant_share
    return given.grant_share or 0.0


def _fixed_cost_eur(site: Site, given: keys.Plant) -> float:
    """The site's own is divided by size."""
    if given.capex_eur is not None or not site.capex_eur or given.existing:
        return given.capex_eur or 0.0
    paying = (
        own.kwp or 0 for own in site.every_plant if own.capex_eur is None and not own.existing
    )
    return site.capex_eur * (given.kwp or 0) / sum(paying)


def _contract(given: Contract, plants: tuple[Plant, ...], year: int) -> Contract:
    first = year + max(min(plant.life.first_age for plant in plants), 0)
    filled: dict[str, float] = {"from_year": given.from_year or first}
    if given.kind == "baseload" and given.baseload_kw is None:
        filled["baseload_kw"] = sum(plant.kwp * plant.mean_capacity_factor for plant in plants)
    return given.model_copy(update=filled)


def running_years(meter: Meter, year: int) -> Calendar:
    """Those in which any of its plants runs."""
    ages = np.arange(max(plant.life.end_age for plant in meter.plants))
    return Calendar(year, ages[meter.running(ages) > 0])


def contracted_shares(contracts: list[Contract], calendar: Calendar) -> Floats:
    return sum((own.shares(calendar) for own in contracts), np.zeros(len(calendar.age)))


def is_all_contracted(meter: Meter, year: int) -> bool:
    """Whether every injected kWh gets a fixed price for life, so that no other price matters."""
    fixed = [
        own for own in meter.contracts if not own.needs_hourly_prices and own.flow == "injected"
    ]
    return bool(np.allclose(contracted_shares(fixed, running_years(meter, year)), 1))
