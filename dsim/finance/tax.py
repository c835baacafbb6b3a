"""A simple income tax, and what inflation does to amounts that are fixed at the start."""

import numpy as np

from dsim.common.arrays import Floats
from dsim.finance.settings import Finance


def real_value(finance: Finance) -> Floats:
    """(year,) what a euro that was fixed at the start is worth, in euros of the study's year."""
    return (1 + finance.inflation) ** -np.arange(finance.lifetime_years, dtype=float)


def income_tax_eur(earnings: Floats, investment: float, finance: Finance) -> Floats:
    """On earnings (lifetime, year) less straight-line depreciation. Losses are carried forward."""
    if (tax := finance.tax) is None:
        return np.zeros((1, finance.lifetime_years))
    years, worth = min(tax.depreciation_years, finance.lifetime_years), real_value(finance)
    depreciation = np.where(np.arange(finance.lifetime_years) < years, investment / years, 0)
    # Tax is reckoned in each year's own euros, in which a carried loss does not grow.
    profit_so_far = np.cumsum(earnings / worth - depreciation, axis=1)
    taxed_so_far = np.maximum.accumulate(np.maximum(profit_so_far, 0), axis=1)
    due: Floats = tax.rate * np.diff(taxed_so_far, axis=1, prepend=0) * worth
    return due
