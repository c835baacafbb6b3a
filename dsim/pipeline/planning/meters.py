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
from dsim.settlement.terms import Group, Limits, Member, Plant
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
        plants = [plant for group in groups for plant in group.plants]
        return Terms(
            self.year,
            groups,
            tuple(line for line in LINES if line.always_stored or any(map(line.applies, plants))),
            discount_rate=study.market.discount_rate if study.market else 0.0,
            windows=[self.year.window(c.start, c.end) for c in study.quanto if study.market],
        )

    def group(self, sites: Sites) -> Group:
        """The sites may differ from the study's own, as in a sweep."""
        i, site = next(iter(sites.items()))
        if isinstance(rules := self.rules_of(site), Community):
            return self._of_members(sites, rules)
        if rules:
            return self._of_sites(sites, rules.name or site.name)
        with located(site.name):
            plant = self._plant(i, site)
            if isinstance(site.community, SpanishCommunity):
                plant = self._spanish(plant, site.community)
            elif self.inputs.facts[i].load_kwh is not None:
                plant = self._with_load(plant, i)
        return Group(site.name, (plant,))

    def _plant(self, i: int, site: Site) -> Plant:
        """A plant that injects all that it produces."""
        market, finance, contract = self.study.market, self.study.finance, site.contract
        export_price = finance.export_price_eur_mwh if finance and not market else None
        if contract and contract.covers_all and not market and export_price is None:
            export_price = 0.0  # It cancels, since the contract tops every kWh up to its price.
        if contract and contract.kind == "baseload" and contract.baseload_kw is None:
            mean_kw = site.kwp * self.inputs.facts[i].mean_capacity_factor
            contract = contract.model_copy(update={"baseload_kw": mean_kw})
        return Plant(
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

    def _with_load(self, plant: Plant, profile: int, retail_eur_mwh: float | None = None) -> Plant:
        if retail_eur_mwh is None and self.study.finance:
            retail_eur_mwh = self.study.finance.retail_price_eur_mwh
        return replace(plant, load=profile, retail_price_eur_mwh=retail_eur_mwh)

    def _spanish(self, plant: Plant, rules: SpanishCommunity) -> Plant:
        coefficients = standing_coefficients(rules.members, rules)
        building = Building(*self.profiles.buildings[plant.site], coefficients, tax_factor(rules))
        return replace(plant, load=plant.site, building=building, export_price_eur_mwh=None)

    def _of_sites(self, sites: Sites, name: str) -> Group:
        """A community that sites form by their own `community`. Their loads are its members'."""
        plants, members = [], []
        for i, site in sites.items():
            rules = site.community
            assert isinstance(rules, SiteCommunity)
            plants.append(self._italian(i, sites, rules))
            if site.load:
                share = site.exempt_share
                members.append(
                    Member(site.name, "household" if share else "business", share, load=i)
                )
        return _sharing(Group(name, tuple(plants), tuple(members)))

    def _of_members(self, sites: Sites, community: Community) -> Group:
        plants = [self._italian(i, sites, community) for i in sites]
        places = {plant.name: place for place, plant in enumerate(plants)}
        members = []
        for given in community.members:
            exempt = float(given.kind in community.exempt_kinds)
            load = self.profiles.members.get((community.name, given.name))
            if (place := places.get(given.site or "")) is not None:
                plant = plants[place]
                load = plant.site if sites[plant.site].load else load
                if load is not None and community.netting:
                    retail = given.retail_price_eur_mwh
                    retail = community.retail_price_eur_mwh if retail is None else retail
                    plants[place] = replace(
                        self._with_load(plant, load, retail), exempt_share=exempt
                    )
                    load = None
            members.append(Member(given.name, given.kind, exempt, given.count, load, place))
        return _sharing(Group(community.name, tuple(plants), tuple(members)))

    def _italian(self, i: int, sites: Sites, rules: ItalyRules) -> Plant:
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
                self._plant(i, site),
                tariff=tariff,
                turn=((is_ordered and site.commissioned) or date.max).toordinal(),
                fees=Fees.of(rules, kw, site.kwp / sum(each.kwp for each in sites.values())),
                ritiro_dedicato=RitiroDedicato.of(rules),
            )


def _sharing(group: Group) -> Group:
    if all(each.load is None for each in group.plants) and all(
        m.load is None for m in group.members
    ):
        raise InputError(f'{group.name}: an Italian community needs a load. Add "load".')
    return group
