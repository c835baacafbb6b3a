"""Studies that are too large to finish, refused before any file is read."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dsim.errors import InputError, listing
from dsim.finance.settings import Finance
from dsim.finance.sweep import tried_at
from dsim.generators.registry import GENERATORS
from dsim.study.schema import Study
from dsim.study.swept import count_of_sizes

_MOST_SITES_IN_PAIRS = 1000


class _Limit(NamedTuple):
    key: str
    what: str
    found: int
    most: int
    cure: str


def check_size(study: Study) -> None:
    _check_sites(study)
    for key, what, found, most, cure in (*_of_members(study), *_of_finance(study, study.finance)):
        if found > most:
            raise InputError(f"{key}: there are {found:,} {what}, and dsim takes {most:,}. {cure}.")


def _check_sites(study: Study) -> None:
    """Refuse more than the generator can join."""
    method, sites = study.generator.method, len(study.sites)
    if sites > (most := GENERATORS[method].most_sites or sites):
        unlimited = listing(name for name, own in GENERATORS.items() if own.most_sites is None)
        raise InputError(
            f"generator.method: {method} takes at most {most:,} sites, and the study has "
            f"{sites:,}. Split the study, or use a method that takes any number: {unlimited}."
        )
    is_dense = "joining" in GENERATORS[method].options and study.generator.joining == "dense"
    if is_dense and sites > _MOST_SITES_IN_PAIRS:
        raise InputError(
            f"generator.joining: dense takes at most {_MOST_SITES_IN_PAIRS:,} sites, and the study "
            f"has {sites:,}. Remove the key, so that they are joined through anchors."
        )


def _of_members(study: Study) -> Iterator[_Limit]:
    rows = sum(len(community.members) for community in study.communities)
    cure = 'List members that are alike once, with a "count", or split the study'
    yield _Limit("communities", "rows of members", rows, 200_000, cure)
    for community in study.communities:
        meters = sum(member.most for member in community.members)
        yield _Limit(community.name, "meters", meters, 1_000_000, 'Check each "count"')
    for site in study.sites:
        if own := site.community:
            yield _Limit(
                site.name, "members", own.member_count, own.most_members, "Split the community"
            )
        yield _Limit(site.name, "plants", len(site.plants or ()), 100, "Join those that are alike")


def _of_finance(study: Study, finance: Finance | None) -> Iterator[_Limit]:
    if finance is None:
        return
    years = finance.lifetimes * len(study.plant_years)
    yield _Limit("finance", "lifetimes × years", years, 5_000_000, "Lower finance.lifetimes")
    sweep, settled, cure = finance.sweep, 0, "Try fewer values, and then refine the best"
    growths = len({finance.price_growth, *sweep.price_growth})
    for site, meters in zip(study.sites, group_sizes(study), strict=True):
        choices = growths * count_of_sizes(site, sweep)
        choices *= len(
            {site.battery.kwh if site.battery else 0, *tried_at(sweep.battery_kwh, site.name)}
        )
        if contracts := site.every_contract:
            choices *= len({contracts[0].share, *tried_at(sweep.contract_share, site.name)})
        yield _Limit("finance.sweep", f"choices at {site.name}", choices, 5000, cure)
        settled += 1 + (choices - 1) * meters
    what = "choices in all, each counted once for every plant of its community"
    yield _Limit("finance.sweep", what, settled, 1_000_000, f"{cure}, or use fewer sites")


def group_sizes(study: Study) -> list[int]:
    """For each site, the sites that are settled with it."""
    listed = {site: each.name for each in study.communities for site in each.sites}
    names = [
        listed.get(s.name) or (s.community and s.community.community_name) for s in study.sites
    ]
    counts = Counter(names)
    return [counts[name] if name else 1 for name in names]
