"""What a study's settings may not do as its author expects."""

from collections.abc import Iterator, Sequence

from dsim.finance import notes
from dsim.finance.settings import Finance
from dsim.generators.base import WEATHER
from dsim.generators.registry import GENERATORS
from dsim.market.registry import PRICE_MODELS
from dsim.settlement.terms import Meter
from dsim.study.schema import SpanishCommunity, Study

_FEW_SCENARIOS = 200


def unused_keys(study: Study, methods: set[str], meters: Sequence[Meter]) -> Iterator[str]:
    """`methods` are the generators that are fitted."""
    yield from study.notes
    used = {"method", *(option for method in methods for option in GENERATORS[method].options)}
    unused = [f"generator.{key}" for key in sorted(study.generator.model_fields_set - used)]
    if market := study.market:
        used = {"model", "prices", "years", "discount_rate", *PRICE_MODELS[market.model].options}
        unused += [f"market.{key}" for key in sorted(market.model_fields_set - used)]
    if unused:
        yield f"These do not apply to the chosen methods: {', '.join(unused)}."
    if study.quanto and not study.market:
        yield "The study has no market, so its quanto contracts are not priced."
    if (finance := study.finance) is None:
        return
    selling = [site for site in study.sites if not isinstance(site.community, SpanishCommunity)]
    if finance.export_price_eur_mwh is not None and (study.market or not selling):
        instead = "the market's" if selling else "the community's"
        yield f"finance.export_price_eur_mwh is not used, since energy fetches {instead} prices."
    saved = {meter.retail_price_eur_mwh for meter in meters}
    if finance.retail_price_eur_mwh not in {None, *saved}:
        yield (
            "finance.retail_price_eur_mwh is not used: it needs a load behind a plant's meter, "
            "with no retail price of its own."
        )


def added_scenarios(asked: int, scenarios: int) -> Iterator[str]:
    if scenarios != asked:
        yield (
            f"There are {scenarios} scenarios and not {asked}, so that every replayed year weighs "
            "the same. Replayed weather years are each paired with each price year."
        )


def few_scenarios(study: Study, scenarios: int) -> Iterator[str]:
    if scenarios >= _FEW_SCENARIOS:
        return
    is_replay = GENERATORS[study.generator.method].replayed_years is not None
    if not is_replay:  # The history generator says so itself.
        yield f"With {scenarios} scenario(s), P90 and P99 are rough at best."
    if study.market and study.market.model == "conditional" and study.market.volatility != 0:
        cure = "Use market.model: history, or another generator" if is_replay else "Use more"
        yield (
            f"Money rests on {scenarios} random draw(s) of the yearly price level, so even mean "
            f"income and revenue change with the seed. {cure}."
        )


def lifetimes(study: Study, finance: Finance | None, has_price_paths: bool) -> Iterator[str]:
    """`finance` has the number of lifetimes that is drawn."""
    market = study.market
    if finance and finance != study.finance:
        yield (
            f"Batteries that plan on prices take long to settle, so {finance.lifetimes} lifetimes "
            "are drawn, and P90 and P99 are rougher than usual. Set finance.lifetimes for more."
        )
    if finance:
        yield from notes.warnings(finance, market.model if market else None, has_price_paths)
    if market:
        yield from market.outlook_notes(study.year, finance.lifetime_years if finance else None)


def undrawn(study: Study, drawn: set[str]) -> Iterator[str]:
    """`drawn` are the ensemble's variables."""
    if study.store_weather and not drawn & set(WEATHER):
        yield "store_weather is set, but this generator and history give no weather."
    if any(site.heat for site in study.sites) and "heat" not in drawn:
        yield 'A heat load is used only where it is drawn. Add "draw: true" to it.'
