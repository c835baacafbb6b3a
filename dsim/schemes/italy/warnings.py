"""What an Italian community's figures rest on that its author may not expect."""

from collections.abc import Iterator, Sequence
from datetime import date

from dsim.common.notices import Notice, Rank, by_place
from dsim.schemes.italy.rates import rate_notices
from dsim.schemes.italy.settings import SiteCommunity
from dsim.schemes.italy.terms import ItalianSetup, Section, sections

_notice = Rank.DECISION.notice


def warnings(setups: Sequence[ItalianSetup]) -> Iterator[Notice]:
    at_sites = []
    for setup in setups:
        own = [sections(setup, place) for place in range(len(setup.sites))]
        for place, (site, rules) in enumerate(zip(setup.sites, setup.rules, strict=True)):
            for section in own[place]:
                yield from rate_notices(rules, section.grant_share, setup.study.year)
                at_sites.append((site.name, [*_on_section(setup, place, section)]))
        yield from _on_community(setup, own)
    yield from by_place(at_sites)


def _on_section(setup: ItalianSetup, place: int, section: Section) -> Iterator[Notice]:
    rules, day = setup.rules[place], section.commissioned
    if (sale := rules.ritiro_dedicato) and section.kw > sale.minimum_up_to_kw:
        yield _notice(
            "no-minimum-price",
            "a plant above {kw:g} kW gets no minimum price from Ritiro Dedicato.",
            kw=sale.minimum_up_to_kw,
        )
    if section.is_too_old(rules):
        yield _notice(
            "plant-too-old",
            "a plant that started before {day} earns no premium, only the valorisation. It keeps "
            "its place in the order of sharing, which is the cautious reading of the rules.",
            day=str(rules.first_entry),
        )
    if (
        rules.flat_tariff_eur_mwh is None
        and (day or date(setup.study.year, 1, 1)) > rules.last_entry
    ):
        known = "starts" if day else 'has no "commissioned" date, and may start'
        yield _notice(
            "plant-too-late",
            f"the plant {known} after {{day}}, the last day on which new ones can "
            "enter the scheme. Its premium is counted all the same.",
            day=str(rules.last_entry),
        )


def _on_community(setup: ItalianSetup, by_site: list[list[Section]]) -> Iterator[Notice]:
    group, sites, rules = setup.group, setup.sites, setup.rules[0]
    every = [section for own in by_site for section in own]
    old = sum(own.kw for own in every if own.is_too_old(rules)) / sum(own.kw for own in every)
    if old > rules.largest_old_share:
        yield Rank.RISK.notice(
            "too-much-old-power",
            "plants from before {day} are {share:.0%} of the community's power, and the rules "
            "allow {most:.0%}. As it stands it would get no incentive, although that is counted "
            "here. Add new plants, or take old ones out.",
            day=str(rules.first_entry),
            share=old,
            most=rules.largest_old_share,
        ).at(group.name)
    if len(zones := sorted({site.zone for site in sites if site.zone})) > 1:
        yield _notice(
            "community-spans-zones",
            "{name} spans the price zones {zones}, but members must share one "
            "primary substation. No such community can exist: check each site's zone.",
            name=group.name,
            zones=zones,
        )
    finance = setup.study.finance
    if finance and finance.sweep.rank_by == "payers" and isinstance(rules, SiteCommunity):
        yield _notice(
            "payers-unknown",
            "with no members, nothing says who gets the incentive, so choices are ranked by the "
            'whole community\'s NPV. List the members under "communities".',
        ).at(group.name)
    offers = [offer for meter in group.meters for offer in meter.offers]
    turns = {offer.turn for offer in offers}
    if len(turns) < len(offers):
        yield _notice(
            "shared-pro-rata",
            "Plants of one community split each hour's shared energy pro rata, where no "
            '"commissioned" dates put them in order.',
        )
    pairs = zip(sites, by_site, strict=True)
    undated = [site.name for site, own in pairs if not all(each.commissioned for each in own)]
    if undated and len(turns) > 1:
        yield _notice("served-last", 'with no "commissioned" date, these are served last.').at(
            *undated
        )
    for site, own in zip(sites, setup.rules, strict=True):
        if (
            isinstance(own, SiteCommunity)
            and site.every_load
            and any(o.takes_exempt for o in offers)
        ):
            yield _notice(
                "exempt-share",
                "{share:.0%} of the load is taken to be exempt from a grant's cut in the premium, "
                "as all but businesses are. Set community.exempt_share.",
                share=own.exempt_share_at(site),
            ).at(site.name)
