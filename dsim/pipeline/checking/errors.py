"""Set-ups that are refused before any work starts."""

from collections.abc import Iterable

from dsim.errors import InputError, located
from dsim.generators.base import Context
from dsim.generators.registry import GENERATORS
from dsim.pipeline.planning.fits import FitTask
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.terms import Group, Plant
from dsim.study.schema import Study

_ADD_MARKET = "Add a market to the study"
_ADD_PRICE = f'{_ADD_MARKET}, or set "finance.export_price_eur_mwh"'


def check_groups(study: Study, groups: Iterable[Group]) -> None:
    for group in groups:
        for plant in group.plants:
            with located(plant.name):
                _check_plant(study, plant)


def check_members(demands: Iterable[FitTask], context: Context) -> None:
    """The sites' own hours were checked as they were read."""
    for task in demands:
        if task.member:
            with located(task.name):
                GENERATORS[task.method].check(task.member, context)


def _check_plant(study: Study, plant: Plant) -> None:
    if plant.battery:
        _check_battery(plant.battery, plant)
    if plant.contract:
        _check_contract(plant.contract, plant, study)
    if plant.limits.below_eur_mwh is not None and plant.zone is None:
        raise InputError(f"curtail_below_eur_mwh needs hourly prices. {_ADD_MARKET}, or remove it.")
    if (study.finance or plant.ritiro_dedicato) and not plant.sells and not plant.building:
        raise InputError(
            f"{'Finance' if study.finance else 'Ritiro Dedicato'} needs a price for the energy "
            f"that is sold. {_ADD_PRICE}, which may be 0."
        )


def _check_battery(battery: Battery, plant: Plant) -> None:
    possible = {
        "self-consumption": plant.load is not None,
        "community": plant.tariff is not None,
        "prices": plant.zone is not None,
    }
    if not any(possible.values()):
        raise InputError(
            'the battery has no load to serve and no prices to follow. Give the site a "load", '
            'or add a market and write "dispatch: prices".'
        )
    if not possible.get(battery.dispatch, True):
        lack = {
            "self-consumption": "a load behind the site's own meter",
            "community": "an Italian community",
            "prices": "a market's hourly prices",
        }
        rule = next(rule for rule, is_possible in possible.items() if is_possible)
        raise InputError(
            f'the battery\'s dispatch, "{battery.dispatch}", needs {lack[battery.dispatch]}. '
            f'Add that, or write "dispatch: {rule}".'
        )
    if battery.from_grid and plant.tariff:
        raise InputError(
            "in a community, energy from the grid would be shared as it is bought and again as "
            'it is injected. Remove the battery\'s "from_grid".'
        )
    if battery.from_grid and plant.contract and plant.contract.kind != "baseload":
        raise InputError(
            "energy that the battery buys would be sold again under the contract, as if the plant "
            'had made it. Remove the battery\'s "from_grid", or the contract.'
        )
    if battery.from_grid and plant.retail_price_eur_mwh is not None:
        raise InputError(
            "a battery that buys at a fixed retail price and sells at the market's would earn what "
            'no retailer allows. Remove its "from_grid", or the retail price.'
        )


def _check_contract(contract: Contract, plant: Plant, study: Study) -> None:
    if contract.needs_hourly_prices and plant.zone is None:
        raise InputError(f"a {contract.kind} contract is settled on hourly prices. {_ADD_MARKET}.")
    has_price = study.market or (study.finance and study.finance.export_price_eur_mwh is not None)
    sells_own_use = plant.load is not None and plant.retail_price_eur_mwh is None
    if not has_price and (sells_own_use or not contract.covers_all):
        raise InputError(f"the energy and years outside the contract need a price. {_ADD_PRICE}.")
    if plant.ritiro_dedicato:
        raise InputError(
            "its energy cannot be sold both under a contract and through Ritiro Dedicato. "
            "Remove one."
        )
