"""One site's files, read and checked."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.analysis.past_years import past_years
from dsim.common.arrays import Bools, Floats
from dsim.common.timebase import StudyYear
from dsim.errors import listing
from dsim.finance.settings import Finance
from dsim.generators.base import WEATHER, Context, SiteHistory
from dsim.generators.coverage import require_daylight, whole_year
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.io.reader import Reader
from dsim.pipeline.reading.keys import under
from dsim.pipeline.reading.loads import LoadPart, LoadReading, SiteLoads
from dsim.pipeline.reading.plants import Histories, history_of
from dsim.pipeline.reading.site_inputs import SiteFacts, SiteInputs, fitted_part
from dsim.schemes.settings import MEMBER_LOADS
from dsim.settlement.plants import STEADY
from dsim.study.schema import Site, Study


def read_site(
    site: Site, study: Study, reader: Reader, year: StudyYear
) -> tuple[SiteInputs, SiteFacts]:
    context = Context(study.generator, year, study.store_weather)
    generator = GENERATORS[study.generator.method]
    with_weather = any(name in generator.columns(context) for name in WEATHER)
    histories = Histories.of(site, reader, with_weather or needs_temperature(site))
    hours, first = histories.joined(), histories.read[0].plant
    assert first.latitude is not None and first.longitude is not None  # The reader has checked.
    history = SiteHistory(site.name, first.latitude, first.longitude, hours, histories.plants[0].pv)
    for plant, solar in zip(histories.plants, histories.read, strict=True):
        if not (source := history_of(plant)).trusted:
            require_daylight(
                replace(history, hours=solar.hours), f"{listing(source.files, 2)}: the history"
            )

    reading = load_reading(histories, study, reader, year)
    loads, drawn = reading.of_site(site), dict[str, pd.Series | None]()
    doubts = [*histories.doubts(hours), *loads.doubts]
    drawn["load"] = loads.parts[0].to_draw if loads.parts else None
    if site.heat:
        with under("the site's heat"):
            drawn["heat"] = reading.part(site.heat, site, site.name, doubts).to_draw
    measured = pd.DataFrame({name: own for name, own in drawn.items() if own is not None})
    if generator.draws_demand:
        history = replace(
            history, hours=hours.join(measured.astype(np.float32)) if len(measured) else hours
        )
    training, held_out = _split(history, study, histories.files)
    history, demand = replace(history, hours=training), None
    if len(measured) and not generator.draws_demand:
        demand = replace(history, hours=measured.asfreq("h"))

    series: dict[str, Floats] = {}
    with under("that input of the community"):
        for name, read in site.community.readings(reader, year).items() if site.community else ():
            series[name] = read()
    if MEMBER_LOADS in series:
        loads = SiteLoads([LoadPart(STEADY, series[MEMBER_LOADS].sum(axis=0))])
    load = loads.parts[0].profile if loads.parts else None
    given = SiteInputs(history, held_out, demand, load, _typical_year(histories, reader, year))
    _check(given, context)
    of_plants = {own.name: i for own, i in zip(histories.plants, histories.series, strict=True)}
    return given, SiteFacts.of(given, year, of_plants, loads, series, doubts)


def needs_temperature(site: Site) -> bool:
    return any(own.needs_temperature for own in (*site.every_load, site.heat) if own)


def load_reading(
    histories: Histories, study: Study, reader: Reader, year: StudyYear
) -> LoadReading:
    site = histories.site
    tariffs = [
        site.tariff,
        *(m.tariff for c in study.communities for m in c.members if m.site == site.name),
    ]
    return LoadReading(
        reader,
        year,
        histories.read[0].plant.longitude or 0,
        GENERATORS[study.generator.method].draws_demand,
        with_peaks=any(own and own.peak_eur_kw_month for own in tariffs),
    ).beside(histories, study.finance or Finance())


def _typical_year(histories: Histories, reader: Reader, year: StudyYear) -> Floats | None:
    if (source := histories.site.tmy) is None:
        return None
    with under("the site's tmy"):
        arrays = (replace(own.plant, name=histories.site.name) for own in histories.read)
        each = [past_years(reader.typical_year(source, own), year).values[0] for own in arrays]
    return np.asarray(np.average(each, axis=0, weights=[own.kwp or 0 for own in histories.plants]))


def _check(given: SiteInputs, context: Context) -> None:
    """Raise now what the fit would raise later."""
    GENERATORS[context.settings.method].check(fitted_part(given.history, context), context)
    if given.demand:
        GENERATORS[DEMAND_METHOD].check(given.demand, context)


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
