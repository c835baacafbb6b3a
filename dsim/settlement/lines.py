"""The lines of any meter. The stores, the summary, the report and finance all follow from these,
and from those that schemes add.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.contracts import Contract
from dsim.settlement.hours import added
from dsim.settlement.line import Line
from dsim.settlement.sums import Flow, Sums
from dsim.settlement.terms import Limits, Meter

CONTRACT_PAYMENTS = "contract_payments"
BY_MEMBER = "savings of each member"
"""A meter that is shared out may give these beside its later years' lines, as (member, year)."""

# Where lines apply.


def _everywhere(meter: Meter) -> bool:
    return True


def _has_load(meter: Meter) -> bool:
    return bool(meter.loads)


def _shares(meter: Meter) -> bool:
    return bool(meter.loads or meter.offers)


def _buys(meter: Meter) -> bool:
    return bool(meter.loads) or (meter.battery is not None and meter.battery.from_grid)


def _is_limited(meter: Meter) -> bool:
    return meter.limits != Limits()


def _has_inverter_limit(meter: Meter) -> bool:
    return bool(meter.limits.inverters_kw)


def _has_battery(meter: Meter) -> bool:
    return meter.battery is not None


def _sells(meter: Meter) -> bool:
    return meter.sells


def _has_revenue(meter: Meter) -> bool:
    """Without a sale price, the other lines would pass for all that the plant earns."""
    return meter.sells or meter.shares_out


def _has_bill(meter: Meter) -> bool:
    return meter.prices_own_use or _peak_rate(meter) > 0


def _peak_rate(meter: Meter) -> float:
    return meter.tariff.peak_eur_kw_month if meter.tariff else 0.0


def _has_contract(meter: Meter) -> bool:
    return bool(meter.contracts)


def _is_in_community(meter: Meter) -> bool:
    return bool(meter.offers)


# What they come to.


def _flow(flow: Flow, meter: Meter, sums: Sums) -> Floats:
    return sums.kwh(flow)


def _delivered(meter: Meter, sums: Sums) -> Floats:
    """What a battery takes from the grid is not the plant's to deliver."""
    return sums.kwh("self_consumed") + sums.kwh("injected") - sums.kwh("grid_charged")


def _market_sales(meter: Meter, sums: Sums) -> Floats:
    has_own_price = meter.tariff and meter.tariff.sell
    sales = sums.billed("injected", "sell") if has_own_price else sums.worth("injected")
    sales = sales * (1 + meter.loss_uplift)
    if meter.prices_own_use or not _buys(meter):
        return sales
    return sales + sums.worth("self_consumed") - sums.worth("grid_charged")


def _energy_bill(flow: Flow, meter: Meter, sums: Sums) -> Floats:
    if meter.tariff and meter.tariff.buy:
        return sums.billed(flow, "buy")
    return sums.kwh(flow) * ((meter.retail_price_eur_mwh or 0) / 1000 * sums.retail_share)


def _peak_bill(flow: Literal["load", "bought"], meter: Meter, sums: Sums) -> Floats | float:
    return sums.peaks_kw(flow) * (rate * sums.growth) if (rate := _peak_rate(meter)) else 0.0


def _bill_savings(meter: Meter, sums: Sums) -> Floats:
    saved = _energy_bill("self_consumed", meter, sums) - _energy_bill("grid_charged", meter, sums)
    return saved + (_peak_bill("load", meter, sums) - _peak_bill("bought", meter, sums))


def _bill_after(meter: Meter, sums: Sums) -> Floats:
    return _energy_bill("bought", meter, sums) + _peak_bill("bought", meter, sums)


def _bill_before(meter: Meter, sums: Sums) -> Floats:
    return _bill_after(meter, sums) + _bill_savings(meter, sums)


def _contract_payments(meter: Meter, sums: Sums) -> Floats:
    return added(contract_payments(meter, contract, sums) for contract in meter.contracts)


def contract_payments(meter: Meter, contract: Contract, sums: Sums) -> Floats:
    """A constant flow is sold only while the site has a plant that runs."""
    paid = contract.payments(sums)
    return paid * meter.running(sums.calendar.age) if contract.flow == "constant" else paid


def _energy(
    name: str,
    description: str,
    applies: Callable[[Meter], bool],
    flow: Flow | None = None,
    elsewhere: float = 0.0,
    always_stored: bool = False,
) -> Line:
    rule = partial(_flow, flow or cast(Flow, name))
    return Line(
        name, "kWh", description, applies, rule, elsewhere=elsewhere, always_stored=always_stored
    )


_REVENUE = ("revenue",)

# fmt: off
LINES = [
    _energy("production", "energy produced, before any limit", _everywhere),
    _energy("shared_energy", "energy produced and consumed in the same hour", _shares,
            flow="shared", elsewhere=np.nan),
    _energy("self_consumed", "load met behind the site's meter", _has_load, always_stored=True),
    _energy("injected", "energy fed into the grid", _everywhere),
    _energy("bought", "energy taken from the grid at the site's meter", _buys),
    _energy("curtailed", "production that is thrown away", _is_limited, always_stored=True),
    _energy("clipped", "production above the inverter's limit", _has_inverter_limit),
    _energy("battery_charged", "energy put into the battery", _has_battery, flow="charged"),
    _energy("battery_discharged", "energy taken out of the battery", _has_battery,
            flow="discharged"),

    Line("market_sales", "EUR", "sales of energy", _sells, _market_sales, _REVENUE, "itself"),
    Line("bill_savings", "EUR", "bills saved by own use", _has_bill, _bill_savings,
         _REVENUE, "itself"),
    Line("bill_before", "EUR", "the bill with no plant or battery", _has_bill, _bill_before,
         indexed_to="itself"),
    Line("bill_after", "EUR", "the bill with them, before any sales", _has_bill, _bill_after,
         indexed_to="itself"),
    Line(CONTRACT_PAYMENTS, "EUR", "the contracts' gain over the market", _has_contract,
         _contract_payments, _REVENUE, "itself"),
]
# fmt: on

# Later years need these two beside the cash. They are not stored.
DELIVERED = Line("delivered", "kWh", "own use and injection", _everywhere, _delivered)
DISCHARGED = _energy("discharged", "energy taken out of the battery", _has_battery)


@dataclass(frozen=True)
class Total:
    """The sum of the lines that are `part_of` it."""

    name: str
    description: str
    applies: Callable[[Meter], bool]
    unit: str = "EUR"


TOTALS = (
    Total("revenue", "all that the site earns or saves, before costs", _has_revenue),
    Total(
        "incentive", "a community's incentive on shared energy, not discounted", _is_in_community
    ),
)
