"""What a study's money figures rest on that its author may not expect."""

from collections.abc import Iterator
from datetime import date

from dsim.errors import by_site, listing
from dsim.pipeline.planning.meters import Grouping
from dsim.pipeline.reading.site_inputs import load_digest
from dsim.schemes.italy.tariff import tariff_notes
from dsim.settlement.results import Terms
from dsim.settlement.terms import Meter, MeterGroup
from dsim.study.communities import Community, CommunityMember
from dsim.study.schema import Site, SpanishCommunity, Study

_LARGEST_CREDITED_KWP = 100


def caveats(grouping: Grouping, terms: Terms) -> Iterator[str]:
    study = grouping.study
    yield from by_site((meter.name, [*_on_meter(meter)]) for meter in terms.meters)
    yield from _spanish_communities(study)
    for sites, group in zip(grouping.sites_of_groups, terms.groups, strict=True):
        if group.is_community:
            yield from _italian_community(grouping, [*sites.values()], group)
    for community in study.communities:
        notes = by_site((m.name, [*_member(grouping, community, m)]) for m in community.members)
        yield from (f"{community.name}: {note}" for note in notes)
    yield from by_site((site.name, [*_italian_plant(grouping, site)]) for site in study.sites)


def _member(grouping: Grouping, community: Community, member: CommunityMember) -> Iterator[str]:
    row = grouping.profiles.members.get((community.name, member.name))
    if row is None:
        site = grouping.site_named[member.site or ""]
        if community.loads and site.load is None:  # Its column may be misspelt.
            yield '"loads" has no column of this name, so all of the plant\'s energy is injected.'
    elif member.count > 1 and grouping.inputs.members[row - len(grouping.study.sites)].is_measured:
        yield (
            "one measured load stands for several meters, which all rise and fall together. Real "
            "ones even each other out, and share more. Give each its own load, or use a profile."
        )
    if member.retail_price_eur_mwh is not None and not (member.site and community.netting):
        yield "retail_price_eur_mwh is not used, since only a plant behind the meter saves bills."


def _italian_plant(grouping: Grouping, site: Site) -> Iterator[str]:
    if (rules := grouping.rules_of(site)) is None or rules.flat_tariff_eur_mwh is not None:
        return
    start = site.commissioned or date(grouping.study.year, 1, 1)
    if start > rules.last_entry:
        known = "starts" if site.commissioned else 'has no "commissioned" date, and may start'
        yield (
            f"the plant {known} after {rules.last_entry}, the last day on which new ones can "
            "enter the scheme. Its premium is counted all the same."
        )


def _italian_community(grouping: Grouping, sites: list[Site], group: MeterGroup) -> Iterator[str]:
    for site in sites:
        if rules := grouping.rules_of(site):
            yield from tariff_notes(rules, site.grant, grouping.study.year)
    if len(zones := sorted({site.zone for site in sites if site.zone})) > 1:
        yield (
            f"{group.name} spans the price zones {listing(zones)}, but members must share one "
            "primary substation. No such community can exist: check each site's zone."
        )
    for names in _repeated_loads(grouping, group):
        yield (
            f"{group.name}: {listing(names)} have the same load, which is counted {len(names)} "
            "times. If it is the whole community's, give it once: take it out of defaults, or "
            'write "load: null" at the other sites.'
        )
    if len({meter.turn for meter in group.meters}) < len(sites):
        yield (
            "Plants of one community split each hour's shared energy pro rata, where no "
            '"commissioned" dates put them in order.'
        )
    undated = [site.name for site in sites if site.commissioned is None]
    if undated and len({meter.turn for meter in group.meters}) > 1:
        yield f'{listing(undated, 3)}: with no "commissioned" date, these are served last.'
    is_cut = any(meter.tariff and meter.tariff.grant_cut for meter in group.meters)
    for site in (site for site in sites if is_cut and site.community and site.load):
        yield (
            f"{site.name}: {site.exempt_share:.0%} of the load is taken to be exempt from a "
            "grant's cut in the premium, as all but businesses are. Set community.exempt_share."
        )


def _repeated_loads(grouping: Grouping, group: MeterGroup) -> list[list[str]]:
    """Members may well follow one standard profile. Sites and measured loads should differ."""
    facts, members = grouping.inputs.facts, grouping.inputs.members_of.get(group.name, ())
    loads = [(p.name, facts[p.site].load_digest) for p in group.meters if facts[p.site].load_kwh]
    loads += [
        (m.member, load_digest(m.profile)) for m in members if m.is_measured and m.profile.any()
    ]
    names: dict[str | None, list[str]] = {}
    for name, digest in loads:
        names.setdefault(digest, []).append(name)
    return [same for same in names.values() if len(same) > 1]


def _on_meter(meter: Meter) -> Iterator[str]:
    if meter.sells and meter.load is not None and meter.retail_price_eur_mwh is None:
        key = "the community's " if meter.tariff else "finance."
        yield (
            "with a load but no retail price, all energy counts as sold. Set "
            f"{key}retail_price_eur_mwh to value what is used on site."
        )
    if meter.battery and meter.battery.dispatch == "prices":
        yield "the battery plans with each day's sun and load as known, which flatters it a little."
    if (contract := meter.contract) and contract.kind == "baseload":
        assert contract.baseload_kw
        yield (
            f"the contract sells {contract.share * contract.baseload_kw:,.4g} kW in every hour, "
            "and what the plant lacks is bought on the market. baseload_kw sets that."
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
