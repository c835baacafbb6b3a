"""The kernel's steps for meters: their plants and loads added up, and then metered."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from math import inf

import numpy as np

from dsim.common.arrays import CF_STEP, Floats
from dsim.settlement.plants import Load, Plant, scheduled
from dsim.settlement.rates import price_parts
from dsim.settlement.sharing import AT_NIGHT_KW_KWP
from dsim.settlement.sums import NotCoveredError
from dsim.settlement.tariff import YearTariff
from dsim.settlement.terms import Limits, Meter, MeterGroup
from dsim.settlement.years import records
from dsim.settlement.years.records import NONE
from dsim.settlement.years.tables import Counter, Row, Series, YearlyRows
from dsim.settlement.years.years import Years


@dataclass
class MeterSteps:
    """Variants of a group share every meter that they do not change."""

    years: Years
    yearly: YearlyRows
    flow_rows: Counter
    sum_rows: Counter
    power: Series = field(default_factory=Series)
    loads: Series = field(default_factory=Series)
    shapes: Series = field(default_factory=Series)
    suns: Series = field(default_factory=Series)
    tariffs: Series = field(default_factory=Series)
    sources: list[Row] = field(default_factory=list)
    capped: list[Row] = field(default_factory=list)
    meters: dict[Hashable, Row] = field(default_factory=dict)
    rivals: list[int] = field(default_factory=list)
    _rows: dict[Hashable, int] = field(default_factory=dict)

    def meter(self, place: int, meter: Meter, held: Floats, rivals: tuple[int, ...]) -> Row:
        """`held` is the battery's capacity by age, as a share of a new one's."""
        battery, limits, years = meter.battery, meter.limits, self.years
        if meter.plans_ahead:
            raise NotCoveredError
        key = place, meter.plants, limits, battery, held.tobytes(), rivals
        if key in self.meters:
            return self.meters[key]
        self.meters[key] = row = self._prices(place) | {
            "of": (place, meter),
            "power": self._power(place, meter.plants[0]),
            "load": NONE,
            "capacity": NONE,
            "tariff": NONE,
            "parts": NONE,
            "flows": NONE,
            "sums": self.sum_rows.take(records.METER_SUMS),
            "first_rival": len(self.rivals),
            "last_rival": len(self.rivals) + len(rivals),
            "is_limited": limits != Limits(),
            "prices_own_use": False,
            "inverter_kw": inf if meter.inverter_kw is None else meter.inverter_kw,
            "export_kw": inf if limits.export_kw is None else limits.export_kw,
            "below_eur_mwh": rounded_up(limits.below_eur_mwh),
            "battery_kw": battery.power_kw if battery else 0,
            "one_way": battery.one_way if battery else 1,
        }
        self.rivals += rivals
        if battery:
            kwh = battery.kwh * held * np.isin(np.arange(len(held)), meter.battery_ages)
            row["capacity"] = self.yearly.place(key, lambda: kwh[years.age])
        if tariff := meter.tariff:
            row["tariff"] = self.tariffs.place(place, lambda: self._rates(tariff))
            indices = years.meters[place].retail_share, years.growth
            row["indices"] = self.yearly.place(("indices", place), lambda: indices)
        inverters = {plant.inverter for plant in meter.plants}
        if not meter.scales_as_one or len(inverters) > 1 or len(meter.loads) > 1:
            self.parts(row)
            return row
        row["output"] = self._output(place, meter.plants)
        for i, load in enumerate(meter.loads):
            row["load"], row["load_share"] = self._load(place, i, load)
        return row

    def flows(self, row: Row) -> int:
        """The first row of a meter's hourly flows, which are kept from now on."""
        if row["flows"] == NONE:
            row["flows"] = self.flow_rows.take(records.METER_FLOWS)
            if row["tariff"] != NONE and row["capacity"] != NONE:
                self.parts(row)  # Only the kernel's fullest form has all three.
        return int(row["flows"])

    def parts(self, row: Row) -> int:
        """The first row of the sums of a meter's plants and loads, which it reads from now on."""
        if row["parts"] != NONE:
            return int(row["parts"])
        place, meter = row["of"]
        row["parts"] = first = self.flow_rows.take(records.METER_PARTS)
        for i, inverter in enumerate(dict.fromkeys(plant.inverter for plant in meter.plants)):
            made = self.made(place, tuple(p for p in meter.plants if p.inverter == inverter))
            kw = inf if inverter is None else meter.limits.inverters_kw[inverter]
            for target, cap in ((records.MADE, inf), (records.USABLE, kw)):
                self.capped.append(
                    {"flow": made, "target": first + target, "is_first": i == 0, "cap": cap}
                )
        loads = [self._load(place, i, load) for i, load in enumerate(meter.loads)]
        self._add_loads(first + records.LOAD, loads)
        return first

    def made(self, place: int, plants: tuple[Plant, ...], in_the_dark: bool = False) -> int:
        """The row of what some plants make."""
        if (key := (place, plants, in_the_dark)) not in self._rows:
            self._rows[key] = target = self.flow_rows.take()
            self.sources += [
                {
                    "is_power": True,
                    "series": self._power(place, plant),
                    "multiple": self._output(place, (plant,)),
                    "window": self._window(plant),
                    "target": target,
                    "is_first": i == 0,
                    "least": AT_NIGHT_KW_KWP / CF_STEP * in_the_dark,
                }
                for i, plant in enumerate(plants)
            ]
        return self._rows[key]

    def excess(self, place: int, meter: Meter) -> int:
        """The row of what its loads' highest quarter-hours are above their hours' means."""
        if (key := ("excess", place)) not in self._rows:
            self._rows[key], table = self.flow_rows.take(), self.years.hours.profiles

            def series(row: int) -> int:
                return self.loads.place(("excess", row), lambda: table[row : row + 1])

            peaky = [(i, own, own.excess) for i, own in enumerate(meter.loads) if own.excess]
            loads = [(series(row), self._load(place, i, own)[1]) for i, own, row in peaky]
            self._add_loads(self._rows[key], loads)
        return self._rows[key]

    def withdraw(self, group: MeterGroup) -> None:
        """Has the members' withdrawals written to their rows, which all variants share."""
        if self._rows.get("withdrawn"):
            return
        self._rows["withdrawn"], years = records.WITHDRAWN, self.years

        def source(i: int, part: float) -> tuple[int, int]:
            share = scheduled(group.consumers[i].schedule, years.age) * years.withdrawal_shares[i]
            series = self.loads.place(("members", i), lambda: years.hours.withdrawals[i])
            return series, self.yearly.place(("members", i, part), lambda: part * share)

        self._add_loads(records.WITHDRAWN, [source(i, 1) for i in range(len(group.consumers))])
        if any(offer.takes_exempt for meter in group.meters for offer in meter.offers):
            exempt = [source(i, own.exempt_share) for i, own in enumerate(group.consumers)]
            self._add_loads(records.EXEMPT_WITHDRAWN, exempt)

    def _add_loads(self, target: int, loads: Sequence[tuple[int, int]]) -> None:
        """Each is a series and its row of multiples. With none, the target is zeroed."""
        self.sources += [
            {"series": series, "multiple": by, "window": NONE, "target": target, "is_first": i == 0}
            for i, (series, by) in enumerate(loads or [(0, 0)])
        ]

    def _prices(self, place: int) -> Row:
        prices = self.years.meters[place].prices
        if prices is None:
            return {"prices": self.yearly.place(None, lambda: np.zeros((records.PRICE_TERMS, 1)))}
        self.suns.place(id(prices), lambda: prices.sun)
        return {
            "zone": self.shapes.place(id(prices), lambda: prices.shapes),
            "prices": self.yearly.place(id(prices), lambda: prices.terms),
        }

    def _rates(self, tariff: YearTariff) -> Floats:
        buy, sell = price_parts(tariff, self.years.hours.year.hours)
        return np.column_stack([*buy, *sell[1:]])

    def _power(self, place: int, plant: Plant) -> int:
        series = self.years.hours.meters[place].series
        return self.power.place((place, plant.series), lambda: series[plant.series])

    def _output(self, place: int, plants: tuple[Plant, ...]) -> int:
        return self.yearly.place((place, plants), lambda: self.years.kwp(place, plants) * CF_STEP)

    def _window(self, plant: Plant) -> int:
        if not plant.life.start:
            return NONE
        age, hours = self.years.age, self.years.hours.year.hours
        return self.yearly.place(plant.life, lambda: plant.running_hours(age, hours))

    def _load(self, place: int, i: int, load: Load) -> tuple[int, int]:
        years, key = self.years, ("load", place, i)
        share = years.meters[place].load_share
        return (
            self.loads.place(key, lambda: years.hours.meters[place].loads[i]),
            self.yearly.place(key, lambda: scheduled(load.schedule, years.age) * share),
        )


def rounded_up(limit: float | None) -> float:
    """To float32, so that the same prices lie below it. Many are exactly zero."""
    if limit is None:
        return -inf
    nearest = np.float32(limit)
    return float(np.nextafter(nearest, np.float32(inf)) if float(nearest) < limit else nearest)
