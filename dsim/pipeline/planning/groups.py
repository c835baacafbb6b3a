"""A study's sites as the groups that are settled together, each under its scheme's rules."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from dsim.errors import InputError, located
from dsim.pipeline.planning.meters import meter_of
from dsim.pipeline.planning.profiles import Profiles
from dsim.pipeline.reading.inputs import Inputs
from dsim.pipeline.reading.member_loads import MemberLoad
from dsim.pipeline.reading.site_inputs import load_digest
from dsim.schemes.base import Setup
from dsim.schemes.registry import all_lines, schemes
from dsim.schemes.settings import Community, CommunityMember, SiteRules
from dsim.settlement.plants import Load
from dsim.settlement.results import Terms
from dsim.settlement.terms import Member, Meter, MeterGroup
from dsim.study.schema import Site, Study

Sites = Mapping[int, Site]
"""By their position in the study."""


@dataclass(frozen=True)
class Grouping:
    study: Study
    inputs: Inputs
    profiles: Profiles

    @cached_property
    def community_of(self) -> dict[str, Community]:
        """By the name of each site that is in one of the study's `communities`."""
        return {site: each for each in self.study.communities for site in each.sites}

    @cached_property
    def site_named(self) -> dict[str, Site]:
        return {site.name: site for site in self.study.sites}

    @cached_property
    def sites_of_groups(self) -> list[Sites]:
        found: dict[str | int, dict[int, Site]] = {}
        for i, site in enumerate(self.study.sites):
            found.setdefault(self._community_name(site) or i, {})[i] = site
        return list(found.values())

    @cached_property
    def groups(self) -> tuple[MeterGroup, ...]:
        return tuple(map(self.group, self.sites_of_groups))

    @cached_property
    def setups(self) -> dict[str, list[Setup[Any]]]:
        """The communities, by their scheme."""
        found: dict[str, list[Setup[Any]]] = {}
        for sites, group in zip(self.sites_of_groups, self.groups, strict=True):
            if group.scheme:
                found.setdefault(group.scheme, []).append(self._setup(sites, group))
        return found

    def terms(self) -> Terms:
        study, year = self.study, self.study.calendar
        meters = [meter for group in self.groups for meter in group.meters]
        return Terms(
            year,
            self.groups,
            tuple(own for own in all_lines() if own.always_stored or any(map(own.applies, meters))),
            discount_rate=study.market.discount_rate if study.market else 0.0,
            windows=[year.window(c.start, c.end) for c in study.quanto if study.market],
        )

    def group(self, sites: Sites) -> MeterGroup:
        """The sites may differ from the study's own, as in a sweep."""
        first = next(iter(sites.values()))
        name, rules = self._community_name(first) or first.name, self._rules_of(first)
        group = MeterGroup(name, tuple(self._meter(*own) for own in sites.items()))
        if isinstance(rules, Community):
            group = self._with_members(group, rules)
        group = group.with_meters(self._with_retail_price)
        if rules is None:
            return group
        with located(name):
            return schemes()[rules.scheme].terms(
                self._setup(sites, replace(group, scheme=rules.scheme))
            )

    def baseline(self, sites: Sites) -> MeterGroup | None:
        """The group without what is added to existing plants; None if nothing is."""
        before = {i: own for i, site in sites.items() if (own := site.as_it_exists())}
        return self.group({**sites, **before}) if before else None

    def _rules_of(self, site: Site) -> Community | SiteRules | None:
        return self.community_of.get(site.name, site.community)

    def _community_name(self, site: Site) -> str | None:
        if (rules := self._rules_of(site)) is None:
            return None
        return rules.name if isinstance(rules, Community) else rules.community_name

    def _setup(self, sites: Sites, group: MeterGroup) -> Setup[Any]:
        first, rules = next(iter(sites)), [*map(self._rules_of, sites.values())]
        series, rows = self.inputs.facts[first].readings, self.profiles.readings[first]
        return Setup[Any](self.study, group, [*sites.values()], rules, series, rows)

    def _meter(self, i: int, site: Site) -> Meter:
        facts, zone = self.inputs.facts[i], int(self.inputs.zone_of_site[i])
        with located(site.name):
            meter = meter_of(self.study, i, site, facts, zone)
        is_addition = self.study.sites[i].as_it_exists() is not None
        return replace(
            meter, loads=self.profiles.loads[i], homes=facts.homes, is_addition=is_addition
        )

    def _with_retail_price(self, meter: Meter) -> Meter:
        if meter.prices_own_use or not meter.loads or self.study.finance is None:
            return meter
        return replace(meter, retail_price_eur_mwh=self.study.finance.retail_price_eur_mwh)

    def _with_members(self, group: MeterGroup, community: Community) -> MeterGroup:
        meters, members = [*group.meters], []
        places = {meter.name: place for place, meter in enumerate(meters)}
        read = {own.member: own for own in self.inputs.members_of.get(community.name, ())}
        for given in community.members:
            member = Member(given.name, given.kind, meter=places.get(given.site or ""))
            if own := read.get(given.name):
                member = _with_load(member, own, self.profiles.members[community.name, given.name])
            if (place := member.meter) is not None:
                with located(given.name):
                    meters[place], member = self._owned(meters[place], member, given, community)
            members.append(member)
        return replace(group, meters=tuple(meters), members=tuple(members))

    def _owned(
        self, meter: Meter, member: Member, given: CommunityMember, community: Community
    ) -> tuple[Meter, Member]:
        """The owner's load goes behind the meter or, without netting, the site's comes out."""
        if given.tariff and meter.tariff:
            raise InputError(f'has a tariff, and so has its site "{meter.name}". Remove one.')
        loads = meter.loads or (*filter(None, [member.load]),)
        homes = meter.homes if meter.loads else member.homes
        tariff = given.tariff.resolved(self.study.calendar) if given.tariff else meter.tariff
        meter, member = replace(meter, tariff=tariff), replace(member, likeness=None)
        if not community.netting:
            return replace(meter, loads=()), replace(member, load=_only(loads), homes=homes)
        retail = given.retail_price_eur_mwh
        if meter.prices_own_use and retail is not None:
            raise InputError(
                f'has "retail_price_eur_mwh", and its site "{meter.name}" has a tariff. Keep one.'
            )
        if retail is None and not meter.prices_own_use:
            retail = community.retail_price_eur_mwh
        meter = replace(
            meter, loads=loads, homes=homes, retail_price_eur_mwh=retail if loads else None
        )
        return meter, replace(member, load=None)


def _with_load(member: Member, read: MemberLoad, load: Load) -> Member:
    is_fixed = read.to_draw is None
    return replace(
        member,
        count=read.count,
        load=load,
        presence=read.schedule,
        homes=read.homes,
        yearly_kwh=float(read.profile.sum()),
        likeness=load_digest(read.profile / read.count) if is_fixed else None,
        is_drawn=not is_fixed,
    )


def _only(loads: tuple[Load, ...]) -> Load | None:
    if len(loads) > 1:
        raise InputError(
            'with "netting: false", its site\'s loads must have one term and path, and be all '
            "drawn or all fixed. Make the others members of their own."
        )
    return loads[0] if loads else None
