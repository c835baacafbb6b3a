"""The back-tests of hourly prices: hours near zero, the daily spread, curtailing and part years.

They measure the hours with code of their own, and not with validation's.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.measure import SHARED, Figure
from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.generators.base import Context, SiteHistory
from dsim.generators.settings import GeneratorSettings
from dsim.market.base import MarketHistory
from dsim.market.conditional_paths import ConditionalSampler
from dsim.market.outlook import ZoneOutlook, price_paths, solar_shape
from dsim.market.registry import PRICE_MODELS
from dsim.market.repricing import PriceShapes
from dsim.market.settings import MarketSettings
from dsim.market.sunshine import Sunshine
from dsim.market.yearly_history import YearlyHistory

ITALY = ["NORD", "CNOR", "CSUD", "SUD", "SICI", "SARD"]
CLOCKS = {"ES": "Europe/Madrid", "DE": "Europe/Berlin"} | dict.fromkeys(ITALY, "Europe/Rome")
BLOCKS, NEAREST = 10, 50


def figures() -> Iterator[Figure]:
    yield from _hours()
    yield from _spain_ahead()
    yield from _part_years()


@cache
def _table(file: str) -> pd.DataFrame:
    table = pd.read_csv(SHARED / "data" / file, index_col=0)
    return table.set_axis(pd.to_datetime(table.index, utc=True)).asfreq("h")


def _prices(zone: str) -> pd.Series:
    file = "gme_zones_2008-2025" if zone in ITALY else "es_de_2015-2024"
    return _table(f"prices/{file}.csv.gz")[zone]


def _history(zone: str, year: int, before: str | None = None) -> MarketHistory:
    """With the output of the nearest site that there is: Extremadura, Bratislava or Sardinia."""
    power = _table("italy20/pv_2005-2016.csv.gz").Sardegna
    if zone == "ES":
        power = _table("building20/hourly.csv").pv
    elif zone == "DE":
        power = _table("pvgis/bratislava_table.csv.gz").iloc[:, 0]
    site = SiteHistory(zone, 0, 0, (power / power.max()).to_frame("capacity_factor"))
    prices, clock = _prices(zone), CLOCKS[zone]
    known = prices[prices.index < pd.Timestamp(before or f"{year}-01-01", tz=clock)].to_frame()
    context = Context(GeneratorSettings(), StudyYear(year, clock))
    return MarketHistory(known, [site], np.zeros(1, int), MarketSettings(joint=False), context)


def _forecast(zone: str, year: int) -> tuple[xr.Dataset, Floats]:
    fit = PRICE_MODELS["conditional"].fit(_history(zone, year))
    sampler = ConditionalSampler(fit, 1)
    return fit, np.concatenate([sampler(block, None)(0) for block in range(BLOCKS)])


def _measured(prices: Floats, power: Floats, zone: str, year: int) -> pd.DataFrame:
    """A row for each year. All but the level are shares of it, or of the hours."""
    level = prices.mean(axis=1)
    relative, weights = prices / level[:, None], power / power.sum()
    midnights = np.flatnonzero(StudyYear(year, CLOCKS[zone]).local.hour == 0)
    days = np.sort(relative[:, midnights[:, None] + np.arange(24)], axis=2)
    return pd.DataFrame(
        {
            "level": level,
            "capture": relative @ weights,
            "near_zero": (relative < 0.05).mean(axis=1),
            "zero": (prices == 0).mean(axis=1),
            "negative": (prices < 0).mean(axis=1),
            "spread": (days[..., -2:].mean(axis=2) - days[..., :2].mean(axis=2)).mean(axis=1),
            "curtailing": np.maximum(-relative, 0) @ weights,
        }
    )


def _real(zone: str, year: int) -> pd.Series:
    history = _history(zone, year)
    prices = _prices(zone).reindex(history.year.time).ffill().bfill().to_numpy()
    power = Sunshine.of(history, 0).usual(history.year.time)
    return _measured(prices[None], power, zone, year).iloc[0]


def _case(zone: str, year: int) -> pd.Series:
    """The real year, and the drawn years that are nearest to its capture rate."""
    fit, prices = _forecast(zone, year)
    real, drawn = (
        _real(zone, year),
        _measured(prices, fit.price_usual_solar.to_numpy()[0], zone, year),
    )
    nearest = drawn.loc[(drawn.capture - real.capture).abs().nsmallest(NEAREST).index].mean()
    nearest["link"] = drawn.capture.corr(np.log(drawn.level))
    return pd.concat({"real": real, "drawn": nearest})


def _hours() -> Iterator[Figure]:
    groups = {
        "Spain and Germany, 2023–2024": (["ES", "DE"], range(2023, 2025)),
        "Spain and Germany, 2019–2022": (["ES", "DE"], range(2019, 2023)),
        "Six Italian zones, 2023–2025": (ITALY, range(2023, 2026)),
    }
    for place, (name, (zones, years)) in enumerate(groups.items()):
        cases = pd.DataFrame({(z, year): _case(z, year) for z in zones for year in years}).T
        real, drawn = cases.real, cases.drawn
        ratios = drawn.sum() / real.sum()
        near, spread = ((None, None),) * 2 if place else ((1.35, 0.65), (1.1, 0.9))
        yield Figure(f"{name}: hours near zero, against the real ones", ratios.near_zero, *near)
        yield Figure(f"{name}: daily spread, against the real one", ratios.spread, *spread)
        for kind in ("zero", "negative"):
            yield Figure(f"{name}: real {kind} hours a year", 8760 * real[kind].mean())
            yield Figure(f"{name}: drawn {kind} hours a year", 8760 * drawn[kind].mean())
        for end in ("min", "max"):
            label = f"{name}: correlation of capture rate and log level, {end}"
            yield Figure(label, drawn.link.agg(end), 0.8, 0.3)
        for zone, year in [] if place else cases.index:
            seen, made = 100 * cases.loc[zone, year][:, "curtailing"]
            label = f"{zone} {year}: % of the level that curtailing gains (really {seen:.2f})"
            yield Figure(label, made, *((seen + 0.5, seen - 0.5) if zone == "ES" else ()))


def _spain_ahead() -> Iterator[Figure]:
    fit, prices = _forecast("ES", 2025)
    power, rows = fit.price_usual_solar.to_numpy()[0], np.arange(len(prices))
    paths = price_paths(fit, 0, 1, rows, 16)
    assert paths
    level, shift = paths.level, paths.capture_shift
    shapes = PriceShapes.of(prices, level[:, 0], shift[:, 0], solar_shape(fit, 0))
    late = _measured(shapes.at(rows, level[:, -1], shift[:, -1]).hours(), power, "ES", 2025)
    name = "Spain in 2040"
    yield Figure(f"{name}: % of the level that curtailing gains", 100 * late.curtailing.mean(), 1)
    yield Figure(f"{name}: the same in the worst drawn year", 100 * late.curtailing.max(), 1)
    link = late.capture.corr(np.log(late.level))
    yield Figure(f"{name}: correlation of capture rate and log level", link, 0.8, 0.3)

    real = _real("ES", 2022)
    for year, drawn in (
        (2023, _measured(_forecast("ES", 2023)[1], power, "ES", 2023)),
        (2025, _measured(prices, power, "ES", 2025)),
    ):
        dear = drawn.loc[(drawn.level - real.level).abs().nsmallest(NEAREST).index]
        label = f"Spain in {year}, in years as dear as 2022: daily spread against that year's"
        yield Figure(label, dear.spread.mean() / real.spread)


def _part_years() -> Iterator[Figure]:
    """What prices up to August say of their whole year."""
    errors = []
    for zone in CLOCKS:
        for year in range(2019, 2025):
            part, real = _history(zone, year + 1, f"{year}-09-01"), _real(zone, year)
            own, sun = YearlyHistory(part, 0), Sunshine.of(part, 0)
            seen, rates = part.prices[zone][part.local.year == year].mean(), own.capture_rates(sun)
            errors.append(
                {
                    "log level": np.log(own.levels[year] / real.level),
                    "log level, if the part's mean is taken": np.log(seen / real.level),
                    "capture rate": rates[year] - real.capture,
                    "capture rate, if the year before's is taken": rates[year - 1] - real.capture,
                }
            )
    for name, error in np.sqrt((pd.DataFrame(errors) ** 2).mean()).items():
        yield Figure(f"A year from its prices to August, 48 cases: rms error of the {name}", error)
    for month, before in (("August", "2024-09-01"), ("December", None)):
        fit = PRICE_MODELS["conditional"].fit(_history("ES", 2025, before))
        rate = ZoneOutlook.of(fit, 0).expected(1)[1][0]
        yield Figure(f"Spain's capture rate for 2025, from prices to {month} 2024", rate)
