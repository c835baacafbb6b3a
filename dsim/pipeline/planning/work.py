"""The processor time that lifetimes and members take: for sizing tasks, and for `dsim check`.

The figures are measured: see docs/performance.md.
"""

from collections.abc import Iterable, Sequence

from dsim.finance.accounts import Choice
from dsim.finance.lifetimes import lasting_scenarios
from dsim.finance.settings import Finance
from dsim.schemes import spain
from dsim.schemes.italy.accounts import Method
from dsim.schemes.italy.shapley import MOST_STEPS
from dsim.settlement import fast_path
from dsim.settlement.meter import serving_order
from dsim.settlement.terms import Limits, Meter, MeterGroup
from dsim.settlement.years.pools import pools_by_turn
from dsim.study.schema import SpanishCommunity

_BARE, _METER, _BATTERY, _BAND, _SHARING, _MEMBER = 0.5e-6, 1e-6, 4e-6, 0.5e-6, 1.5e-6, 0.8e-6
"""For one year in the kernels."""
_PLAIN, _PLANNING = 150e-6, 900e-6
"""For one year of a plant in the plain step, and of a battery that plans on prices."""
_TABLES = 0.02
_KERNEL_YEARS = 12
"""What the kernels spend on each scenario, however few years it is dealt."""

_ATTEMPT = 50e-6
"""For each member and scenario, in one search for Spanish coefficients."""
_MEMBER_YEAR, _GAME, _COALITION = 5e-6, 300e-6, 1.5e-6
"""For each scenario of a community."""
_STATEMENT, _SHAPLEY_STEP = 0.1, 20e-9

_AFFORDABLE_SECONDS = 150
FEWEST_LIFETIMES = 200


def plans_on_prices(meter: Meter) -> bool:
    return meter.battery is not None and meter.battery.dispatch == "prices"


def first_year_seconds(group: MeterGroup) -> float:
    """To settle one scenario, which is a part of drawing it where the fast path covers it."""
    planners = sum(map(plans_on_prices, group.meters))
    return 0 if fast_path.covers(group) else planners * _PLANNING + len(group.meters) * _PLAIN


def year_seconds(group: MeterGroup) -> float:
    """To settle one later year."""
    if any(map(plans_on_prices, group.meters)):
        return first_year_seconds(group)
    return sum(map(_in_kernels, group.meters))


def _in_kernels(meter: Meter) -> float:
    if meter.building:
        return _MEMBER * (
            1 if meter.building.as_one_consumer else len(meter.building.coefficients.generation)
        )
    if meter.battery:
        own = _BATTERY
    else:
        own = _BARE if meter.load is None and meter.limits == Limits() else _METER
    is_collar = meter.contract is not None and meter.contract.kind == "collar"
    return own + _SHARING * bool(meter.tariff) + _BAND * 10 * is_collar


def choice_seconds(
    group: MeterGroup, swept: Sequence[int], finance: Finance, scenarios: int
) -> float:
    """A choice that sweeps no plant has all its tables, and any other only a row of the sweep."""
    lifetimes, meters = finance.lifetimes if finance.risks else 1, group.meters
    years = (
        lifetimes + (0 if swept else lasting_scenarios(finance, scenarios))
    ) * finance.lifetime_years
    is_dear, each = any(map(plans_on_prices, meters)), year_seconds(group)
    years += scenarios * (2 if is_dear else _KERNEL_YEARS)
    apart = Choice(group, (), swept=swept).apart(finance)
    if apart is not None and not is_dear and not serving_order(meters):
        pools = sum(map(len, pools_by_turn(meters, apart)))
        each = _in_kernels(meters[apart]) + pools * _SHARING + each / 20
    tables = len(meters) * _TABLES * (0.2 if swept else 1)
    return years * each + tables * max(lifetimes / 2000, 0.25)


def affordable(finance: Finance, groups: Iterable[MeterGroup]) -> Finance:
    """With fewer lifetimes, if the study leaves their number open and they would take minutes."""
    dear = sum(year_seconds(group) for group in groups if any(map(plans_on_prices, group.meters)))
    if "lifetimes" in finance.model_fields_set or not dear or not finance.risks:
        return finance
    growths = len({finance.price_growth, *finance.sweep.price_growth})
    count = int(_AFFORDABLE_SECONDS / (dear * growths * finance.lifetime_years) / 100) * 100
    return finance.model_copy(
        update={"lifetimes": min(max(count, FEWEST_LIFETIMES), finance.lifetimes)}
    )


def members_seconds(group: MeterGroup, scenarios: int) -> float:
    """For an Italian community's members, without Shapley values."""
    each = _PLAIN * len(group.meters) + _MEMBER_YEAR * len(group.members)
    return scenarios * each + _STATEMENT


def shapley_seconds(group: MeterGroup, method: Method) -> float:
    players = method.players
    each = _GAME + _MEMBER_YEAR * len(players.counts)
    if method.tolerance is None:
        return method.scenarios * (each + _COALITION * players.coalition_count)
    steps = int(players.counts.sum()) * max(len(group.meters), 10) * 4 / method.tolerance**2
    return method.scenarios * each + _SHAPLEY_STEP * min(steps, MOST_STEPS)


def allocation_seconds(rules: SpanishCommunity, scenarios: int) -> float:
    size = len(rules.members) * min(rules.scenarios, scenarios)
    return len(spain.jobs(rules.members, rules)) * size * _ATTEMPT
