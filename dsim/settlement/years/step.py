"""The settlement step for later years: by the kernel where that covers them, else hour by hour."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.hours import added
from dsim.settlement.step import Settled, row_slices, settle_plainly
from dsim.settlement.sums import Calendar, NotCoveredError, Sum, Sums
from dsim.settlement.years import merchants
from dsim.settlement.years.merchants import is_merchant
from dsim.settlement.years.program import Program
from dsim.settlement.years.years import Variant, Years


def settle_years(variants: Sequence[Variant], years: Years) -> Iterator[list[Settled]]:
    """The (year,) lines of each meter of each variant."""
    if any(meter.rules and meter.rules.changes_flows for meter in variants[0].group.meters):
        yield from (_by_its_rules(variant, years) for variant in variants)
        return
    meters = variants[0].group.meters
    if len(variants) == 1 and len(meters) >= merchants.FEWEST and all(map(is_merchant, meters)):
        with suppress(NotCoveredError):
            finders = merchants.merchant_sums(meters, years)
            yield [_lines(variants[0], place, find, years) for place, find in enumerate(finders)]
            return
    program, rows = Program(years), {}
    for i, variant in enumerate(variants):
        # A failure leaves a little idle work behind, which is nothing beside the plain step's.
        with suppress(NotCoveredError):
            rows[i] = _ask_for_sums(program, variant)
    sums = program.run() if rows else np.empty(0)
    for i, variant in enumerate(variants):
        finders = [partial(_look_up, sums, row) for row in rows.get(i, ())]
        found = [_lines(variant, place, find, years) for place, find in enumerate(finders)]
        yield found or hour_by_hour(variant, years)


def hour_by_hour(variant: Variant, years: Years) -> list[Settled]:
    """By the plain step, which covers everything."""
    parts = [
        settle_plainly(variant.group, years.on_hours(some, variant.battery_shares), variant.lines)
        for some in row_slices(variant.group, len(years))
    ]
    return [
        {name: np.concatenate([part[name].sum(axis=1) for part in own]) for name in own[0]}
        for own in zip(*parts, strict=True)
    ]


def _ask_for_sums(program: Program, variant: Variant) -> list[Callable[[Sum], list[int]]]:
    """Lines show which sums they need by being worked out once, on nothing."""
    rows: list[Callable[[Sum], list[int]]] = [*map(cache, program.add(variant))]
    for meter, row in zip(variant.group.meters, rows, strict=True):
        sums = Sums(partial(_note, row), Calendar(program.years.hours.year.year, np.c_[[0]]), 1)
        for line in (line for line in variant.lines if line.applies(meter)):
            line.rule(meter, sums)
    return rows


def _note(row: Callable[[Sum], list[int]], wanted: Sum) -> Floats:
    row(wanted)
    return np.zeros((1, 1))


def _look_up(sums: Floats, row: Callable[[Sum], list[int]], wanted: Sum) -> Floats:
    return added(sums[own, :, None] for own in row(wanted))


def _lines(variant: Variant, place: int, find: Callable[[Sum], Floats], years: Years) -> Settled:
    meter, calendar = variant.group.meters[place], years.calendar._replace(age=years.age[:, None])
    sums = Sums(find, calendar, 1, years.meters[place].retail_share[:, None], years.growth[:, None])
    return {
        line.name: np.broadcast_to(line.rule(meter, sums)[:, 0], len(years))
        for line in variant.lines
        if line.applies(meter)
    }


def _by_its_rules(variant: Variant, years: Years) -> list[Settled]:
    """The plain step gives whatever the scheme has no quicker way for."""
    meter, *others = variant.group.meters
    known = meter.rules.later_years(meter, years) if meter.rules and not others else {}
    rest = tuple(line for line in variant.lines if line.name not in known)
    if known and not any(line.applies(meter) for line in rest):
        return [known]
    return [known | own for own in hour_by_hour(variant._replace(lines=rest), years)]
