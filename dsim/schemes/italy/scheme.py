"""Italy's CACER as a plug-in."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from dsim.common.notices import Notice
from dsim.schemes.base import Evaluation, Scenarios, Scheme, Workers
from dsim.schemes.italy import evaluation, lines, terms, warnings
from dsim.schemes.italy.settings import ItalianCommunity, SiteCommunity
from dsim.schemes.italy.terms import ItalianSetup
from dsim.settlement.terms import MeterGroup

if TYPE_CHECKING:
    from dsim.report.blocks import Item
    from dsim.report.brief.blocks import Blocks
    from dsim.report.brief.catalogues import Words
    from dsim.report.excerpt import Excerpt


class Italy(Scheme[ItalianCommunity | SiteCommunity]):
    site_rules = SiteCommunity
    community_rules = ItalianCommunity
    lines = lines.LINES

    def terms(self, setup: ItalianSetup) -> MeterGroup:
        return terms.terms(setup)

    def warnings(self, setups: Sequence[ItalianSetup]) -> Iterator[Notice]:
        return warnings.warnings(setups)

    def evaluate(
        self, setups: Sequence[ItalianSetup], scenarios: Scenarios, workers: Workers
    ) -> Evaluation:
        return evaluation.evaluate(setups, scenarios, workers)

    def depends_on(self, setups: Sequence[ItalianSetup], scenarios: int) -> object:
        return evaluation.depends_on(setups, scenarios)

    def seconds(self, setups: Sequence[ItalianSetup], scenarios: int) -> float:
        return evaluation.seconds(setups, scenarios)

    def section(self, run: "Excerpt") -> "Iterator[Item]":
        from dsim.schemes.italy.section import section

        return section(run)

    def brief(self, run: "Excerpt", say: "Words") -> "Blocks":
        from dsim.schemes.italy.brief import brief

        return brief(run, say)


SCHEME = Italy()
