"""A study's sites as the groups that are settled together, with every default resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from dsim.common.timebase import StudyYear
from dsim.errors import InputError, located
from dsim.pipeline.planning.profiles import Profiles
from dsim.pipeline.reading.inputs import Inputs
from dsim.schemes.italy.fees import Fees, RitiroDedicato
from dsim.schemes.italy.settings import ItalyRules, SiteCommunity
from dsim.schemes.italy.tariff import Tariff
from dsim.schemes.spain.building import Building
from dsim.schemes.spain.problem import standing_coefficients
from dsim.schemes.spain.tariff import tax_factor
from dsim.settlement.lines import LINES
from dsim.settlement.results import Terms
from dsim.settlement.terms import Limits, Member, Meter, MeterGroup
from dsim.study.communities import Community
from dsim.study.schema import Site, SpanishCommunity, Study

Sites = Mapping[int, Site]
"""By their position in the study."""


@dataclass(frozen=True)
class Grouping:
    study: Study
    inputs: Inputs
    profiles: Profiles
    year: StudyYear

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
            rules = self.rules_of(site)
            name = rules.name if rules else None
            found.setdefault(name or i, {})[i] = site
        return list(found.values())

    def rules_of(self, site: Site) -> Community | SiteCommunity | None:
        """Those of the Italian community that a site is in."""
        own = site.community if isinstance(site.community, SiteCommunity) else None
        return self.community_of.get(site.name, own)

    def terms(self) -> Terms:
        study = self.study
        groups = tuple(map(self.group, self.sites_of_groups))
        meters = [meter for group in groups for meter in group.meters]
        return Terms(
            self.year,
            groups,
            tuple(line for line in LINES if line.always_stored or any(map(line.applies, meters))),
            discount_rate=study.market.discount_rate if study.market else 0.0,
            windows=[self.year.window(c.start, c.end) for c in study.quanto if study.market],
        )

    def group(self, sites: Sites) -> MeterGroup:
        """The sites may differ from the study's own, as in a sweep."""
        i, site = next(iter(sites.items()))
        if isinstance(rules := self.rules_of(site), Community):
            return self._of_members(sites, rules)
        if rules:
            return self._of_sites(sites, rules.name or site.name)
        with located(site.name):
            meter = self._meter(i, site)
            if isinstance(site.community, SpanishCommunity):
                meter = self._spanish(meter, site.community)
            elif self.inputs.facts[i].load_kwh is not None:
                meter = self._with_load(meter, i)
        return MeterGroup(site.name, (meter,))

    def _meter(self, i: int, site: Site) -> Meter:
        """A plant that injects all that it produces."""
        market, finance, contract = self.study.market, self.study.finance, site.contract
        export_price = finance.export_price_eur_mwh if finance and not market else None
        if contract and contract.covers_all and not market and export_price is None:
            export_price = 0.0  # It cancels, since the contract tops every kWh up to its price.
        if contract and contract.kind == "baseload" and contract.baseload_kw is None:
            mean_kw = site.kwp * self.inputs.facts[i].mean_capacity_factor
            contract = contract.model_copy(update={"baseload_kw": mean_kw})
        return Meter(
            site=i,
            name=site.name,
            kwp=site.kwp,
            zone=int(self.inputs.zone_of_site[i]) if market else None,
            export_price_eur_mwh=export_price,
            limits=Limits(site.inverter_kw, site.export_limit_kw, site.curtail_below_eur_mwh),
            battery=site.battery,
            contract=contract,
            grant_share=site.grant,
        )

    def _with_load(self, meter: Meter, profile: int, retail_eur_mwh: float | None = None) -> Meter:
        if retail_eur_mwh is None and self.study.finance:
            retail_eur_mwh = self.study.finance.retail_price_eur_mwh
        return replace(meter, load=profile, retail_price_eur_mwh=retail_eur_mwh)

    def _spanish(self, meter: Meter, rules: SpanishCommunity) -> Meter:
        coefficients = standing_coefficients(rules.members, rules)
        building = Building(*self.profiles.buildings[meter.site], coefficients, tax_factor(rules))
        return replace(meter, load=meter.site, building=building, export_price_eur_mwh=None)

    def _of_sites(self, sites: Sites, name: str) -> MeterGroup:
        """A community that sites form by their own `community`. Their loads are its members'."""
        meters, members = [], []
        for i, site in sites.items():
            rules = site.community
            assert isinstance(rules, SiteCommunity)
            meters.append(self._italian(i, sites, rules))
            if site.load:
                share = site.exempt_share
                members.append(
                    Member(site.name, "household" if share else "business", share, load=i)
                )
        return _sharing(MeterGroup(name, tuple(meters), tuple(members)))

    def _of_members(self, sites: Sites, community: Community) -> MeterGroup:
        meters = [self._italian(i, sites, community) for i in sites]
        places = {meter.name: place for place, meter in enumerate(meters)}
        members = []
        for given in community.members:
            exempt = float(given.kind in community.exempt_kinds)
            load = self.profiles.members.get((community.name, given.name))
            if (place := places.get(given.site or "")) is not None:
                meter = meters[place]
                load = meter.site if sites[meter.site].load else load
                if load is not None and community.netting:
                    retail = given.retail_price_eur_mwh
                    retail = community.retail_price_eur_mwh if retail is None else retail
                    meters[place] = replace(
                        self._with_load(meter, load, retail), exempt_share=exempt
                    )
                    load = None
            members.append(Member(given.name, given.kind, exempt, given.count, load, place))
        return _sharing(MeterGroup(community.name, tuple(meters), tuple(members)))

    def _italian(self, i: int, sites: Sites, rules: ItalyRules) -> Meter:
        site = sites[i]
        kw = min(site.kwp, site.inverter_kw or site.kwp) if rules.band_by_inverter else site.kwp
        is_ordered = rules.order == "commissioning"
        with located(site.name):
            tariff = Tariff.of(rules, kw, site.grant, site.region, self.study.year)
            if tariff.needs_prices and not self.study.market:
                raise InputError(
                    "The Italian premium depends on the zonal price. "
                    'Add a market to the study, or set "flat_tariff_eur_mwh".'
                )
            return replace(
                self._meter(i, site),
                tariff=tariff,
                turn=((is_ordered and site.commissioned) or date.max).toordinal(),
                fees=Fees.of(rules, kw, site.kwp / sum(each.kwp for each in sites.values())),
                ritiro_dedicato=RitiroDedicato.of(rules),
            )


def _sharing(group: MeterGroup) -> MeterGroup:
    if all(each.load is None for each in group.meters) and all(
        m.load is None for m in group.members
    ):
        raise InputError(f'{group.name}: an Italian community needs a load. Add "load".')
    return group
