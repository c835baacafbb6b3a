"""The 2.0TD tariff: its tolls, and the monthly bill of Villalonga 2024, Table 2."""

from typing import cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.bands import band_of_hours
from dsim.common.timebase import StudyYear
from dsim.schemes.spain.rates import Rates, taxes
from dsim.schemes.spain.settings import SpainRules, Tolls


def hourly_tolls_eur_kwh(year: StudyYear, rules: SpainRules) -> Floats:
    return tolls_by_hour(
        Rates.of(rules, year.year).network.tolls_eur_kwh, rules.ceuta_melilla, year
    )


def tolls_by_hour(tolls: Tolls, ceuta_melilla: bool, year: StudyYear) -> Floats:
    periods = band_of_hours("ceuta-melilla" if ceuta_melilla else "spain", year)
    return cast(Floats, np.array([tolls.P1, tolls.P2, tolls.P3])[periods - 1])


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
