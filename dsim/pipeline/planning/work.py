"""The processor time that settling takes: for sizing tasks, and for `dsim check`.

The figures are measured: see docs/performance.md.
"""

from collections.abc import Iterable, Sequence

from dsim.finance.accounts import Choice
from dsim.finance.lifetimes import lasting_scenarios
from dsim.finance.settings import Finance
from dsim.settlement import fast_path
from dsim.settlement.meter import serving_order
from dsim.settlement.step import PLAIN_SECONDS
from dsim.settlement.terms import Limits, Meter, MeterGroup
from dsim.settlement.years.pools import pools_by_turn

_BARE, _METER, _BATTERY, _BAND, _SHARING = 0.5e-6, 1e-6, 4e-6, 0.5e-6, 1.5e-6
"""For one year in the kernels."""
_PLANNING, _SHAVING = 900e-6, 2500e-6
"""For one year of a battery that plans on prices, and of one that also lowers a peak."""
_TABLES = 0.02
_KERNEL_YEARS = 12
"""What the kernels spend on each scenario, however few years it is dealt."""

_AFFORDABLE_SECONDS = 150
FEWEST_LIFETIMES = 200


def plans_ahead(group: MeterGroup) -> bool:
    return any(meter.plans_ahead for meter in group.meters)


def first_year_seconds(group: MeterGroup) -> float:
    """To settle one scenario, which is a part of drawing it where the fast path covers it."""
    planners = (meter for meter in group.meters if meter.plans_ahead)
    planning = sum(_SHAVING if _has_peaks(meter) else _PLANNING for meter in planners)
    return 0 if fast_path.covers(group) else planning + len(group.meters) * PLAIN_SECONDS


def year_seconds(group: MeterGroup) -> float:
    """To settle one later year."""
    if _is_dear(group):
        return first_year_seconds(group)
    return sum(map(_in_kernels, group.meters)) + _BAND * len(group.consumers) * group.is_community


def _is_dear(group: MeterGroup) -> bool:
    """Whether its later years go through the plain step."""
    rules = [meter.rules for meter in group.meters if meter.rules and meter.rules.changes_flows]
    return plans_ahead(group) or any(own.year_seconds() is None for own in rules)


def _has_peaks(meter: Meter) -> bool:
    return meter.tariff is not None and meter.tariff.peak_eur_kw_month > 0


def _in_kernels(meter: Meter) -> float:
    if meter.rules and (seconds := meter.rules.year_seconds()) is not None:
        return seconds if meter.scales_as_one else 16 * seconds + PLAIN_SECONDS / 4
    own = _BARE if not meter.loads and meter.limits == Limits() else _METER
    if meter.battery or not meter.scales_as_one or len(meter.loads) > 1 or _has_peaks(meter):
        own = _BATTERY + _BAND * (len(meter.plants) + len(meter.loads) - 2 + 8 * _has_peaks(meter))
    collars = sum(contract.kind == "collar" for contract in meter.contracts)
    return own + _SHARING * len(meter.offers) + _BAND * 10 * collars


def choice_seconds(
    group: MeterGroup, swept: Sequence[int], finance: Finance, scenarios: int
) -> float:
    """A choice that sweeps no plant has all its tables, and any other only a row of the sweep."""
    lifetimes, meters = finance.lifetimes if finance.risks else 1, group.meters
    years = (lifetimes + (0 if swept else lasting_scenarios(finance, scenarios))) * finance.horizon
    is_dear, each = _is_dear(group), year_seconds(group)
    years += scenarios * (2 if is_dear else _KERNEL_YEARS)
    if not swept and any(meter.plans_on_contracts for meter in meters):
        years *= 2  # They are settled again without the contracts.
    apart = Choice(group, (), swept=swept).apart(finance)
    if apart is not None and not is_dear and not serving_order(meters):
        pools = sum(map(len, pools_by_turn(meters, apart)))
        each = _in_kernels(meters[apart]) + pools * _SHARING + each / 20
    tables = len(meters) * _TABLES * (0.2 if swept else 1)
    return years * each + tables * max(lifetimes / 2000, 0.25)


def affordable(finance: Finance, groups: Iterable[MeterGroup]) -> Finance:
    """With fewer lifetimes, if the study leaves their number open and they would take minutes."""
    dear = sum(year_seconds(group) for group in groups if plans_ahead(group))
    if "lifetimes" in finance.model_fields_set or not dear or not finance.risks:
        return finance
    growths = len({finance.price_growth, *finance.sweep.price_growth})
    count = int(_AFFORDABLE_SECONDS / (dear * growths * finance.horizon) / 100) * 100
    return finance.model_copy(
        update={"lifetimes": min(max(count, FEWEST_LIFETIMES), finance.lifetimes)}
    )
