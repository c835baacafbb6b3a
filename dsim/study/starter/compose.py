"""From the files on offer and the user's `--set` to a draft of a study."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from dsim.errors import InputError, listing
from dsim.io.reader import Reader
from dsim.io.series.place import identity
from dsim.io.sources import PvgisSettings
from dsim.study.edits import MARK, parse_changes, set_key
from dsim.study.starter import places, sites, sources
from dsim.study.starter.draft import NONE, Ask, Draft, Key
from dsim.study.starter.gather import gather, relative
from dsim.study.starter.recognise import Offer, Question
from dsim.study.starter.sites import MOST_LISTED, Plant
from dsim.study.starter.time_zones import zones_at

_HOW_TO_READ = ("timezone", "date_order", "stamps", "decimal", "encoding", "sheet", "offsets")
_DEFAULTS: Key = ("defaults",)
_PRICES: Key = ("market", "prices")


def compose(
    study: Path, files: Sequence[str], overrides: Sequence[str], ask: Ask | None = None
) -> tuple[Draft, list[str]]:
    """The draft of `study`, and a sentence for each file that it does not use."""
    changes = parse_changes(overrides)
    by_ending = {key.rpartition(".")[2]: value for key, value in changes if "." in key}
    reading = {key: by_ending[key] for key in _HOW_TO_READ if key in by_ending}
    gathered = gather(files, study.parent, reading)
    composer = _Composer(Draft(ask), study.parent, gathered.offers, changes)
    composer.compose(study.stem)
    unused = [offer for offer in gathered.offers if offer not in composer.used]
    left = [f"{sources.named(offer)} ({offer.kind})" for offer in unused]
    spare = {offer.files: offer for offer in composer.used if offer.unread}
    for offer in spare.values():
        left.append(f"{sources.named(offer)}: other columns, {listing(offer.unread)}")
    return composer.draft, [*gathered.skipped, *left]


class _Composer:
    def __init__(
        self, draft: Draft, folder: Path, offers: list[Offer], changes: list[tuple[str, Any]]
    ) -> None:
        self.draft, self.folder, self.offers, self.changes = draft, folder, offers, changes
        self.used: list[Offer] = []
        self.columns: Sequence[str] = ()
        """Of the table of sites, if there is one."""

    def compose(self, name: str) -> None:
        draft = self.draft
        one_column = any(
            k.endswith(("history.column", "history.location")) for k, _ in self.changes
        )
        plants = sites.plants_of(self.offers, one_column)
        histories = [offer for offer in self.offers if any(p.history is offer for p in plants)]
        in_table = bool(self._of_kind("sites")) or len(plants) > MOST_LISTED
        in_table |= any(key == "sites" for key, _ in self.changes)
        if not in_table:
            plants = self._list_sites(plants)
        shared = len(histories) == 1 and (in_table or len(plants) > 1)
        # The reader finds a site's series by the site's name, unless that had to be changed.
        shared &= in_table or all(p.series and p.name == p.series.label for p in plants)
        if shared:
            self._point_at((*_DEFAULTS, "history"), histories[0])
        elif not in_table:
            for index, plant in enumerate(plants):
                for key, each in plant.keyed(("sites", index)).items():
                    if each.history:
                        self._point_at((*key, "history"), each.history)
        several = self._list_loads() if len(plants) == 1 and not in_table else []
        self._apply_changes(in_table)

        draft.put(("name",), name)
        draft.assume(("year",), date.today().year + 1, "next year")
        if shared:
            self._shared_history(histories[0])
        keyed: dict[Key, Plant] = {_DEFAULTS: Plant("each site")}
        if in_table:
            positions = self._table(plants, shared)
        else:
            keyed = {("sites", index): plant for index, plant in enumerate(plants)}
            for site, plant in keyed.items():
                for key, each in {site: plant, **plant.keyed(site)}.items():
                    each.name = str(draft.get((*key, "name")))
                sites.describe(draft, site, plant, shared)
                self.used += [plant.typical_year] if plant.typical_year else []
            positions = [self._position(site, plant) for site, plant in keyed.items()]
        self._time_zone(positions)
        self._prices(keyed)
        for site, plant in keyed.items():
            for number, offer in enumerate(several):
                self._describe_load(site, (*site, "loads", number), plant, offer)
            if not (several or draft.get((*site, "loads"))):
                self._load(site, plant, alone=len(keyed) == 1)

    def _list_sites(self, plants: list[Plant]) -> list[Plant]:
        """Begin the list of sites, in which the histories at one place are one site's plants."""
        loads = self._of_kind("load")
        labels = {identity(series.label) for offer in loads for series in offer.series}
        with_own_load = [plant for plant in plants if identity(plant.name) in labels]
        found = places.as_sites(plants, self.changes, with_own_load)
        self.changes = list(places.readdressed(self.changes, plants, found))
        self.draft.content["sites"] = [{"name": site.name} for site in found]
        for index, site in enumerate(found):
            if names := [part.name for part in site.parts]:
                why = "Assumed: these are at one place, and so behind one meter."
                self.draft.put(("sites", index, "plants"), [{"name": x} for x in names], why)
                self.draft.assumptions.append(f"{listing(names)} are plants behind one meter.")
        if loads and len(found) > 1 and any(site.header.latitude is None for site in found):
            self.draft.assumptions.append(
                "Each history is a site with a meter of its own. If they are behind one meter, run "
                "init with --set defaults.latitude=… --set defaults.longitude=…"
            )
        return found

    def _list_loads(self) -> list[Offer]:
        """Meters of the same dates, as the `loads` of the only site, unless the user names one."""
        offers = self._of_kind("load")
        is_named = any("load" in key.split(".") or key.endswith("loads") for key, _ in self.changes)
        are_meters = all(len(x.series) == 1 and x.overlaps(offers[0]) for x in offers)
        if len(offers) < 2 or is_named or not are_meters:
            return []
        taken: set[str] = set()
        names = [sites.free_name(sites.name_of(offer, "load"), taken) for offer in offers]
        why = "Assumed: these are all behind the site's meter, and add up."
        self.draft.put(("sites", 0, "loads"), [{"name": name} for name in names], why)
        self.draft.assumptions.append(f"{listing(names)} are loads behind one meter, and add up.")
        for number, offer in enumerate(offers):
            self._point_at(("sites", 0, "loads", number), offer)
        return offers

    def _of_kind(self, *kinds: str) -> list[Offer]:
        return [offer for offer in self.offers if offer.kind in kinds]

    def _point_at(self, key: Key, offer: Offer) -> None:
        sources.point_at(self.draft, key, offer)
        self.used.append(offer)

    def _apply_changes(self, in_table: bool) -> None:
        for key, value in self.changes:
            if in_table and key.startswith("sites."):
                raise InputError(
                    f"--set {key}: the sites are in a table, which init does not change. Edit the "
                    'table, or set the key for all sites, as in "--set defaults.kwp=50".'
                )
            if key.endswith(".plants"):
                raise InputError(
                    f"--set {key}: init lists a plant for each history. Set their keys one by "
                    'one, as in "--set sites.0.plants.1.kwp=20".'
                )
            set_key(self.draft.content, key, value)

    def _is_removed(self, key: Key) -> bool:
        """Whether the user has set a key, or a section around it, to null."""
        section: Any = self.draft.content
        for step in key:
            if isinstance(section, dict) and step not in section:
                return False
            if not isinstance(section, dict | list):
                break
            section = section[int(step)] if isinstance(section, list) else section[step]
        return section is None

    def _shared_history(self, offer: Offer) -> None:
        key, series = (*_DEFAULTS, "history"), offer.series
        if len(series) == 1:
            sources.address(self.draft, key, offer, series[0])
        else:
            self.draft.comments[key] += " Each site reads the series of its name."
            self.draft.assumptions.append(
                f"{sources.named(offer)}: each of its {len(series):,} series is a site."
            )
        sources.complete(self.draft, key, offer, "history", None)

    def _table(self, plants: list[Plant], shared: bool) -> list[tuple[Any, Any]]:
        """Fill in sites that a table lists, and return their positions."""
        draft, tables = self.draft, self._of_kind("sites")
        if len(tables) == 1:
            draft.put(("sites",), tables[0].files[0], "A table with a row for each site.")
        text = (
            "Which table lists the sites? It needs a row for each, under the headings name, kwp, "
            f"latitude and longitude. The names are {listing((p.name for p in plants), 3)}."
        )
        table = draft.need(("sites",), Question(text, [offer.files[0] for offer in tables]))
        if not isinstance(table, str):
            return []
        self.used += [offer for offer in tables if offer.files == (table,)]
        rows = [record.values for record in Reader(self.folder, PvgisSettings()).records(table)]
        self.columns = list(dict.fromkeys(heading for row in rows for heading in row))
        if not (shared or self._in_table("history")):
            text = 'Which file holds the histories? Or give the table a column "history".'
            draft.need((*_DEFAULTS, "history", "file"), Question(text))
        history, series = (*_DEFAULTS, "history"), [p.series for p in plants if p.series]
        has_sizes = "history.kwp" in self.columns or draft.get((*history, "kwp"))
        if shared and not has_sizes and sources.lacks_size(draft, history, series):
            text = (
                "How large is each plant in the file, in kWp? If they differ, give the table a "
                'column "history.kwp" instead.'
            )
            draft.need((*history, "kwp"), Question(text))
        if not self._in_table("kwp"):
            text = 'How large is each plant, in kWp? Or give the table a column "kwp".'
            draft.need((*_DEFAULTS, "kwp"), Question(text))
        stated = [(plant.header.latitude, plant.header.longitude) for plant in plants]
        listed = [(row.get("latitude"), row.get("longitude")) for row in rows]
        return listed if self._in_table("latitude") else stated

    def _in_table(self, key: str) -> bool:
        return key in self.columns or f"{key}.file" in self.columns

    def _position(self, site: Key, plant: Plant) -> tuple[Any, Any]:
        given = self.draft.get((*site, "latitude")), self.draft.get((*site, "longitude"))
        return (plant.header.latitude, plant.header.longitude) if None in given else given

    def _time_zone(self, positions: list[tuple[Any, Any]]) -> None:
        known = [at for at in positions if all(isinstance(x, int | float) for x in at)]
        zones = zones_at(known, date.today().year + 1)
        if len(zones) == 1:
            self.draft.assume(("timezone",), zones[0], "the time zone of the place")
        text = (
            f"Which clock do months and loads follow? Such as {listing(zones or ['Europe/Rome'])}."
        )
        self.draft.need(("timezone",), Question(text))

    def _choose(self, key: Key, kind: str, text: str, is_certain: bool) -> Offer | None:
        """The offer that a section reads: the one that the user names, or the only one there is."""
        draft, options = self.draft, self._of_kind(kind)
        if self._is_removed(key):
            return None
        if not options or kind == "load":
            options += [offer for offer in self._of_kind("unknown") if offer not in self.used]
        if (file := draft.get((*key, "file"))) is None:
            if not options or draft.get((*key, "standard")):
                return None
            if is_certain and len(options) == 1 and options[0].kind == kind:
                file = options[0].files[0]
            else:
                choices = [*(offer.files[0] for offer in options), NONE]
                file = draft.need((*key, "file"), Question(text, choices))
                if file is None:
                    draft.comments[(*key, "file")] = draft.comments[(*key, "file")].replace(
                        f", {NONE}.", f". For none, delete {key[0] if key == _PRICES else key[-1]}."
                    )
                    self.used += self._of_kind(kind)
                elif file == NONE:
                    draft.remove(key[:1] if key == _PRICES else key)
        if not isinstance(file, str) or file in (MARK, NONE):
            return None
        # A file may be named as after --from, or as the study will name it.
        for spelling in (file, relative(file, self.folder)):
            for offer in self._of_kind(kind, "unknown"):
                if spelling in offer.files:
                    self._point_at(key, offer)
                    return offer
        if any(relative(file, self.folder) in offer.files for offer in self.offers):
            draft.replace((*key, "file"), relative(file, self.folder))
        return None

    def _prices(self, keyed: dict[Key, Plant]) -> None:
        draft = self.draft
        is_load = any(key.endswith(("load", "load.file")) for key, _ in self.changes)
        if is_load and not self._of_kind("prices") and draft.get(_PRICES) is None:
            return
        if not (offer := self._choose(_PRICES, "prices", "Which file holds the prices?", True)):
            return
        zones = list(dict.fromkeys(series.label for series in offer.series))
        is_picked = draft.get((*_PRICES, "column")) or draft.get((*_PRICES, "location"))
        if len(offer.series) == 1:
            sources.address(draft, _PRICES, offer, offer.series[0])
        elif not (is_picked or self._in_table("zone")):
            for site, plant in keyed.items():
                draft.need((*site, "zone"), Question(f"The price zone of {plant.name}?", zones))
        sources.complete(draft, _PRICES, offer, "prices", None)
        sources.follow_currency(draft, _PRICES, offer)

    def _load(self, site: Key, plant: Plant, alone: bool) -> None:
        draft, key = self.draft, (*site, "load")
        if self._in_table("load"):
            return
        own = [offer for offer in self._of_kind("load") if _is_named_for(offer, plant)]
        if len(own) == 1 and not alone and not self._is_removed(key):
            draft.assume((*key, "file"), own[0].files[0], "whose load bears the site's name")
        text = f"Which file holds the load of {plant.name}?"
        offer = self._choose(key, "load", text, alone)
        bills = self._of_kind("bills")
        if alone and site != _DEFAULTS and len(bills) == 1 and not self._is_removed(key):
            self._bills(key, bills[0], offer)
        if offer:
            self._describe_load(site, key, plant, offer)

    def _bills(self, key: Key, offer: Offer, shape: Offer | None) -> None:
        """Scale a load to its bills, which an exporting meter's load would exceed."""
        draft = self.draft
        if not offer.bills or draft.get((*key, "annual_kwh")) or draft.get((*key, "monthly_kwh")):
            return
        if shape and any(series.export for series in shape.series):
            return
        why = f"{offer.bills.reason} in {sources.named(offer)}"
        draft.put((*key, "monthly_kwh"), offer.bills.monthly_kwh, f"Assumed: {why}.")
        draft.assumptions.append(f"The load is scaled to {why}.")
        self.used.append(offer)
        if draft.get((*key, "file")) is None:
            text = "Whose hours is the load like? h25 is a home, g25 a business and l25 a farm."
            draft.need((*key, "standard"), Question(text))

    def _describe_load(self, site: Key, key: Key, plant: Plant, offer: Offer) -> None:
        draft = self.draft
        series = next((s for s in offer.series if identity(s.label) == identity(plant.name)), None)
        if series:
            sources.address(draft, key, offer, series)
        elif len(offer.series) == 1 or (offer.series and site != _DEFAULTS):
            text = f"Which series in {sources.named(offer)} is the load of {plant.name}?"
            series = sources.pick(draft, key, offer, text)
        # A standard profile takes the region from the site, or from the table of sites.
        given = {c.removeprefix("load.") for c in self.columns if c.startswith(("load.", "region"))}
        if draft.get((*site, "region")) or plant.name in offer.columns:
            given.add("region")
        if draft.get((*key, "monthly_kwh")):
            given.add("households")
        if series and series.export and site != _DEFAULTS:
            if series.is_import:
                draft.put((*key, "column"), series.name)
                draft.assume((*key, "export_column"), series.export, "what the meter exported")
            sites.mark_existing(draft, site, plant, offer)
        sources.complete(draft, key, offer.without(given), "load", series)


def _is_named_for(offer: Offer, plant: Plant) -> bool:
    in_one_file = bool(plant.history and plant.history.files == offer.files)
    labels = {identity(series.label) for series in offer.series}
    return identity(plant.name) in labels or (in_one_file and len(offer.series) == 1)
