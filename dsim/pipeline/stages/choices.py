"""The choices that are appraised for each group: by size, by its scheme and by price growth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from dsim.finance.accounts import Choice
from dsim.finance.contracts import with_trial_strikes
from dsim.finance.settings import Finance
from dsim.pipeline.engine.lifetime_tile import Choices
from dsim.pipeline.planning.plan import Plan
from dsim.schemes.base import Evaluation
from dsim.schemes.registry import all_lines
from dsim.settlement.terms import MeterGroup


def choices_by_group(plan: Plan, evaluations: Mapping[str, Evaluation]) -> Iterator[Choices]:
    """Those with all their tables come first. The evaluations are by scheme."""
    finance, lines = plan.finance or Finance(), [line for line in all_lines() if line.part_of]
    swept: dict[int, list[tuple[MeterGroup, int]]] = {}
    for group, place in plan.swept_groups:
        swept.setdefault(group.meters[0].site, []).append((group, place))

    def choice(group: MeterGroup, places: Sequence[int], baseline: MeterGroup | None) -> Choice:
        own = tuple(line for line in lines if any(map(line.applies, group.meters)))
        return Choice(group, own, growth=finance.price_growth, swept=places, baseline=baseline)

    for group, baseline in zip(plan.terms.groups, plan.baselines, strict=True):
        own = [with_trial_strikes(choice(group, (), baseline))]
        own += [choice(other, [at], baseline) for other, at in swept.get(group.meters[0].site, ())]
        if group.scheme:
            own = [each for given in own for each in evaluations[group.scheme].choices(given)]
        in_full = [each for each in own if not each.swept]
        briefly = [other for each in own for other in _by_growth(each, finance)]
        yield Choices(next(each for each in in_full if each.is_standing), in_full + briefly)


def _by_growth(choice: Choice, finance: Finance) -> Iterator[Choice]:
    lines = tuple(line for line in choice.lines if line.part_of)
    swept = choice.swept or range(len(choice.group.meters))
    is_for_payers = finance.sweep.rank_by == "payers" and choice.group.is_community
    shares = choice.member_shares if is_for_payers else {}
    for growth in sorted({finance.price_growth, *finance.sweep.price_growth}):
        if choice.swept or growth != choice.growth:
            yield replace(choice, lines=lines, growth=growth, swept=swept, member_shares=shares)
