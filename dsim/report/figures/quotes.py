"""Quanto prices, for a deal of a real size."""

from datetime import date
from typing import NamedTuple

import pandas as pd

from dsim.common.timebase import StudyYear
from dsim.results import Results, site_kwp
from dsim.study.schema import PORTFOLIO

_IN_EUR = ["price", "standard_error"]


class Quotes(NamedTuple):
    rows: pd.DataFrame
    start: date
    end: date
    kwp: float
    """The size of the plant whose missing MWh the notional covers."""


def real_quotes(results: Results, rows: pd.DataFrame) -> Quotes:
    """One option's rows of quanto.csv at one location.

    The default notional of 1 is nobody's deal. It gives way to the one that covers the
    location's own production: its kWp times the option's hours, in MWh.
    """
    study, first = results.manifest["study"], rows.iloc[0]
    option = next(each for each in study["quanto"] if each["name"] == first.contract)
    start, end = (date.fromisoformat(option[key]) for key in ("start", "end"))
    window = StudyYear(study["year"], study["timezone"]).window(start, end)
    mwh_per_kw = (window.stop - window.start) / 1000
    kwp = sum(site_kwp(s) for s in study["sites"] if first.location in (PORTFOLIO, s["name"]))
    notional = kwp * mwh_per_kw if first.notional == 1 else first.notional

    rows = rows.assign(
        **(rows[_IN_EUR] * notional / first.notional),
        notional=notional,
        strike_mwh=rows.energy_strike * notional,
        chance_of_paying=rows.paying_scenarios / results.manifest["scenarios"],
    )
    if "revenue_best_notional" in rows:
        rows = rows.assign(
            best_multiple=rows.revenue_best_notional / notional,
            p90_gain=rows.revenue_best_p90 - rows.revenue_p90,
        )
    return Quotes(rows, start, end, notional / mwh_per_kw)
