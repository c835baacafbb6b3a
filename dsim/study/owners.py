"""What a study's cash lines and running loans need of its plants and its finance."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dsim.common.notices import Notice, Rank, by_place
from dsim.study.site import Site

if TYPE_CHECKING:
    from dsim.study.schema import Study


def problems(study: "Study") -> Iterator[str]:
    for site in (site for site in study.sites if site.cash or site.running_loan):
        first, last = _years(study, site)
        for line in site.cash or ():
            if not line.running(np.arange(study.year, last + 1), first).any():
                yield (
                    f'sites.{site.name}: the cash line "{line.name}" counts in none of the years '
                    f"from {study.year} to its plants' last, {last}. Change its term."
                )
        if (loan := site.running_loan) is None:
            continue
        if site.as_it_exists() or not all(plant.existing for plant in site.every_plant):
            yield (
                f'sites.{site.name}: a "running_loan" needs a site where everything is "existing", '
                "since only then is the cash that repays it counted. For what is new, use "
                '"finance.loan".'
            )
        elif study.year + loan.years - 1 > last:
            yield (
                f'sites.{site.name}: its "running_loan" outlasts its plants, whose last year is '
                f'{last}. Give the "years" that are left, or longer "lifetime_years".'
            )


def notices(study: "Study") -> Iterator[Notice]:
    sites = [site for site in study.sites if site.cash or site.running_loan]
    yield from by_place((site.name, [*_on_site(study, site)]) for site in sites)
    finance = study.finance
    has_loan = (finance and finance.loan) or any(site.running_loan for site in sites)
    if finance and finance.equity_discount_rate is not None and not has_loan:
        yield Rank.SETTING.notice(
            "equity-rate-unused",
            "finance.equity_discount_rate is not used, since there is no loan.",
        )


def _years(study: "Study", site: Site) -> tuple[int, int]:
    """The first and last in which the plants run that its NPV is of."""
    plants = [plant for plant in site.every_plant if not plant.existing] or site.every_plant
    lives = [*map(study.life_of, plants)]
    first, end = min(life.first_age for life in lives), max(life.end_age for life in lives)
    return study.year + max(first, 0), study.year + end - 1


def _on_site(study: "Study", site: Site) -> Iterator[Notice]:
    if study.finance is None:
        for key in (key for key in ("cash", "running_loan") if getattr(site, key)):
            wording = '{key} is not used, since the study has no "finance".'
            yield Rank.SETTING.notice("needs-finance", wording, key=key)
        return
    (first, last), is_addition = _years(study, site), site.as_it_exists() is not None
    is_paid_for = not is_addition and all(plant.existing for plant in site.every_plant)
    for line in site.cash or ():
        if line.years and (line.from_year or first) + line.years - 1 > last:
            yield Rank.DECISION.notice(
                "cash-line-cut",
                'the cash line "{name}" is counted only until the plants\' last year, {last}.',
                name=line.name,
                last=str(last),
            )
        if line.basis == "share_of_investment" and is_paid_for:
            yield Rank.DECISION.notice(
                "cash-line-unused",
                'the cash line "{name}" comes to nothing, since existing plants have no '
                'investment. Give it as "eur_year".',
                name=line.name,
            )
        if line.basis == "eur_year" and is_addition:
            yield Rank.DECISION.notice(
                "cash-line-of-addition",
                'all of the cash line "{name}" is put down to what is new. If the site would have '
                "it anyway, give only what it changes by.",
                name=line.name,
            )
