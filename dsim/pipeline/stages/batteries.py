"""What each battery does in a year, and its hours in a summer and a winter week."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from dsim.finance.ageing import full_cycles
from dsim.pipeline.engine.block import Block
from dsim.pipeline.engine.job import Job
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.settlement.results import Terms
from dsim.settlement.step import hourly_flows
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle

_MOST_SHOWN = 3
_WEEKS_FROM = {"January": (1, 15), "July": (7, 15)}


def batteries(terms: Terms, job: Job, pool: TaskPool, summary: pd.DataFrame) -> Bundle:
    groups = [group for group in terms.groups if any(meter.battery for meter in group.meters)]
    if not groups:
        return Bundle()
    weeks = pd.concat(pool.map("weeks", _weeks, [(job, group) for group in groups[:_MOST_SHOWN]]))
    return Bundle({"battery.csv": _years(terms, summary), "details/battery_weeks.csv": weeks})


def _years(terms: Terms, summary: pd.DataFrame) -> pd.DataFrame:
    yearly, rows = summary.query("period == 'year'"), []
    means: dict[str, dict[str, float]] = {}
    for name, quantity, mean in yearly[["location", "quantity", "mean"]].itertuples(index=False):
        means.setdefault(name, {})[quantity] = mean
    for meter in terms.meters:
        if (battery := meter.battery) is None:
            continue
        kwh = means[meter.name]
        discharged, used = kwh["battery_discharged"], kwh.get("self_consumed", 0.0)
        # What the meter's balance leaves of `bought` once charging from the grid is taken out.
        from_plant = kwh["production"] - kwh.get("curtailed", 0.0) + discharged - kwh["injected"]
        load = from_plant - kwh["battery_charged"] + kwh.get("bought", 0.0)
        rows.append(
            {
                "location": meter.name,
                "kwh": battery.kwh,
                "kw": battery.power_kw,
                "dispatch": battery.dispatch,
                "cycles": full_cycles(battery, discharged),
                "losses_kwh": kwh["battery_charged"] - discharged,
                "bought_kwh": kwh.get("bought", 0.0),
                "injected_kwh": kwh["injected"],
                "self_sufficiency": used / load if meter.loads and load else np.nan,
            }
        )
    return pd.DataFrame(rows)


def _weeks(job: Job, group: MeterGroup) -> pd.DataFrame:
    """Of the first scenario."""
    block, year = Block(job, 0), job.context.year
    hours = block.hours(group).take(slice(1))
    parts = []
    for meter, own, flows in zip(
        group.meters, hours.meters, hourly_flows(group, hours), strict=True
    ):
        if (battery := meter.battery) is None:
            continue
        gained = flows.charged * battery.one_way - flows.discharged / battery.one_way
        table = pd.DataFrame({"production": flows.production[0]}).assign(
            load=flows.load[0],
            injected=flows.injected[0],
            bought=flows.bought[0],
            stored=gained[0].cumsum(dtype=np.float64).clip(0, battery.kwh),
            price=np.nan if meter.zone is None or own.price is None else own.price[0],
        )
        for month, start in _WEEKS_FROM.items():
            first = date(year.year, *start)
            week = table[year.window(first, first + timedelta(6))].reset_index(drop=True)
            parts.append(week.reset_index(names="hour").assign(location=meter.name, month=month))
    return pd.concat(parts)
