"""An Italian community's rules, resolved for each of its meters."""

from dataclasses import dataclass, replace
from datetime import date

from dsim.common.timebase import StudyYear
from dsim.errors import InputError, located
from dsim.schemes.base import Setup
from dsim.schemes.italy.fees import Fees, loss_uplift
from dsim.schemes.italy.lines import ItalianMeter
from dsim.schemes.italy.rates import Rates
from dsim.schemes.italy.settings import ItalianCommunity, ItalyRules, SiteCommunity
from dsim.settlement.plants import Life, Plant
from dsim.settlement.terms import Member, Meter, MeterGroup, Offer

ItalianSetup = Setup[ItalianCommunity | SiteCommunity]


@dataclass(frozen=True)
class Section:
    """Plants behind one meter that start on one day with one grant, and so count as one."""

    plants: tuple[Plant, ...]
    commissioned: date | None
    kw: float
    """Its size in the eyes of the scheme."""

    @property
    def grant_share(self) -> float:
        return self.plants[0].grant_share

    def is_too_old(self, rules: ItalyRules) -> bool:
        return (self.commissioned or date.max) < rules.first_entry


def sections(setup: ItalianSetup, place: int) -> list[Section]:
    meter, rules = setup.group.meters[place], setup.rules[place]
    days = {plant.name: plant.commissioned for plant in setup.sites[place].every_plant}
    alike: dict[tuple[date | None, float], list[Plant]] = {}
    for plant in meter.plants:
        alike.setdefault((days[plant.name], plant.grant_share), []).append(plant)
    return [
        Section(tuple(own), day, sum(_kw(meter, plant, rules) for plant in own))
        for (day, _), own in alike.items()
    ]


def _kw(meter: Meter, plant: Plant, rules: ItalyRules) -> float:
    if plant.inverter is None or not rules.band_by_inverter:
        return plant.kwp
    behind = sum(own.kwp for own in meter.plants if own.inverter == plant.inverter)
    return plant.kwp * min(meter.limits.inverters_kw[plant.inverter] / behind, 1)


def terms(setup: ItalianSetup) -> MeterGroup:
    group, meters, members = setup.group, [], [*setup.group.members]
    for place, (meter, rules) in enumerate(zip(group.meters, setup.rules, strict=True)):
        with located(meter.name):
            meters.append(_with_offers(setup, place))
        if isinstance(rules, SiteCommunity):  # The site's loads are its members'.
            share = rules.exempt_share_at(setup.sites[place])
            kind = "household" if share else "business"
            members += [
                Member(meter.name, kind, share, load=load, homes=meter.homes)
                for load in meter.loads
            ]
            meters[-1] = replace(meters[-1], loads=(), retail_price_eur_mwh=None)
    if isinstance(rules := setup.rules[0], ItalianCommunity):
        members = [replace(m, exempt_share=float(m.kind in rules.exempt_kinds)) for m in members]
        for owner in (m for m in members if m.meter is not None):
            assert owner.meter is not None
            meters[owner.meter] = replace(meters[owner.meter], exempt_share=owner.exempt_share)
    if not any(own.loads for own in meters) and not any(own.load for own in members):
        raise InputError(f'{group.name}: an Italian community needs a load. Add "load".')
    return replace(group, meters=tuple(meters), members=tuple(members))


def _with_offers(setup: ItalianSetup, place: int) -> Meter:
    meter, rules = setup.group.meters[place], setup.rules[place]
    own = sections(setup, place)
    offers = tuple(_offer(setup, place, section) for section in own)
    part = meter.kwp / sum(each.kwp for each in setup.group.meters)
    added = ItalianMeter(Fees.of(rules, sum(section.kw for section in own), part))
    if sale := rules.ritiro_dedicato:
        _check_sale(meter)
        small = tuple(i for i, each in enumerate(own) if each.kw <= sale.minimum_up_to_kw)
        added = replace(added, minimum_eur_mwh=sale.minimum_eur_mwh, with_minimum=small)
    return replace(meter, offers=offers, rules=added, loss_uplift=loss_uplift(rules))


def _offer(setup: ItalianSetup, place: int, section: Section) -> Offer:
    rules, study, day = setup.rules[place], setup.study, section.commissioned
    year = StudyYear(study.year, study.timezone)
    paid = Life.from_day(day or date(study.year, 1, 1), rules.premium_years, year)
    size = None if section.is_too_old(rules) else section.kw
    rates = Rates.of(rules, size, section.grant_share, setup.sites[place].region, study.year)
    if rates.needs_prices and not study.market:
        raise InputError(
            "The Italian premium depends on the zonal price. "
            'Add a market to the study, or set "flat_tariff_eur_mwh".'
        )
    return Offer(
        tuple(plant.slot for plant in section.plants),
        turn=((rules.order == "commissioning" and day) or date.max).toordinal(),
        takes_exempt=rates.grant_cut > 0,
        rates=rates.paid_for(paid, section.plants[0].life),
    )


def _check_sale(meter: Meter) -> None:
    if meter.contracts:
        raise InputError(
            "its energy cannot be sold both under a contract and through Ritiro Dedicato. "
            "Remove one."
        )
    if not meter.sells:
        raise InputError(
            "Ritiro Dedicato needs a price for the energy that is sold. Add a market to the "
            'study, or set "finance.export_price_eur_mwh", which may be 0.'
        )
