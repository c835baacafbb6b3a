"""The measures of a lifetime in words, for the portfolio, a site or a group."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dsim.report.wording.numbers import amount, fixed, percent


class Measure(NamedTuple):
    name: str
    write: Callable[[float], str]
    meaning: str = ""


def _rate(value: float) -> str:
    return "none" if math.isinf(value) else percent(value, 1)


def _years(value: float) -> str:
    return "never" if math.isinf(value) else f"{fixed(value, 1)} years"


_eur = partial(amount, unit="EUR")

MEASURES = {
    "npv_eur": Measure("Net present value", _eur),
    "irr": Measure(
        "Internal rate of return",
        _rate,
        "The internal rate of return is the discount rate at which the NPV would be zero.",
    ),
    "nominal_irr": Measure("Rate of return, with inflation in it", _rate),
    "payback_years": Measure("Payback time", _years),
    "payers_npv_eur": Measure(
        "Payers' own NPV",
        _eur,
        "The payers own the plants, and get only their share of the incentive.",
    ),
    "payers_payback_years": Measure("Payers' own payback time", _years),
    "levelised_cost_eur_mwh": Measure(
        "Levelised cost",
        partial(amount, unit="EUR/MWh"),
        "The levelised cost spreads all costs over all the energy, both discounted.",
    ),
    "buyer_price_eur": Measure(
        "Price for a buyer",
        _eur,
        "At the price for a buyer, the plants' cash earns the return that the buyer asks.",
    ),
    "equity_npv_eur": Measure("Owner's NPV after the loan", _eur),
    "equity_irr": Measure("Owner's rate of return after the loan", _rate),
    "equity_nominal_irr": Measure("Owner's rate of return, with inflation in it", _rate),
    "lowest_cover": Measure(
        "Lowest cover of the loan",
        partial(fixed, decimals=2),
        "A year's cover is its cash divided by the payment due to the bank.",
    ),
}
