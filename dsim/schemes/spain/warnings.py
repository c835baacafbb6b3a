"""Spanish communities that the rules would treat otherwise than dsim does."""

from collections.abc import Iterator, Sequence

from dsim.common.notices import Notice, Rank
from dsim.schemes.base import Setup
from dsim.schemes.spain.settings import SpanishCommunity

_LARGEST_CREDITED_KWP = 100
_LARGEST_CONTRACTED_KW = 15


def warnings(setups: Sequence[Setup[SpanishCommunity]]) -> Iterator[Notice]:
    sites_of: dict[object, dict[str, None]] = {}
    for setup in setups:
        (site,), (rules,) = setup.sites, setup.rules
        for member in rules.members:
            meter = member.cups or (member.name, *rules.loads.files)
            sites_of.setdefault(meter, {})[site.name] = None
        if large := [m.name for m in rules.members if m.contracted_kw > _LARGEST_CONTRACTED_KW]:
            yield Rank.RISK.notice(
                "above-2.0TD",
                "{members} contract more than {kw} kW, where the 2.0TD tariff ends, but are billed "
                "on it all the same. Their true tariff, 3.0TD, has other tolls and six periods, so "
                "their bills and savings here are not those that they will see.",
                members=large,
                kw=_LARGEST_CONTRACTED_KW,
            ).at(site.name)
        swept = (sum(own.values()) for own in setup.study.swept_sizes(site))
        if (kwp := max((site.total_kwp, *swept))) > _LARGEST_CREDITED_KWP:
            yield Rank.DECISION.notice(
                "too-large-for-credit",
                "surplus is credited at {kwp:g} kWp as at any size, although the "
                "scheme is for plants up to {most} kW.",
                kwp=kwp,
                most=_LARGEST_CREDITED_KWP,
            ).at(site.name)
    for sites in dict.fromkeys(tuple(sites) for sites in sites_of.values() if len(sites) > 1):
        yield Rank.DECISION.notice(
            "members-in-common",
            "{sites} have members in common, and each is settled alone against their "
            "whole load. So their savings are alternatives that must not be added, and the total's "
            'shared energy is too high. For several roofs, give one site "plants".',
            sites=[*sites],
        )
