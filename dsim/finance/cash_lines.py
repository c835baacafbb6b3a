"""The user's own cash lines, year by year."""

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.paths import along
from dsim.finance.accounts import INJECTED_KWH, REVENUE
from dsim.finance.settings import Finance
from dsim.finance.tax import real_value
from dsim.settlement.owner import CashLine
from dsim.settlement.terms import Meter


def cash_lines(
    meter: Meter, accounts: Floats, outlays: Floats, finance: Finance
) -> dict[tuple[str, str], Floats]:
    """By name and basis. Each is (lifetime, year), in euros of the study's year."""
    found: dict[tuple[str, str], Floats] = {}
    for line in meter.cash:
        counted, key = years_counted(line, meter, finance), (line.name, line.basis)
        rate = along(getattr(line, line.basis), finance.calendar_years) * counted
        amounts = rate * _basis(line, accounts, outlays, finance)
        found[key] = found.get(key, 0) + np.atleast_2d(amounts)
    return found


def years_counted(line: CashLine, meter: Meter, finance: Finance) -> Floats:
    """(year,) the share of each. A term is whole calendar years, and ends with the last plant's.

    Where the term is left open, a yearly amount starts and stops on the plants' own days.
    """
    ages, years = np.arange(finance.horizon), finance.calendar_years
    lives = [plant.life for plant in meter.appraised_plants or meter.plants]
    first = int(years[0]) + max(min(life.first_age for life in lives), 0)
    counted = line.running(years, first) * (ages < max(life.end_age for life in lives)) * 1.0
    if line.years or line.follows_the_meter:
        return counted
    starts, stops = zip(*(life.span(ages) for life in lives), strict=True)
    start = 0 if line.from_year else np.min(starts, axis=0)
    return np.asarray(counted * (np.max(stops, axis=0) - start))


def _basis(line: CashLine, accounts: Floats, outlays: Floats, finance: Finance) -> Floats | float:
    if line.basis == "share_of_investment":
        return np.cumsum(outlays / real_value(finance)) * real_value(finance)
    if line.basis == "eur_mwh":
        return np.asarray(accounts[INJECTED_KWH] / 1000)
    return np.asarray(accounts[REVENUE]) if line.basis == "share_of_revenue" else 1.0
