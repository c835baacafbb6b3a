"""What the report says and shows, in order."""

from dsim.report.answer import answer, headline
from dsim.report.items import Picture, Section, TableView
from dsim.report.sections.community import community
from dsim.report.sections.diagnostics import diagnostics
from dsim.report.sections.energy import energy, sites
from dsim.report.sections.finance import finance
from dsim.report.sections.money import batteries, money
from dsim.results import Results

__all__ = ["Picture", "TableView", "answer", "headline", "sections"]


def sections(results: Results) -> list[Section]:
    parts = (money, finance, batteries, community, energy, sites, diagnostics)
    return [(title, items) for title, items in (part(results) for part in parts) if items]
