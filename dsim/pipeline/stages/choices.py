"""The choices that are appraised for each group: by size, by method and by price growth."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dsim.finance.accounts import Choice
from dsim.finance.contracts import with_trial_strikes
from dsim.finance.settings import Finance
from dsim.pipeline.engine.lifetime_tile import Choices
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages.allocate import Chosen
from dsim.schemes.spain.ledger import Coefficients
from dsim.schemes.spain.problem import standing_method
from dsim.settlement.lines import LINES
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle
from dsim.study.schema import SpanishCommunity


def choices_by_group(
    plan: Plan, coefficients: dict[int, Chosen], earlier: Bundle
) -> Iterator[Choices]:
    """Those with all their tables come first. `earlier` says what share each member has."""
    finance, incentives = plan.study.finance or Finance(), _incentive_shares(earlier)
    swept: dict[int, list[tuple[MeterGroup, int]]] = {}
    for group, place in plan.swept_groups:
        swept.setdefault(group.meters[0].site, []).append((group, place))
    for group in plan.terms.groups:
        site = group.meters[0].site
        own = [with_trial_strikes(_choice(group, finance, (), incentives.get(group.name, {})))]
        own += [_choice(other, finance, [place], {}) for other, place in swept.get(site, ())]
        if isinstance(rules := plan.study.sites[site].community, SpanishCommunity):
            own = [c for each in own for c in _by_method(each, rules, coefficients[site], earlier)]
        in_full = [choice for choice in own if not choice.swept]
        briefly = [other for choice in own for other in _by_growth(choice, finance)]
        yield Choices(next(c for c in in_full if c.is_standing), in_full + briefly)


def _choice(
    group: MeterGroup, finance: Finance, swept: list[int] | tuple[()], shares: Mapping[str, float]
) -> Choice:
    lines = tuple(x for x in LINES if x.part_of and any(map(x.applies, group.meters)))
    method, shares = ("italy", shares) if group.is_community else ("plant", {})
    return Choice(group, lines, method, finance.price_growth, swept, member_shares=shares)


def _by_growth(choice: Choice, finance: Finance) -> Iterator[Choice]:
    lines = tuple(line for line in choice.lines if line.part_of)
    swept = choice.swept or range(len(choice.group.meters))
    for growth in sorted({finance.price_growth, *finance.sweep.price_growth}):
        if choice.swept or growth != choice.growth:
            yield replace(choice, lines=lines, growth=growth, swept=swept, member_shares={})


def _by_method(
    choice: Choice, rules: SpanishCommunity, chosen: Chosen, earlier: Bundle
) -> Iterator[Choice]:
    (meter,), standing = choice.group.meters, standing_method(rules.members)
    assert meter.building
    methods = {method: found for (method, kwp), found in chosen.items() if kwp == meter.kwp}
    if not choice.swept:
        methods.setdefault(standing, meter.building.coefficients)
    for method, found in methods.items():
        building = replace(meter.building, coefficients=found, as_one_consumer=method == "ideal")
        group = replace(choice.group, meters=(replace(meter, building=building),))
        has_members = not choice.swept and method != "ideal"
        parts = _investment_shares(meter.name, method, found, rules, earlier) if has_members else {}
        yield replace(
            choice, group=group, method=method, is_standing=method == standing, member_shares=parts
        )


def _incentive_shares(earlier: Bundle) -> dict[str, dict[str, float]]:
    """By community and member."""
    if (table := earlier.tables.get("members.csv")) is None:
        return {}
    shares = {}
    for name, own in table[table.quantity == "incentive_share_eur"].groupby("community"):
        whole = (own["mean"] * own["count"]).sum()
        shares[name] = dict(zip(own.member, own["mean"] / max(whole, 1e-12), strict=True))
    return shares


def _investment_shares(
    site: str, method: str, found: Coefficients, rules: SpanishCommunity, earlier: Bundle
) -> dict[str, float]:
    """As the members have agreed, or else as they share the year's generation."""
    shares = found.generation
    if rules.members[0].investment_share is not None:
        shares = np.array([member.investment_share for member in rules.members])
    elif shares.ndim == 2:
        table = earlier.tables["coefficients.csv"]
        shares = table.coefficient[(table.location == site) & (table.method == method)].to_numpy()
    return {member.name: float(share) for member, share in zip(rules.members, shares, strict=True)}
