"""What a study's money figures rest on that its author may not expect."""

from collections.abc import Iterator
from dataclasses import replace

from dsim.common.notices import Notice, Rank, by_place
from dsim.pipeline.planning.groups import Grouping
from dsim.pipeline.reading.member_loads import MemberLoad
from dsim.pipeline.reading.site_inputs import load_digest
from dsim.schemes.registry import schemes
from dsim.schemes.settings import Community, CommunityMember
from dsim.settlement.terms import Meter, MeterGroup
from dsim.study.schema import Site

_notice = Rank.DECISION.notice
_MOST_SWEPT_RATIO = 5
"""Of the sizes of two sites, beyond which one list of sizes cannot suit both."""


def on_money(grouping: Grouping) -> Iterator[Notice]:
    study = grouping.study
    meters = sorted((m for group in grouping.groups for m in group.meters), key=lambda m: m.site)
    pairs = zip(study.sites, meters, strict=True)
    yield from by_place((site.name, [*_on_meter(meter), *_on_site(site)]) for site, meter in pairs)
    yield from _one_load_at_two_sites(grouping)
    yield from _one_list_of_sizes(grouping)
    for name, setups in grouping.setups.items():
        yield from schemes()[name].warnings(setups)
    for group in (group for group in grouping.groups if group.is_community):
        yield from _repeated_loads(grouping, group)
    for community in study.communities:
        read = {own.member: own for own in grouping.inputs.members_of.get(community.name, ())}
        of_members = by_place(
            (own.name, _on_member(grouping, community, own, read.get(own.name)))
            for own in community.members
        )
        yield from (replace(own, community=community.name) for own in of_members)


def _on_member(
    grouping: Grouping, community: Community, member: CommunityMember, read: MemberLoad | None
) -> Iterator[Notice]:
    if read is None:
        site = grouping.site_named[member.site or ""]
        if community.loads and not site.every_load:  # Its column may be misspelt.
            yield _notice(
                "member-without-column",
                '"loads" has no column of this name, so all of the plant\'s energy is injected.',
            )
    else:
        yield from read.doubts
        if member.most > 1 and read.is_measured:
            yield _notice(
                "one-load-for-many",
                "one measured load stands for several meters, which all rise and fall together. "
                "Real ones even each other out, and share more. Give each its own load, or use a "
                "profile.",
            )
    for key in ("retail_price_eur_mwh", "tariff"):
        is_behind = member.site and (community.netting or key == "tariff")
        if getattr(member, key) is not None and not is_behind:
            yield _notice(
                "member-price-unused",
                "{key} is not used, since only a plant behind the meter saves bills.",
                key=key,
            )


def _repeated_loads(grouping: Grouping, group: MeterGroup) -> Iterator[Notice]:
    """Members may well follow one standard profile. Sites and measured loads should differ."""
    facts, members = grouping.inputs.facts, grouping.inputs.members_of.get(group.name, ())
    loads = [(m.name, facts[m.site].load_digest) for m in group.meters if facts[m.site].load_kwh]
    loads += [
        (m.member, load_digest(m.profile)) for m in members if m.is_measured and m.profile.any()
    ]
    names: dict[str | None, list[str]] = {}
    for name, digest in loads:
        names.setdefault(digest, []).append(name)
    for same in (same for same in names.values() if len(same) > 1):
        yield _notice(
            "load-counted-twice",
            "{names} have the same load, which is counted {count} times. If it is the whole "
            'community\'s, give it once: take it out of defaults, or write "load: null" at the '
            "other sites.",
            names=same,
            count=len(same),
        ).at(group.name)


def _one_load_at_two_sites(grouping: Grouping) -> Iterator[Notice]:
    alike: dict[object, list[str]] = {}
    for site, facts in zip(grouping.study.sites, grouping.inputs.facts, strict=True):
        if site.every_load and facts.load_kwh:
            place = round(facts.latitude, 2), round(facts.longitude, 2)
            alike.setdefault((place, facts.load_digest), []).append(site.name)
    for names in (names for names in alike.values() if len(names) > 1):
        yield Rank.RISK.notice(
            "one-load-at-two-sites",
            "these sites are at one place and read the same load, which is so counted {count} "
            "times. If they are behind one meter, own use and the NPV are far too high: make them "
            'the "plants" of one site.',
            count=len(names),
        ).at(*names)


def _one_list_of_sizes(grouping: Grouping) -> Iterator[Notice]:
    study = grouping.study
    if study.finance and study.finance.sweep.kwp and not isinstance(study.finance.sweep.kwp, dict):
        sizes = [site.total_kwp for site in study.sites]
        if max(sizes) > _MOST_SWEPT_RATIO * min(sizes):
            yield _notice(
                "one-list-of-sizes",
                "finance.sweep.kwp tries the same sizes at sites from {least:g} to {most:g} kWp, "
                "whether or not they fit. Give a list for each by its name.",
                least=min(sizes),
                most=max(sizes),
            )


def _on_site(site: Site) -> Iterator[Notice]:
    """Keys that find nothing to act on."""
    if not (site.plants or site.existing or site.grant_covers == "all"):
        return
    plants = site.every_plant
    new = [own for own in plants if not own.existing]
    given = [own for own in site.plants or () if own.name not in {each.name for each in new}]
    is_unused = {
        "capex_eur": any(own.capex_eur for own in given)
        or (site.capex_eur and all(own.capex_eur is not None for own in new)),
        "capex_eur_kwp": any(own.capex_eur_kwp for own in given)
        or (site.capex_eur_kwp and not new),
        "inverter_kw": site.inverter_kw and all(own.inverter_kw for own in plants),
        "grant_covers": site.grant_covers == "all" and not site.battery,
    }
    for key in (key for key, is_so in is_unused.items() if is_so):
        why = "there is no battery" if key == "grant_covers" else "each plant has its own or exists"
        yield Rank.SETTING.notice("site-key-unused", f"{{key}} is not used, since {why}.", key=key)
    if site.inverter_kw and len(sharing := [own.name for own in plants if not own.inverter_kw]) > 1:
        yield Rank.SETTING.notice(
            "shared-inverter",
            "{plants} share one inverter of {kw:g} kW. If each has its own, give it there.",
            plants=sharing,
            kw=site.inverter_kw,
        )


def _on_meter(meter: Meter) -> Iterator[Notice]:
    if meter.sells and meter.loads and not meter.prices_own_use:
        yield _notice(
            "no-retail-price",
            "with a load but no retail price, all energy counts as sold. Set "
            "{owner}retail_price_eur_mwh to value what is used on site.",
            owner="the community's " if meter.offers else "finance.",
        )
    if meter.plans_ahead:
        yield _notice(
            "battery-foresight",
            "the battery plans with each day's sun and load as known, which flatters it a little.",
        )
    if meter.tariff and meter.tariff.peak_eur_kw_month and not any(x.excess for x in meter.loads):
        yield _notice(
            "hourly-peaks",
            "the load has no quarter-hours, so the peaks are those of hourly means. Real ones are "
            "higher, and harder for a plant or battery to lower.",
        )
    for contract in (own for own in meter.contracts if own.baseload_kw):
        yield _notice(
            "baseload",
            "the contract sells {kw:,.4g} kW in every hour, and what the plant lacks is bought on "
            "the market. baseload_kw sets that.",
            kw=contract.share * (contract.baseload_kw or 0),
        )
