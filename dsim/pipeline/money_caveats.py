"""What a study's money figures rest on that its author may not expect."""

from collections.abc import Iterator

from dsim.errors import by_site, listing
from dsim.pipeline.groups import Grouping
from dsim.settlement.italy.settings import SiteCommunity
from dsim.settlement.italy.tariff import tariff_notes
from dsim.settlement.results import Terms
from dsim.settlement.terms import Plant
from dsim.study.schema import SpanishCommunity, Study

_LARGEST_CREDITED_KWP = 100


def caveats(grouping: Grouping, terms: Terms) -> Iterator[str]:
    study = grouping.study
    yield from by_site((plant.name, [*_on_plant(plant)]) for plant in terms.plants)
    yield from _spanish_communities(study)
    for site in study.sites:
        if isinstance(rules := site.community, SiteCommunity):
            yield from tariff_notes(rules, rules.grant_share, study.year)
    if any(len(group.plants) > 1 for group in terms.groups):
        yield "Plants of one community split each hour's shared energy pro rata."


def _on_plant(plant: Plant) -> Iterator[str]:
    if plant.sells and plant.load is not None and plant.retail_price_eur_mwh is None:
        yield (
            "with a load but no retail price, all energy counts as sold. Set "
            "finance.retail_price_eur_mwh to value what is used on site."
        )


def _spanish_communities(study: Study) -> Iterator[str]:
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
