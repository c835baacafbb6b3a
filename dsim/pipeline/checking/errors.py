"""Set-ups that are refused before any work starts."""

from collections.abc import Iterable

from dsim.errors import InputError, located
from dsim.generators.base import Context
from dsim.generators.registry import GENERATORS
from dsim.pipeline.planning.fits import FitTask
from dsim.settlement.battery.settings import Battery
from dsim.settlement.contracts import Contract
from dsim.settlement.terms import Meter, MeterGroup
from dsim.study.schema import Study

_ADD_MARKET = "Add a market to the study"
_ADD_PRICE = f'{_ADD_MARKET}, or set "finance.export_price_eur_mwh"'


def check_groups(study: Study, groups: Iterable[MeterGroup]) -> None:
    for group in groups:
        for meter in group.meters:
            with located(meter.name):
                _check_meter(study, meter)


def check_members(demands: Iterable[FitTask], context: Context) -> None:
    """The sites' own hours were checked as they were read."""
    for task in demands:
        if task.member:
            with located(task.name):
                GENERATORS[task.method].check(task.member, context)


def _check_meter(study: Study, meter: Meter) -> None:
    if meter.battery:
        _check_battery(meter.battery, meter)
    if meter.contract:
        _check_contract(meter.contract, meter, study)
    if meter.limits.below_eur_mwh is not None and meter.zone is None:
        raise InputError(f"curtail_below_eur_mwh needs hourly prices. {_ADD_MARKET}, or remove it.")
    if (study.finance or meter.ritiro_dedicato) and not meter.sells and not meter.building:
        raise InputError(
            f"{'Finance' if study.finance else 'Ritiro Dedicato'} needs a price for the energy "
            f"that is sold. {_ADD_PRICE}, which may be 0."
        )


def _check_battery(battery: Battery, meter: Meter) -> None:
    possible = {
        "self-consumption": meter.load is not None,
        "community": meter.tariff is not None,
        "prices": meter.zone is not None,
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
    if battery.from_grid and meter.tariff:
        raise InputError(
            "in a community, energy from the grid would be shared as it is bought and again as "
            'it is injected. Remove the battery\'s "from_grid".'
        )
    if battery.from_grid and meter.contract and meter.contract.kind != "baseload":
        raise InputError(
            "energy that the battery buys would be sold again under the contract, as if the plant "
            'had made it. Remove the battery\'s "from_grid", or the contract.'
        )
    if battery.from_grid and meter.retail_price_eur_mwh is not None:
        raise InputError(
            "a battery that buys at a fixed retail price and sells at the market's would earn what "
            'no retailer allows. Remove its "from_grid", or the retail price.'
        )


def _check_contract(contract: Contract, meter: Meter, study: Study) -> None:
    if contract.needs_hourly_prices and meter.zone is None:
        raise InputError(f"a {contract.kind} contract is settled on hourly prices. {_ADD_MARKET}.")
    has_price = study.market or (study.finance and study.finance.export_price_eur_mwh is not None)
    sells_own_use = meter.load is not None and meter.retail_price_eur_mwh is None
    if not has_price and (sells_own_use or not contract.covers_all):
        raise InputError(f"the energy and years outside the contract need a price. {_ADD_PRICE}.")
    if meter.ritiro_dedicato:
        raise InputError(
            "its energy cannot be sold both under a contract and through Ritiro Dedicato. "
            "Remove one."
        )
