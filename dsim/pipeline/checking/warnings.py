"""What a study's settings may not do as its author expects."""

from collections.abc import Iterator, Sequence

from dsim.common.notices import Notice, Rank
from dsim.finance import notes
from dsim.finance.settings import Finance
from dsim.generators.base import WEATHER
from dsim.generators.registry import GENERATORS
from dsim.market.registry import PRICE_MODELS
from dsim.settlement.terms import Meter
from dsim.study.schema import Study

_FEW_SCENARIOS = 200
_risk, _setting = Rank.RISK.notice, Rank.SETTING.notice


def unused_keys(study: Study, methods: set[str], meters: Sequence[Meter]) -> Iterator[Notice]:
    """`methods` are the generators that are fitted."""
    yield from study.notices
    used = {"method", *(option for method in methods for option in GENERATORS[method].options)}
    unused = [f"generator.{key}" for key in sorted(study.generator.model_fields_set - used)]
    if market := study.market:
        used = {"model", "prices", "years", "discount_rate", *PRICE_MODELS[market.model].options}
        unused += [f"market.{key}" for key in sorted(market.model_fields_set - used)]
    if unused:
        wording = "These do not apply to the chosen methods: {keys:30}."
        yield _setting("options-unused", wording, keys=unused)
    if study.quanto and not study.market:
        wording = "The study has no market, so its quanto contracts are not priced."
        yield _setting("quantos-unpriced", wording)
    if study.finance:
        yield from _unused_finance(study, study.finance, meters)
    elif costs := [
        key
        for key in _COSTS
        if any(
            getattr(own, key) is not None
            for site in study.sites
            for own in (site, *(site.plants or ()))
        )
    ]:
        yield _setting(
            "costs-unused", 'The study has no "finance", so {keys} is not used.', keys=costs
        )


_COSTS = ("capex_eur", "capex_eur_kwp", "opex_eur_kwp_year")


def _unused_finance(study: Study, finance: Finance, meters: Sequence[Meter]) -> Iterator[Notice]:
    selling = [own for own in meters if not (own.shares_out or (own.tariff and own.tariff.sell))]
    if finance.export_price_eur_mwh is not None and (study.market or not selling):
        own = "its tariff's" if any(meter.tariff for meter in meters) else "the community's"
        yield _setting(
            "export-price-unused",
            "finance.export_price_eur_mwh is not used, since energy fetches {instead} prices.",
            instead="the market's" if selling else own,
        )
    if finance.retail_price_eur_mwh not in {None, *(own.retail_price_eur_mwh for own in meters)}:
        yield _setting(
            "retail-price-unused",
            "finance.retail_price_eur_mwh is not used: it needs a load behind a plant's meter, "
            "with no retail price of its own.",
        )
    if "load_risk" in finance.model_fields_set and "load" not in finance.risks:
        yield _setting(
            "load-risk-unused", 'finance.load_risk is not used. Add "load" to its risks.'
        )


def added_scenarios(asked: int, scenarios: int) -> Iterator[Notice]:
    if scenarios != asked:
        yield _setting(
            "scenarios-added",
            "There are {scenarios} scenarios and not {asked}, so that every replayed year weighs "
            "the same. Replayed weather years are each paired with each price year.",
            scenarios=scenarios,
            asked=asked,
        )


def few_scenarios(study: Study, scenarios: int) -> Iterator[Notice]:
    if scenarios >= _FEW_SCENARIOS:
        return
    is_replay = GENERATORS[study.generator.method].replayed_years is not None
    if not is_replay:  # The history generator says so itself.
        wording = "With {scenarios} scenario(s), P90 and P99 are rough at best."
        yield _risk("few-scenarios", wording, scenarios=scenarios)
    if study.market and study.market.model == "conditional" and study.market.volatility != 0:
        cure = "Use market.model: history, or another generator" if is_replay else "Use more"
        yield _risk(
            "few-price-draws",
            "Money rests on {scenarios} random draw(s) of the yearly price level, so even mean "
            f"income and revenue change with the seed. {cure}.",
            scenarios=scenarios,
        )


def lifetimes(study: Study, finance: Finance | None, has_price_paths: bool) -> Iterator[Notice]:
    """`finance` has the number of lifetimes that is drawn."""
    market = study.market
    if finance and study.finance and finance.lifetimes != study.finance.lifetimes:
        yield _risk(
            "fewer-lifetimes",
            "Batteries that plan on prices take long to settle, so {lifetimes} lifetimes "
            "are drawn, and P90 and P99 are rougher than usual. Set finance.lifetimes for more.",
            lifetimes=finance.lifetimes,
        )
    if finance:
        yield from notes.warnings(finance, market.model if market else None, has_price_paths)
    if market:
        said = market.outlook_notes(study.year, finance.horizon if finance else None)
        yield from Rank.RISK.quoted("price-outlook", said)


def undrawn(study: Study, drawn: set[str]) -> Iterator[Notice]:
    """`drawn` are the ensemble's variables."""
    if study.store_weather and not drawn & set(WEATHER):
        wording = "store_weather is set, but this generator and history give no weather."
        yield _setting("no-weather", wording)
    if any(site.heat for site in study.sites) and "heat" not in drawn:
        wording = 'A heat load is used only where it is drawn. Add "draw: true" to it.'
        yield _setting("heat-unused", wording)
