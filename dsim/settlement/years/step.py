"""The settlement step for later years: by the kernel where that covers them, else hour by hour."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.lines import DELIVERED, MEMBER_SAVINGS
from dsim.settlement.step import Settled, row_slices, settle_plainly
from dsim.settlement.sums import NotCoveredError, Sum, Sums
from dsim.settlement.years import merchants
from dsim.settlement.years.merchants import is_merchant
from dsim.settlement.years.program import Program
from dsim.settlement.years.years import Variant, Years

BY_MEMBER = "savings of each member"
"""A Spanish community has these too, as (member, year)."""


def settle_years(variants: Sequence[Variant], years: Years) -> Iterator[list[Settled]]:
    """The (year,) lines of each plant of each variant."""
    if variants[0].group.meters[0].building:
        yield from ([_building(variant, years)] for variant in variants)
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
        settle_plainly(variant.group, years.on_hours(some, variant), variant.lines)
        for some in row_slices(variant.group, len(years))
    ]
    return [
        {name: np.concatenate([part[name].sum(axis=1) for part in own]) for name in own[0]}
        for own in zip(*parts, strict=True)
    ]


def _ask_for_sums(program: Program, variant: Variant) -> list[Callable[[Sum], int]]:
    """Lines show which sums they need by being worked out once, on nothing."""
    rows: list[Callable[[Sum], int]] = [*map(cache, program.add(variant))]
    for meter, row in zip(variant.group.meters, rows, strict=True):
        sums = Sums(partial(_note, row), age=np.zeros((1, 1), int))
        for line in (line for line in variant.lines if line.applies(meter)):
            line.of(meter, sums, program.years.inflation)
    return rows


def _note(row: Callable[[Sum], int], wanted: Sum) -> Floats:
    row(wanted)
    return np.zeros((1, 1))


def _look_up(sums: Floats, row: Callable[[Sum], int], wanted: Sum) -> Floats:
    return sums[row(wanted), :, None]


def _lines(variant: Variant, place: int, find: Callable[[Sum], Floats], years: Years) -> Settled:
    meter, sums = variant.group.meters[place], Sums(find, years.age[:, None])
    return {
        line.name: np.broadcast_to(line.of(meter, sums, years.inflation).sum(axis=1), len(years))
        for line in variant.lines
        if line.applies(meter)
    }


def _building(variant: Variant, years: Years) -> Settled:
    """A Spanish community earns what its members save, and delivers all that it makes."""
    (meter,), (own,), hours = variant.group.meters, years.meters, years.hours
    assert meter.building
    made = hours.production(0, meter)
    saved = meter.building.savings_by_year(
        made, years.scenario, own.output_share, hours.profiles, hours.year
    )
    known = {
        BY_MEMBER: saved,
        MEMBER_SAVINGS: saved.sum(axis=0),
        DELIVERED.name: made.sum(axis=1, dtype=float)[years.scenario] * own.output_share,
    }
    others = tuple(line for line in variant.lines if line.applies(meter) and line.name not in known)
    return known | (hour_by_hour(variant._replace(lines=others), years)[0] if others else {})
