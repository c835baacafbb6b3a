"""One site's files, read and checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.analysis.past_years import past_years
from dsim.common.arrays import Bools
from dsim.common.timebase import StudyYear
from dsim.errors import InputError, listing
from dsim.generators.base import DEMAND, WEATHER, Context, SiteHistory
from dsim.generators.coverage import require_daylight, whole_year
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.io.notes import without_flags
from dsim.io.reader import PvArray, Reader, Solar
from dsim.io.series.pv_array import facing_equator
from dsim.io.series.series_set import differ
from dsim.pipeline.reading.site_inputs import SiteFacts, SiteInputs, SpanishInputs, fitted_part
from dsim.schemes.spain.settings import check_members
from dsim.study.schema import Site, SpanishCommunity, Study

_FURTHEST_CLOCK_HOURS = 3


def pv_array(site: Site) -> PvArray:
    return PvArray(site.name, site.latitude, site.longitude, site.tilt, site.azimuth, site.pv)


def read_site(
    site: Site, study: Study, reader: Reader, year: StudyYear
) -> tuple[SiteInputs, SiteFacts]:
    context = Context(study.generator, year, study.store_weather)
    generator = GENERATORS[study.generator.method]
    used = generator.columns(context)
    with under("the site's history"):
        solar = reader.history(site.history, pv_array(site), any(name in used for name in WEATHER))
    hours, plant = solar.hours, solar.plant
    assert plant.latitude is not None and plant.longitude is not None  # The reader has checked.
    hours = hours.drop(
        columns=[name for name in WEATHER if hours.get(name, pd.Series()).isna().all()],
        errors="ignore",
    )

    profiles, drawn, doubts = {}, {}, _doubts(site, solar)
    for name in DEMAND:
        if (source := getattr(site, name)) is None:
            continue
        with under(f"the site's {name}"):
            load = reader.load(source, site.name, site.region, year)
        profiles[name] = load.profile
        if load.history is None and source.timezone is None:
            doubts += _distant_clock(plant.longitude, year)
        if load.history is None and source.draw:
            raise InputError(f'{name}: only a measured load can be drawn. Remove "draw".')
        is_fixed = "draw" in source.model_fields_set and not source.draw
        if generator.draws_demand and load.history is not None and not is_fixed:
            hours[name] = load.history.reindex(hours.index).astype(np.float32)
        elif source.draw:
            drawn[name] = load.history

    history = SiteHistory(site.name, plant.latitude, plant.longitude, hours, site.pv)
    files = listing(site.history.files, 2)
    if not site.history.trusted:
        require_daylight(history, f"{files}: the history")
    training, held_out = _split(history, study, files)
    history = replace(history, hours=training)
    demand = replace(history, hours=pd.DataFrame(drawn).asfreq("h")) if drawn else None
    typical = None
    if site.tmy:
        with under("the site's tmy"):
            typical = past_years(reader.typical_year(site.tmy, plant), year).values[0]
    spanish = None
    if isinstance(community := site.community, SpanishCommunity):
        with under("that input of the community"):
            spanish = _read_community(community, reader, year)
        profiles["load"] = spanish.loads.sum(axis=0)
    given = SiteInputs(history, held_out, demand, profiles.get("load"), typical)
    _check(given, context)
    return given, SiteFacts.of(given, year, spanish, doubts)


def _check(given: SiteInputs, context: Context) -> None:
    """Raise now what the fit would raise later."""
    GENERATORS[context.settings.method].check(fitted_part(given.history, context), context)
    if given.demand:
        GENERATORS[DEMAND_METHOD].check(given.demand, context)


def _doubts(site: Site, solar: Solar) -> list[str]:
    doubts = []
    is_modelled = solar.modelled or site.history.is_pvgis
    if "losses" in site.pv.model_fields_set and not is_modelled:
        doubts.append("the history is production, so pv.losses leaves it be. Use history.scale.")
    faces_pole = differ(site.azimuth, facing_equator(solar.plant.latitude or 0), by=120)
    if faces_pole and site.tilt != 0 and (is_modelled or site.tmy):
        doubts.append("the array faces the pole. Here 180 is south, not 0 as on PVGIS's page.")
    return doubts


def _distant_clock(longitude: float, year: StudyYear) -> list[str]:
    ahead_h = (year.local - year.time.tz_localize(None)).min() / pd.Timedelta(hours=1)
    if (apart_h := abs((ahead_h - longitude / 15 + 12) % 24 - 12)) <= _FURTHEST_CLOCK_HOURS:
        return []
    return [
        f"the load follows the clock of {year.timezone}, {apart_h:.0f} hours from the site's sun, "
        "so shared energy is wrong. Give the load its own `timezone`."
    ]


@contextmanager
def under(key: str) -> Iterator[None]:
    """Readers name a setting and its flag in `dsim inspect`. Say where it goes in a study."""
    try:
        yield
    except InputError as error:
        if (message := without_flags(str(error))) != str(error):
            message += f" That goes under {key}."
        raise InputError(message) from None


def _read_community(community: SpanishCommunity, reader: Reader, year: StudyYear) -> SpanishInputs:
    check_members(community.members, community)
    names, cups = [m.name for m in community.members], [m.cups for m in community.members]
    return SpanishInputs(
        reader.member_loads(community.loads, names, cups, year),
        reader.on_year(community.energy_price, year),
        reader.on_year(community.surplus_price, year),
    )


def _split(
    history: SiteHistory, study: Study, where: str
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The training and the test years, each at least a year long."""
    hours = history.hours

    def within(span: tuple[int, int]) -> Bools:
        return np.asarray((hours.index.year >= span[0]) & (hours.index.year <= span[1]))

    def checked(part: pd.DataFrame, which: str = "") -> pd.DataFrame:
        return whole_year(replace(history, hours=part), f"{where}: the history{which}")

    train, test = study.train_years, study.test_years
    held_out = checked(hours[within(test)], f" in test_years {list(test)}") if test else None
    if train:
        return checked(hours[within(train)], f" in train_years {list(train)}"), held_out
    if test:
        return checked(
            hours.mask(pd.Series(within(test), hours.index), axis=0), " outside test_years"
        ), held_out
    return checked(hours), None
