"""The 2.0TD tariff: its periods, and the monthly bill of Villalonga 2024, Table 2."""

from typing import cast

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import StudyYear
from dsim.schemes.spain.rates import Rates, taxes
from dsim.schemes.spain.settings import SpainRules

_WORKING_DAY = np.array(list("333333332211112222111122"), int)
_WORKING_DAY_CEUTA_MELILLA = np.array(list("333333332221111222211112"), int)

# Month and day: Epiphany, and the fixed-date national holidays that no region may move.
_VALLEY_DATES = (101, 106, 501, 815, 1012, 1101, 1206, 1208, 1225)


def periods(local: pd.DatetimeIndex, ceuta_melilla: bool = False) -> Ints:
    """1, 2 or 3 for each wall-clock hour."""
    by_hour = _WORKING_DAY_CEUTA_MELILLA if ceuta_melilla else _WORKING_DAY
    day_off = (local.day_of_week >= 5) | np.isin(local.month * 100 + local.day, _VALLEY_DATES)
    return np.where(day_off, 3, by_hour[local.hour])


def hourly_tolls_eur_kwh(year: StudyYear, rules: SpainRules) -> Floats:
    tolls = Rates.of(rules, year.year).network.tolls_eur_kwh
    by_period = np.array([tolls.P1, tolls.P2, tolls.P3])
    return cast(Floats, by_period[periods(year.local, rules.ceuta_melilla) - 1])


def monthly_bill(
    contracted_kw: Floats,
    tolls_eur: Floats,
    energy_eur: Floats,
    credit_eur: Floats,
    rates: Rates,
    meters: int = 1,
) -> dict[str, Floats]:
    """The lines of a bill and their total [EUR]. The arrays broadcast; the credit is deducted."""
    power_rate = rates.network.peak_power_eur_kw_year + rates.network.valley_power_eur_kw_year
    power = contracted_kw * power_rate / 12
    margin = contracted_kw * rates.margin_eur_kw_year / 12
    subtotal = power + margin + tolls_eur + energy_eur - credit_eur
    tax, rent = subtotal * rates.taxes.electricity_tax, meters * rates.meter_rent_eur_month
    before_vat = subtotal + tax + rent
    lines = {
        "power_eur": power,
        "margin_eur": margin,
        "tolls_eur": tolls_eur,
        "energy_eur": energy_eur,
        "credit_eur": credit_eur,
        "electricity_tax_eur": tax,
        "meter_rent_eur": np.array(rent),
        "vat_eur": before_vat * rates.taxes.vat,
        "total_eur": before_vat * (1 + rates.taxes.vat),
    }
    return {name: np.broadcast_to(line, subtotal.shape) for name, line in lines.items()}


def tax_factor(rules: SpainRules) -> float:
    """By how much whole bills fall (eq. 7) when they fall by one euro before tax."""
    electricity_tax, vat = taxes(rules)
    return (1 + electricity_tax) * (1 + vat)


def ledger_rates(
    energy_price: Floats, surplus_price: Floats, rules: SpainRules, year: StudyYear
) -> Floats:
    """(3, hour) in EUR/kWh: the toll, and the two prices, which are given in EUR/MWh."""
    prices = np.array([energy_price, surplus_price], np.float64) / 1000
    return np.vstack([hourly_tolls_eur_kwh(year, rules), prices])
