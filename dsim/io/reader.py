"""A study's inputs, read into checked hourly series."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dsim.common.arrays import Floats
from dsim.common.currency import EUR
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.io import addresses, loads, pvgis_api, site_files
from dsim.io.loads import Load
from dsim.io.read_log import ReadRecord
from dsim.io.series import loads_and_prices, solar
from dsim.io.series.pv_array import PvArray
from dsim.io.series.raw_series import Role
from dsim.io.series.solar import Solar
from dsim.io.source_cache import SourceCache
from dsim.io.sources import HistorySource, LoadSource, PvgisSettings, Source
from dsim.io.tables import layout
from dsim.io.tables.containers import open_tables
from dsim.io.tables.records import Record, records
from dsim.pv.power import BUILT_IN_NOCT_K

__all__ = ["Load", "PvArray", "ReadRecord", "Reader", "Record", "Solar"]


class Reader:
    """Reads files relative to `folder`. Every method raises InputError for what it cannot trust.

    Prices must be in `currency`, an ISO code. Nothing is converted.
    """

    def __init__(self, folder: Path, pvgis: PvgisSettings, currency: str = EUR) -> None:
        self._sources, self._pvgis = SourceCache(folder, currency), pvgis

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file read, by its path as written."""
        return self._sources.log.hashes

    @property
    def notes(self) -> list[str]:
        """Every repair, assumption and finding so far."""
        return self._sources.notes.sentences()

    @property
    def synthetic(self) -> bool:
        """Whether the title of any file read calls it synthetic."""
        return self._sources.log.synthetic

    def take_record(self) -> ReadRecord:
        """What the readings since the last call have noted, whatever was open already."""
        return self._sources.take_record()

    def add_record(self, record: ReadRecord) -> None:
        """Take in another reader's record, as if this reader had done that reading now."""
        self._sources.log.add(record)

    def expect(self, wanted: Iterable[tuple[Source, str]]) -> None:
        """Name the next sources and their sites, so that each file is asked once for them all."""
        self._sources.expect(wanted)

    def identity(self, source: Source) -> str | None:
        """A cheap signature of a source's files; None if they cannot be reached from here."""
        is_download = isinstance(source, HistorySource) and source.is_pvgis
        patterns = [self._pvgis.cache] if is_download else source.files
        try:
            every_site = [site_files.for_any_site(pattern) for pattern in patterns]
            return addresses.signature(addresses.find(every_site, self._sources.folder))
        except (InputError, OSError):
            return None

    def history(self, source: HistorySource, plant: PvArray, with_weather: bool = True) -> Solar:
        """The weather takes three times the memory of the production, so it can be left out."""
        plant = self._mounted(source, plant.with_tracking(source.tracking))
        if plant.tracking and (plant.tilt, plant.azimuth) != (None, None):
            text = "its panels follow the sun, so `tilt` and `azimuth` were not used."
            self._sources.notes.add(plant.name, text)
        file = self._on_disk(source, plant)
        # A download is of the tracker that was asked for, whatever its header calls that.
        array = replace(plant, tracking=None) if source.is_pvgis else plant
        if plant.tracking:
            array = replace(array, tilt=None, azimuth=None)
        read = solar.history(self._sources.series_set(file, array), file, array, with_weather)
        return replace(
            read, plant=replace(read.plant, tracking=plant.tracking or read.plant.tracking)
        )

    def typical_year(self, source: Source, plant: PvArray) -> pd.Series:
        """A typical year's capacity factor [kW/kWp] on the 8,760 UTC hours of 2001."""
        history = HistorySource.model_validate(source.model_dump())
        if history.is_pvgis:
            raise InputError('"pvgis" downloads a history only. Give the typical year as a file.')
        return solar.typical_year(self._sources.series_set(history, plant), history, plant)

    def prices(self, source: Source, names: list[str | None]) -> pd.DataFrame:
        """Prices per MWh on consecutive UTC hours, a column for each zone; NaN where missing."""
        series_set = self._sources.series_set(source)
        by_zone = {
            zone: loads_and_prices.price(
                series_set, loads_and_prices.zone_series(series_set, source, zone), source
            )
            for zone in dict.fromkeys(names)
        }
        table = pd.concat([by_zone[zone] for zone in names], axis="columns", sort=True)
        return table.asfreq("h").set_axis(pd.Index(names, dtype=object), axis="columns")

    def on_year(self, source: Source, year: StudyYear) -> Floats:
        """A price per MWh in each hour of the study's year."""
        series_set = self._sources.series_set(source)
        series = loads_and_prices.zone_series(series_set, source, None)
        return loads_and_prices.on_year(
            series_set, series, loads_and_prices.price(series_set, series, source), year
        )

    def load(
        self,
        source: LoadSource,
        site: str,
        region: str | None,
        year: StudyYear,
        produced: pd.Series | None = None,
        *,
        temperature: pd.Series | None = None,
        with_peaks: bool = False,
    ) -> Load:
        """A site's consumption. ARERA's region is the source's, else `region`, else the site.

        `produced` is the kWh by UTC hour of the plants behind a meter with `export_column`, and
        `temperature` the site's °C by UTC hour, for a source that `needs_temperature`.
        """
        cache, region = self._sources, source.region or region or site
        profile = loads.from_profile(cache, source, site, region, year, temperature)
        return profile or loads.from_meter(cache, source, site, year, produced, with_peaks)

    def member_loads(
        self, source: Source, names: list[str], cups: list[str | None], year: StudyYear
    ) -> Floats:
        """kWh by (member, hour), from a column for each name or the readings of each CUPS."""
        series_set = self._sources.series_set(source)
        members = loads_and_prices.member_series(series_set, source, names, cups)
        return np.array([loads.measured(source, series_set, x, year).profile for x in members])

    def member_columns(self, source: Source, names: list[str]) -> list[str]:
        """Those of `names` that have a load in the source: a column or a meter of that name."""
        series_set = self._sources.series_set(source)
        return [name for name in names if series_set.named(name, source, (Role.LOAD,))]

    def member_load(
        self, source: Source, name: str, year: StudyYear, *, with_peaks: bool = False
    ) -> Load:
        """The measured load in the column, or of the meter, of that name."""
        if isinstance(source, LoadSource) and (source.export_column or source.monthly_kwh):
            raise InputError(
                f"{source.files[0]}: holds the loads of many members, but `export_column` and "
                "`monthly_kwh` describe one. Give them in that member's own `load`."
            )
        series_set = self._sources.series_set(source)
        (series,) = loads_and_prices.member_series(series_set, source, [name], [None])
        return loads.measured(source, series_set, series, year, with_peaks)

    def records(self, file: str, is_text: Callable[[str], object] | None = None) -> list[Record]:
        """The rows of a table of sites or members."""
        cache, found = self._sources, []
        for stored in addresses.find([file], cache.folder):
            for document in cache.documents(stored):
                (table,) = open_tables(document, Source(file=file), cache.notes, layout.of_records)
                cache.log.add_title(table.heading)
                found += records(table, is_text)
        return found

    def _mounted(self, source: HistorySource, plant: PvArray) -> PvArray:
        """The plant with `mounting` in its NOCT model. PVGIS applies it only to its own."""
        if source.mounting is None or plant.pv.model != "noct":
            return plant
        pv = plant.pv
        if source.mounting == "building" and "noct_c" not in pv.model_fields_set:
            pv = pv.model_copy(update={"noct_c": pv.noct_c + BUILT_IN_NOCT_K})
        text = (
            f"under `pv.model: noct`, `mounting: {source.mounting}` was taken as a NOCT of "
            f"{pv.noct_c:g} °C, which `pv.noct_c` sets."
        )
        self._sources.notes.add(plant.name, text, "`mounting` was taken as a NOCT")
        return replace(plant, pv=pv)

    def _on_disk(self, source: HistorySource, plant: PvArray) -> HistorySource:
        """The source itself or, for `pvgis`, the downloaded file."""
        if not source.is_pvgis:
            return source
        request = pvgis_api.request_for(source, plant)
        path = pvgis_api.download(request, self._pvgis, self._sources.folder)
        file = str(Path(self._pvgis.cache) / path.name)
        if plant.tilt is None and plant.tracking is None:
            self._sources.notes.add(file, "no `tilt` is given, so PVGIS chose the best angles.")
        kept = source.model_dump(include={"scale", "zeros", "trusted", "centred"})
        return HistorySource(file=file, **kept)
