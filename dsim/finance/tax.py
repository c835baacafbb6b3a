"""A simple income tax, and what inflation does to amounts that are fixed at the start."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.settings import Finance


class Asset(NamedTuple):
    """Something that is paid for at the start of a year, in euros of the study's year."""

    cost_eur: float
    age: int
    life_years: int


def real_value(finance: Finance) -> Floats:
    """(year,) what a euro that was fixed at the start is worth, in euros of the study's year."""
    return (1 + finance.inflation) ** -np.arange(finance.horizon, dtype=float)


def depreciation_eur(assets: Iterable[Asset], finance: Finance) -> Floats:
    """(year,) in each year's own euros. Each is written off in equal parts."""
    written_off = np.zeros(finance.horizon)
    if finance.tax is None:
        return written_off
    for cost, age, life in assets:
        years = min(finance.tax.depreciation_years, life)
        written_off[age : age + years] += cost / real_value(finance)[age] / years
    return written_off


def income_tax_eur(earnings: Floats, depreciation: Floats, finance: Finance) -> Floats:
    """On earnings (lifetime, year) less depreciation. Losses are carried forward."""
    if (tax := finance.tax) is None:
        return np.zeros((1, finance.horizon))
    worth = real_value(finance)
    # Tax is reckoned in each year's own euros, in which a carried loss does not grow.
    profit_so_far = np.cumsum(earnings / worth - depreciation, axis=1)
    taxed_so_far = np.maximum.accumulate(np.maximum(profit_so_far, 0), axis=1)
    due: Floats = tax.rate * np.diff(taxed_so_far, axis=1, prepend=0) * worth
    return due
