"""Set-ups that are refused before any work starts."""

from collections.abc import Iterable, Sequence

from dsim.errors import InputError, located
from dsim.generators.base import Context
from dsim.generators.registry import GENERATORS
from dsim.pipeline.planning.fits import FitTask
from dsim.pipeline.planning.meters import contracted_shares, is_all_contracted, running_years
from dsim.settlement.battery.settings import Battery
from dsim.settlement.tariff import YearTariff
from dsim.settlement.terms import Meter, MeterGroup
from dsim.study.schema import Study

_ADD_MARKET = "Add a market to the study"
_ADD_PRICE = f'{_ADD_MARKET}, or set "finance.export_price_eur_mwh"'


def check_groups(study: Study, groups: Iterable[MeterGroup]) -> None:
    for group in groups:
        for meter in group.meters:
            with located(meter.name):
                _check_meter(study, meter)


def check_retail_price(study: Study, meters: Sequence[Meter]) -> None:
    """One that only sites with a tariff could use leaves it in doubt which is meant."""
    if study.finance is None or (price := study.finance.retail_price_eur_mwh) is None:
        return
    billed = [meter.name for meter in meters if meter.tariff and meter.tariff.buy]
    if billed and not any(meter.retail_price_eur_mwh == price for meter in meters):
        raise InputError(
            f'{billed[0]}: its "tariff" and "finance.retail_price_eur_mwh" both price the energy '
            "that it uses. Remove one."
        )


def check_members(demands: Iterable[FitTask], context: Context) -> None:
    """The sites' own hours were checked as they were read."""
    for task in demands:
        if task.member:
            with located(task.name):
                GENERATORS[task.method].check(task.member, context)


def _check_meter(study: Study, meter: Meter) -> None:
    if meter.tariff:
        _check_tariff(meter.tariff, meter)
    if meter.battery:
        _check_battery(meter.battery, meter)
        if meter.battery.from_grid:
            _check_charging(meter)
    if meter.contracts:
        _check_contracts(meter, study)
    if meter.limits.below_eur_mwh is not None and meter.zone is None:
        raise InputError(f"curtail_below_eur_mwh needs hourly prices. {_ADD_MARKET}, or remove it.")
    if study.finance and not meter.sells and not meter.shares_out:
        raise InputError(
            f"Finance needs a price for the energy that is sold. {_ADD_PRICE}, which may be 0."
        )


def _check_tariff(tariff: YearTariff, meter: Meter) -> None:
    if tariff.needs_market and meter.zone is None:
        raise InputError(f"its tariff has a market_share. {_ADD_MARKET}, or give fixed prices.")
    trades = meter.battery is not None and meter.battery.from_grid
    if (tariff.buy or tariff.peak_eur_kw_month) and not (meter.loads or trades):
        raise InputError(
            'its tariff prices what it buys, but there is no load behind its meter. Add a "load", '
            'or keep only "tariff.sell".'
        )
    if tariff.sell and meter.contracts and (tariff.sell.hourly.market_share != 1).any():
        raise InputError(
            "a contract pays the difference from the market price, so the site must sell at that "
            'price. Give each period of "tariff.sell" "market_share: 1", or remove the contract.'
        )
    if meter.loads and not meter.prices_own_use and meter.zone is None and tariff.sell:
        raise InputError('the energy that it uses has no price. Add "tariff.buy".')


def _check_battery(battery: Battery, meter: Meter) -> None:
    possible = {
        "self-consumption": bool(meter.loads),
        "community": bool(meter.offers),
        "prices": meter.zone is not None,
        "bill": meter.prices_own_use or meter.tariff is not None,
    }
    if not any(possible.values()):
        raise InputError(
            'the battery has no load to serve and no prices to follow. Give the site a "load", '
            'or add a market and write "dispatch: prices".'
        )
    if not possible.get(battery.dispatch, True):
        lack = {
            "self-consumption": "a load behind the site's own meter",
            "community": "a community that shares what it injects",
            "prices": "a market's hourly prices",
            "bill": 'a "tariff"',
        }
        rule = next(rule for rule, is_possible in possible.items() if is_possible)
        raise InputError(
            f'the battery\'s dispatch, "{battery.dispatch}", needs {lack[battery.dispatch]}. '
            f'Add that, or write "dispatch: {rule}".'
        )


def _check_charging(meter: Meter) -> None:
    """Of a battery that may charge from the grid."""
    if meter.offers:
        raise InputError(
            "in a community, energy from the grid would be shared as it is bought and again as "
            'it is injected. Remove the battery\'s "from_grid".'
        )
    if any(contract.flow == "injected" for contract in meter.contracts):
        raise InputError(
            "energy that the battery buys would be sold again under the contract, as if the plant "
            'had made it. Give the contract "covers: production", or remove "from_grid".'
        )
    if meter.retail_price_eur_mwh is not None and meter.zone is not None and not meter.tariff:
        raise InputError(
            "a battery that buys at a fixed retail price and sells at the market's would earn what "
            'no retailer allows. Remove its "from_grid", or give the site its true "tariff".'
        )
    if meter.zone is None and not meter.prices_own_use:
        raise InputError(f'what the battery buys has no price. {_ADD_MARKET}, or "tariff.buy".')


def _check_contracts(meter: Meter, study: Study) -> None:
    calendar = running_years(meter, study.year)
    for contract in meter.contracts:
        if contract.needs_hourly_prices and meter.zone is None:
            raise InputError(
                f"a {contract.kind} contract is settled on hourly prices. {_ADD_MARKET}."
            )
        if not contract.running(calendar.years, study.year).any():
            raise InputError(
                f"its {contract.kind} contract runs in none of its years, {calendar.years[0]} to "
                f'{calendar.years[-1]}. Change the contract\'s "from_year" or "years".'
            )
    # A constant flow of a stated size is no share of the plants' energy.
    stated = [own.baseload_kw for own in study.sites[meter.site].every_contract]
    sharing = [own for own, kw in zip(meter.contracts, stated, strict=True) if kw is None]
    if ((shares := contracted_shares(sharing, calendar)) > 1 + 1e-9).any():
        first = (shares > 1 + 1e-9).argmax()
        raise InputError(
            f"its contracts' shares add up to {shares[first]:g} in {calendar.years[first]}, which "
            'is more than all its energy. Lower a "share", or change a contract\'s term.'
        )
    has_price = study.market or (study.finance and study.finance.export_price_eur_mwh is not None)
    sells_own_use = meter.loads and not meter.prices_own_use
    if not has_price and (sells_own_use or not is_all_contracted(meter, study.year)):
        raise InputError(f"the energy and years outside the contract need a price. {_ADD_PRICE}.")
