"""What a study's settings may not do as its author expects."""

from collections.abc import Iterator

from dsim.errors import listing
from dsim.generators.registry import GENERATORS
from dsim.market.registry import PRICE_MODELS
from dsim.study.schema import SpanishCommunity, Study

_FEW_SCENARIOS = 200
_LARGEST_CREDITED_KWP = 100


def unused_keys(study: Study, methods: set[str]) -> Iterator[str]:
    """`methods` are the generators that are fitted."""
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
    consuming = [site for site in study.sites if site.load and not site.community]
    if finance.retail_price_eur_mwh is not None and not consuming:
        yield "finance.retail_price_eur_mwh is not used: it needs a load, and no community."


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
            f"income and NPV change with the seed. {cure}."
        )


def spanish_communities(study: Study) -> Iterator[str]:
    sites_of: dict[object, dict[str, None]] = {}
    for site in study.sites:
        if not isinstance(community := site.community, SpanishCommunity):
            continue
        for member in community.members:
            meter = member.cups or (member.name, *community.loads.files)
            sites_of.setdefault(meter, {})[site.name] = None
        swept = study.finance.sweep.kwp if study.finance else ()
        if (kwp := max((site.kwp, *swept))) > _LARGEST_CREDITED_KWP:
            yield (
                f"{site.name}: surplus is credited at {kwp:g} kWp as at any size, although the "
                f"scheme is for plants up to {_LARGEST_CREDITED_KWP} kW."
            )
    for sites in dict.fromkeys(tuple(sites) for sites in sites_of.values() if len(sites) > 1):
        yield (
            f"{listing(sites)} have members in common, and each is settled alone against their "
            "whole load. So their savings are alternatives that must not be added, and the total's "
            "shared energy is too high. For one community with several roofs, give one site."
        )
