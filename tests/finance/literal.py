"""A year's revenue as the manual words it, an hour at a time, with none of dsim's settlement."""

from datetime import date

import numpy as np

from dsim.common.timebase import StudyYear
from dsim.settlement.battery import Battery, BatteryHours, dispatch

COLUMNS = "production", "load", "price"
NO_LIMIT = float("inf")


class Meter:
    """A site's keys as the study has them, and its hours as `Results.lifetime_hours` gives them."""

    def __init__(self, site, hours, kwh_held, retail):
        self.site, self.retail, self.kwh_held = site, retail, kwh_held
        self.made, self.load, self.price = (hours[name].to_numpy() for name in COLUMNS)
        self.inverter = site.get("inverter_kw", NO_LIMIT)
        is_curtailed = self.price < site.get("curtail_below_eur_mwh", -NO_LIMIT)
        self.export = np.where(is_curtailed, 0, site.get("export_limit_kw", NO_LIMIT))
        self.usable = np.minimum(self.made, self.inverter)
        self.used = np.minimum(self.usable, self.load)
        self.injected = np.minimum(self.usable - self.used, self.export)
        self.lost = self.made - self.usable + (self.usable - self.used - self.injected)
        self.rule = site.get("battery", {}).get("dispatch")

    def run_battery(self, age, inflation, unmet=None):
        battery = Battery(**self.site["battery"])
        room = self.inverter - self.usable
        deficit = np.minimum(self.load - self.used, room)
        headroom = np.minimum(self.export - self.injected, room - deficit)
        if self.rule == "prices":  # The planner is checked against a linear programme elsewhere.
            is_flat = "baseload_kw" in self.site.get("contract", {})
            sell = self.price + (0 if is_flat else self.contract_gain(age, inflation))
            buy = np.full(len(sell), self.retail) if self.retail else self.price
            hourly = (x[None] for x in (self.lost, self.injected, deficit, headroom))
            hours = BatteryHours(*hourly, sell_price=sell[None], buy_price=buy[None])
            year = StudyYear(2025, "Europe/Rome")
            flows = dispatch(battery, hours, np.array([self.kwh_held]), year)[0].tolist()
        else:
            charge, discharge = self.lost + self.injected, deficit
            if self.rule == "community":
                charge = self.lost + np.minimum(self.injected, np.maximum(-unmet, 0))
                discharge = np.clip(unmet, deficit, deficit + headroom)
            flows = [*self._greedy(battery, charge.tolist(), discharge.tolist())]
        for hour, flow in enumerate(flows):
            to_load = min(max(-flow, 0), deficit[hour])
            self.used[hour] += to_load
            self.injected[hour] += max(-flow, 0) - to_load - max(flow - self.lost[hour], 0)

    def _greedy(self, battery, charges, discharges):
        stored, efficiency = 0.0, battery.round_trip**0.5
        for charge, discharge in zip(charges, discharges, strict=True):
            if charge > 1e-12:
                flow = min(charge, battery.power_kw, (self.kwh_held - stored) / efficiency)
                stored += flow * efficiency
            else:
                flow = -min(discharge, battery.power_kw, stored * efficiency)
                stored += flow / efficiency
            yield flow

    def earnings(self, age, inflation):
        """Sales, own use and the contract."""
        eur = self.injected @ self.price + (self.used * (self.retail or self.price)).sum()
        volume = self.site.get("contract", {}).get("baseload_kw", self.injected)
        return (eur + (volume * self.contract_gain(age, inflation)).sum()) / 1000

    def contract_gain(self, age, inflation):
        """On each MWh, in each hour."""
        if not (terms := self.site.get("contract")) or age >= terms["years"]:
            return np.zeros_like(self.price)
        worth = ((1 + terms["indexation"]) / (1 + inflation)) ** age
        floor, cap = (
            terms.get(f"{k}_eur_mwh", terms.get("price_eur_mwh")) for k in ("floor", "cap")
        )
        gain = np.clip(self.price, floor * worth, cap * worth) - self.price
        gain[(self.price < 0) & terms["suspended_at_negative_prices"]] = 0
        return terms["share"] * gain

    def premium_share(self, age):
        """Of a year's premium: its 20 years end on the day of 2044 on which it started in 2024."""
        month = int(self.site["commissioned"][5:7])
        return np.clip(19 + (date(2025, month, 1) - date(2025, 1, 1)).days / 365 - age, 0, 1)


def revenues(meters, members_load, age, inflation, growth):
    """By meter. With `members_load`, they are a community in Piemonte, served in their order."""
    for meter in (own for own in meters if own.rule in ("self-consumption", "prices")):
        meter.run_battery(age, inflation)
    for meter in (own for own in meters if own.rule == "community"):
        unmet = members_load + sum(m.load - m.used - m.injected for m in meters)
        meter.run_battery(age, inflation, unmet)
    found = [meter.earnings(age, inflation) for meter in meters]
    if members_load is None:
        return found
    demand = members_load + sum(meter.load - meter.used for meter in meters)
    for i, meter in enumerate(meters):
        shared = np.minimum(meter.injected, demand)
        demand, worth = demand - shared, (1 + inflation) ** -age
        premium = np.minimum(120, 80 + np.maximum(0, 180 - meter.price / worth)) + 10
        premium *= worth * meter.premium_share(age)
        found[i] += shared @ (premium + 11.89 * (1 + growth) ** age) / 1000
    return found
