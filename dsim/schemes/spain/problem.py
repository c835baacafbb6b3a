"""One Spanish community, checked and ready to be shared out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from dsim.common.arrays import Floats
from dsim.common.timebase import StudyYear
from dsim.errors import InputError
from dsim.schemes.spain.ledger import Coefficients, Ledger
from dsim.schemes.spain.rates import Rates
from dsim.schemes.spain.settings import SpainRules, SpanishMember, check_members
from dsim.schemes.spain.tariff import ledger_rates


@dataclass(frozen=True)
class Problem:
    members: tuple[SpanishMember, ...]
    rules: SpainRules
    year: StudyYear
    loads: Floats
    ledger: Ledger
    scenarios_offered: int

    @classmethod
    def of(
        cls,
        generation: Floats,
        loads: Floats,
        energy_price: Floats,
        surplus_price: Floats,
        members: Sequence[SpanishMember],
        rules: SpainRules,
        year: StudyYear,
    ) -> Self:
        """From generation (scenario, hour) and loads (member, hour) in kWh, and prices (hour,)
        in EUR/MWh. Only the first `rules.scenarios` scenarios are kept.
        """
        check_members(members, rules)
        if len(loads) != len(members):
            raise InputError(
                f"There are {len(members)} members and {len(loads)} loads. Give each member one."
            )
        kept = generation[: rules.scenarios]
        _check_series("The generation", kept, year, signed=False)
        _check_series("The energy price", energy_price, year, signed=True)
        _check_series("The surplus price", surplus_price, year, signed=True)
        for member, load in zip(members, loads, strict=True):
            _check_series(f"The load of {member.name}", load, year, signed=False)

        loads = np.asarray(loads, np.float64)
        rates = ledger_rates(energy_price, surplus_price, rules, year)
        ledger = Ledger.of(kept, loads, rates, year)
        return cls(tuple(members), rules, year, loads, ledger, len(generation))

    @property
    def scenarios(self) -> int:
        return len(self.ledger.generation)

    @property
    def rates(self) -> Rates:
        return Rates.of(self.rules, self.year.year)

    @property
    def pooled(self) -> bool:
        return self.rules.surplus == "pooled"

    @property
    def default(self) -> Coefficients:
        return default_coefficients(self.members, self.rules)

    @property
    def given(self) -> Coefficients:
        return given_coefficients(self.members, self.rules)


def default_coefficients(members: Sequence[SpanishMember], rules: SpainRules) -> Coefficients:
    """Generation by contracted power (eq. 3), and pooled surplus by rated power (Table A2)."""
    contracted = proportions([member.contracted_kw for member in members])
    rated = proportions([member.rated_kw or member.contracted_kw for member in members])
    return Coefficients(contracted, rated if rules.surplus == "pooled" else None)


def given_coefficients(members: Sequence[SpanishMember], rules: SpainRules) -> Coefficients:
    """The members' own coefficients. Pooled surplus is shared by default unless they say."""
    generation = proportions([member.coefficient or 0 for member in members])
    surplus = [member.surplus_coefficient or 0 for member in members]
    by_default = default_coefficients(members, rules).surplus
    return Coefficients(generation, proportions(surplus) if any(surplus) else by_default)


def standing_method(members: Sequence[SpanishMember]) -> str:
    """The coefficients that apply unless the community files others."""
    return "default" if members[0].coefficient is None else "given"


def standing_coefficients(members: Sequence[SpanishMember], rules: SpainRules) -> Coefficients:
    is_given = standing_method(members) == "given"
    return (given_coefficients if is_given else default_coefficients)(members, rules)


def proportions(weights: Floats | Sequence[float]) -> Floats:
    """Weights scaled to sum to 1; equal shares if none is positive."""
    positive = np.maximum(np.asarray(weights, np.float64), 0)
    if not positive.any():
        positive = np.ones_like(positive)
    return cast(Floats, positive / positive.sum())


def _check_series(what: str, values: Floats, year: StudyYear, signed: bool) -> None:
    if values.shape[-1] != year.hours:
        raise InputError(
            f"{what} has {values.shape[-1]} hours where {year.year} has {year.hours}. "
            "Give a series that covers the year."
        )
    faults = {"missing": ~np.isfinite(values), "negative": (values < 0) & (not signed)}
    for fault, where in faults.items():
        if (hours := np.atleast_2d(where).any(axis=0)).any():
            raise InputError(
                f"{what} is {fault} in {hours.sum()} of the year's hours, first at "
                f"{year.local[hours.argmax()]:%Y-%m-%d %H:%M} local time. Mend those values."
            )
