"""Spain's collective self-consumption as a plug-in."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from dsim.common.notices import Notice
from dsim.schemes.base import Evaluation, Scenarios, Scheme, Setup, Workers
from dsim.schemes.settings import MEMBER_LOADS
from dsim.schemes.spain import allocation, building, warnings
from dsim.schemes.spain.methods import jobs
from dsim.schemes.spain.problem import standing_coefficients, standing_method
from dsim.schemes.spain.rates import Rates
from dsim.schemes.spain.settings import SpanishCommunity
from dsim.schemes.spain.tariff import tax_factor
from dsim.settlement.plants import Load
from dsim.settlement.terms import Member, MeterGroup

if TYPE_CHECKING:
    from dsim.report.blocks import Item, TableView
    from dsim.report.brief.blocks import Blocks
    from dsim.report.brief.catalogues import Words
    from dsim.report.excerpt import Excerpt

_Setups = Sequence[Setup[SpanishCommunity]]
_ATTEMPT_SECONDS = 50e-6
"""For each member and scenario, in one search for coefficients."""


class Spain(Scheme[SpanishCommunity]):
    site_rules = SpanishCommunity
    lines = building.LINES

    def terms(self, setup: Setup[SpanishCommunity]) -> MeterGroup:
        (rules,), (meter,), rows = setup.rules, setup.group.meters, setup.rows
        own = building.Building(
            rows[MEMBER_LOADS],
            slice(rows["energy_price"].start, rows["surplus_price"].stop),
            Rates.of(rules, setup.study.year).network.tolls_eur_kwh,
            rules.ceuta_melilla,
            standing_coefficients(rules.members, rules),
            tax_factor(rules),
        )
        # Each is of a kind of their own, since each has a bill of their own.
        members = tuple(
            Member(member.name, f"{i:06}", load=Load(own.loads.start + i), yearly_kwh=kwh)
            for i, (member, kwh) in enumerate(
                zip(rules.members, setup.series[MEMBER_LOADS].sum(axis=1).tolist(), strict=True)
            )
        )
        meter = replace(meter, rules=own, export_price_eur_mwh=None, retail_price_eur_mwh=None)
        return replace(setup.group, meters=(meter,), members=members)

    def warnings(self, setups: _Setups) -> Iterator[Notice]:
        return warnings.warnings(setups)

    def evaluate(self, setups: _Setups, scenarios: Scenarios, workers: Workers) -> Evaluation:
        return allocation.allocate(setups, scenarios, workers)

    def depends_on(self, setups: _Setups, scenarios: int) -> object:
        """The rates are resolved, so that a change in any default shows."""
        rates = [asdict(Rates.of(setup.rules[0], setup.study.year)) for setup in setups]
        return super().depends_on(setups, scenarios), rates

    def seconds(self, setups: _Setups, scenarios: int) -> float:
        return _ATTEMPT_SECONDS * sum(
            len(jobs(own.members, own)) * len(own.members) * min(own.scenarios, scenarios)
            for own in (setup.rules[0] for setup in setups)
        )

    def methods(self, setup: Setup[SpanishCommunity]) -> int:
        (rules,) = setup.rules
        return len({standing_method(rules.members), *rules.methods})

    def section(self, run: "Excerpt") -> "Iterator[Item]":
        from dsim.schemes.spain.section import section

        return section(run)

    def brief(self, run: "Excerpt", say: "Words") -> "Blocks":
        from dsim.schemes.spain.brief import brief

        return brief(run, say)

    def summary(self, run: "Excerpt") -> "Iterator[TableView | str]":
        from dsim.schemes.spain.section import summary

        return summary(run)


SCHEME = Spain()
