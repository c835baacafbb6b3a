"""The histories of a site's plants, read and joined into one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dsim.common.notices import Notice, Rank
from dsim.errors import InputError, listing
from dsim.finance.settings import Finance
from dsim.generators.base import WEATHER
from dsim.generators.plant_shares import PREFIX
from dsim.io.reader import PvArray, Reader, Solar
from dsim.io.series.pv_array import facing_equator
from dsim.io.series.series_set import differ
from dsim.io.sources import HistorySource
from dsim.pipeline.reading.keys import under
from dsim.study.site import Plant, Site

_POWER = "capacity_factor"
_LEAST_SHARED = 0.9
"""Of a history's hours. If the other plants' histories have fewer of them, the user is told."""


def history_of(plant: Plant) -> HistorySource:
    assert plant.history  # The study has checked.
    return plant.history


def pv_array(site: Site, plant: Plant) -> PvArray:
    place = site.history_name(plant), site.latitude, site.longitude
    return PvArray(*place, plant.tilt, plant.azimuth, plant.pv, plant.tracking)


@dataclass(frozen=True)
class Histories:
    site: Site
    plants: list[Plant]
    read: list[Solar]
    """By plant."""

    @classmethod
    def of(cls, site: Site, reader: Reader, with_weather: bool) -> "Histories":
        plants, read = site.every_plant, list[Solar]()
        for plant in plants:
            array = pv_array(site, plant)
            if read:  # So that a file from elsewhere is remarked on.
                first = read[0].plant
                array = replace(array, latitude=first.latitude, longitude=first.longitude)
            with under(f"the history of {plant.name}" if site.plants else "the site's history"):
                read.append(reader.history(history_of(plant), array, with_weather))
        return cls(site, plants, read)

    @property
    def files(self) -> str:
        return listing(dict.fromkeys(f for own in self.plants for f in history_of(own).files), 2)

    @property
    def series(self) -> list[int]:
        """Each plant's. Those with equal histories have the same."""
        powers = [own.hours[_POWER] for own in self.read]
        firsts = [
            next(i for i, own in enumerate(powers) if own is x or own.equals(x)) for x in powers
        ]
        return [sorted({*firsts}).index(first) for first in firsts]

    def joined(self) -> pd.DataFrame:
        """The hours of all the plants together and, if they differ, those of each series."""
        series = self.series
        tables = [
            self.read[series.index(i)].hours.dropna(axis=1, how="all") for i in sorted({*series})
        ]
        if len(tables) == 1:
            return tables[0].reindex(columns=[*dict.fromkeys([_POWER, *tables[0]])])
        first, last = max(own.index[0] for own in tables), min(own.index[-1] for own in tables)
        if last - first < pd.Timedelta(days=363):
            spans = (f"{own.index[0]:%Y-%m-%d} to {own.index[-1]:%Y-%m-%d}" for own in tables)
            raise InputError(
                f"{self.files}: its plants share one weather, so their histories need a year in "
                f"common, but cover {listing(spans)}. Give them the same years."
            )
        tables, kwp = [own[first:last] for own in tables], [own.kwp or 0 for own in self.plants]
        weights = np.bincount(series, kwp) / np.sum(kwp)
        names = [name for name in (_POWER, *WEATHER) if all(name in own for own in tables)]
        whole: Any = sum(own[names] * weight for own, weight in zip(tables, weights, strict=True))
        each = {
            f"{PREFIX}{i}": own[_POWER].where(whole[_POWER].notna()) for i, own in enumerate(tables)
        }
        return whole.assign(**each).astype(np.float32)

    def produced_kwh(self, finance: Finance) -> pd.Series | None:
        """What the existing plants made in each past hour, as far as their histories tell."""
        behind: dict[tuple[str, float], list[pd.Series]] = {}
        for plant, solar in zip(self.plants, self.read, strict=True):
            if plant.existing:
                kwh = solar.hours[_POWER].astype(float) * plant.kwp
                years = (kwh.index - pd.Timestamp(plant.commissioned, tz="UTC")).days / 365.25
                lost = finance.degradation if plant.degradation is None else plant.degradation
                left = 1 if history_of(plant).measured else (1 - lost) ** np.floor(years)
                shared = "", self.site.inverter_kw or np.inf
                inverter = (plant.name, plant.inverter_kw) if plant.inverter_kw else shared
                behind.setdefault(inverter, []).append(kwh * left * (years >= 0))
        usable = [sum(own[1:], own[0]).clip(upper=kw) for (_, kw), own in behind.items()]
        return sum(usable[1:], usable[0]) if usable else None

    def doubts(self, hours: pd.DataFrame) -> Iterator[Notice]:
        """`hours` are the joined ones."""
        for plant, solar in zip(self.plants, self.read, strict=True):
            yield from self._on_array(plant, solar)
            if (kept := hours[_POWER].count()) < _LEAST_SHARED * solar.hours[_POWER].count():
                yield Rank.DECISION.notice(
                    "history-cut-to-shared-years",
                    "its plants share one weather, so only the {kept:.1f} years that all their "
                    "histories cover are used, of the {held:.1f} that {plant} has.",
                    kept=kept / 8766,
                    held=solar.hours[_POWER].count() / 8766,
                    plant=plant.name,
                )

    def _on_array(self, plant: Plant, solar: Solar) -> Iterator[Notice]:
        is_modelled = solar.modelled or history_of(plant).is_pvgis
        meters = [own.files for own in self.site.every_load if own.export_column]
        is_metered = history_of(plant).measured or history_of(plant).files in meters
        if plant.existing and meters and not is_metered:
            yield Rank.RISK.notice(
                "load-from-a-model",
                "the load is rebuilt with the history of {plant}, so each kWh by which that is off "
                "goes into the load, and into own use. Give the plant's own meter as its history, "
                'with "measured: true".',
                plant=plant.name,
            )
        if "losses" in plant.pv.model_fields_set and not is_modelled:
            yield Rank.DECISION.notice(
                "losses-unused",
                "the history is production, so pv.losses leaves it be. Use history.scale.",
            )
        faces_pole = differ(plant.azimuth, facing_equator(solar.plant.latitude or 0), by=120)
        if faces_pole and plant.tilt != 0 and (is_modelled or self.site.tmy):
            yield Rank.DECISION.notice(
                "faces-the-pole",
                "the array faces the pole. Here 180 is south, not 0 as on PVGIS's page.",
            )
        others = zip(self.plants, self.read, strict=True)
        twins = (own for own, read in others if read.hours[_POWER].equals(solar.hours[_POWER]))
        if any(
            (own.tilt, own.azimuth) != (plant.tilt, plant.azimuth)
            for own in twins
            if own is not plant
        ):
            raise InputError(
                f'the plant "{plant.name}" faces another way than one that has the same history, '
                "and a file of production cannot be turned. Give each plant a history of its own, "
                "or one of horizontal irradiance."
            )
