"""The table of lines. The stores, the summary, the report and finance all follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.line import Line, Term
from dsim.settlement.sums import Flow, Sums
from dsim.settlement.terms import Limits, Meter

MEMBER_SAVINGS, CONTRACT_PAYMENTS = "member_savings", "contract_payments"

# Where lines apply.


def _everywhere(meter: Meter) -> bool:
    return True


def _has_load(meter: Meter) -> bool:
    return meter.load is not None


def _shares(meter: Meter) -> bool:
    return meter.load is not None or meter.tariff is not None


def _buys(meter: Meter) -> bool:
    return meter.load is not None or (meter.battery is not None and meter.battery.from_grid)


def _is_limited(meter: Meter) -> bool:
    return meter.limits != Limits()


def _has_inverter_limit(meter: Meter) -> bool:
    return meter.limits.inverter_kw is not None


def _has_battery(meter: Meter) -> bool:
    return meter.battery is not None


def _sells(meter: Meter) -> bool:
    return meter.sells


def _has_revenue(meter: Meter) -> bool:
    """Without a sale price, the other lines would pass for all that the plant earns."""
    return meter.sells or meter.building is not None


def _saves_retail(meter: Meter) -> bool:
    return meter.retail_price_eur_mwh is not None


def _has_contract(meter: Meter) -> bool:
    return meter.contract is not None


def _is_italian(meter: Meter) -> bool:
    return meter.tariff is not None


def _avoids_losses(meter: Meter) -> bool:
    return meter.tariff is not None and meter.tariff.avoided_loss_share > 0


def _has_minimum_price(meter: Meter) -> bool:
    return meter.ritiro_dedicato is not None


def _pays_fees(meter: Meter) -> bool:
    return meter.fees.gse_eur_year > 0


def _pays_running_costs(meter: Meter) -> bool:
    return meter.fees.running_eur_year > 0


def _is_spanish(meter: Meter) -> bool:
    return meter.building is not None


# What they come to.


def _flow(flow: Flow, meter: Meter, sums: Sums) -> Floats:
    return sums.kwh(flow)


def _delivered(meter: Meter, sums: Sums) -> Floats:
    """What a battery takes from the grid is not the plant's to deliver."""
    return sums.kwh("self_consumed") + sums.kwh("injected") - sums.kwh("grid_charged")


def _market_sales(meter: Meter, sums: Sums) -> Floats:
    sales = sums.worth("injected")
    if meter.ritiro_dedicato:
        sales = sales * (1 + meter.ritiro_dedicato.loss_uplift)
    if _saves_retail(meter) or not _buys(meter):
        return sales
    return sales + sums.worth("self_consumed") - sums.worth("grid_charged")


def _bill_savings(meter: Meter, sums: Sums) -> Floats:
    assert meter.retail_price_eur_mwh is not None
    saved_kwh = sums.kwh("self_consumed") - sums.kwh("grid_charged")
    return saved_kwh * meter.retail_price_eur_mwh / 1000


def _contract_payments(meter: Meter, sums: Sums) -> Floats:
    assert meter.contract
    return meter.contract.payments(sums)


def _premium(meter: Meter, sums: Sums) -> Floats:
    assert meter.tariff
    return meter.tariff.premium_eur(sums)


def _valorisation(meter: Meter, sums: Sums) -> Floats:
    assert meter.tariff
    return sums.kwh("shared") * meter.tariff.valorisation_eur_mwh / 1000


def _avoided_losses(meter: Meter, sums: Sums) -> Floats:
    assert meter.tariff
    return meter.tariff.avoided_loss_share * sums.worth("shared")


def _minimum_price_top_up(meter: Meter, sums: Sums) -> Floats:
    """It is paid in the year's last period."""
    terms = meter.ritiro_dedicato
    assert terms
    short = sums.kwh("injected") * terms.minimum_eur_mwh / 1000 - sums.worth("injected")
    paid = np.zeros_like(short)
    paid[:, -1] = np.maximum(short.sum(axis=1), 0) * (1 + terms.loss_uplift)
    return paid


def _fees(meter: Meter, sums: Sums) -> Floats:
    return np.full((1, 12), meter.fees.gse_eur_year / 12)


def _running_costs(meter: Meter, sums: Sums) -> Floats:
    return np.full((1, 12), meter.fees.running_eur_year / 12)


def _member_savings(meter: Meter, sums: Sums) -> Floats:
    return sums.member_savings()


# How long they last.


def _contract_term(meter: Meter) -> Term:
    assert meter.contract
    return Term(meter.contract.years, meter.contract.indexation)


def _premium_term(meter: Meter) -> Term:
    assert meter.tariff
    return Term(meter.tariff.years)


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


_REVENUE, _INCENTIVE, _COSTS = ("revenue",), ("revenue", "incentive"), ("costs",)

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

    Line("market_sales", "EUR", "sales of energy", _sells, _market_sales, _REVENUE, "market"),
    Line("bill_savings", "EUR", "bills saved by own use", _saves_retail, _bill_savings,
         _REVENUE, "retail"),
    Line(CONTRACT_PAYMENTS, "EUR", "the contract's gain over the market", _has_contract,
         _contract_payments, _REVENUE, "nothing", _contract_term),

    Line("premium", "EUR", "the premium on shared energy", _is_italian, _premium,
         _INCENTIVE, "nothing", _premium_term),
    Line("valorisation", "EUR", "network charges refunded on shared energy", _is_italian,
         _valorisation, _INCENTIVE, "tariffs"),
    Line("avoided_losses", "EUR", "network losses refunded within a building", _avoids_losses,
         _avoided_losses, _INCENTIVE, "market"),
    Line("minimum_price_top_up", "EUR", "the top-up to the guaranteed minimum price",
         _has_minimum_price, _minimum_price_top_up, _REVENUE, "market"),
    Line("fees", "EUR", "GSE's fees", _pays_fees, _fees, _COSTS, "tariffs"),
    Line("running_costs", "EUR", "the community's running costs", _pays_running_costs,
         _running_costs, _COSTS, "tariffs"),

    Line(MEMBER_SAVINGS, "EUR", "the fall in the members' bills, with taxes", _is_spanish,
         _member_savings, _REVENUE, "retail"),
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
    Total("incentive", "Italian incentive on shared energy, not discounted", _is_italian),
)
