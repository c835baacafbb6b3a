"""The report's sections, in order."""

from dsim.report.items import Section
from dsim.report.sections.community import community
from dsim.report.sections.diagnostics import diagnostics
from dsim.report.sections.energy import energy, sites
from dsim.report.sections.finance import finance
from dsim.report.sections.money import batteries, money
from dsim.results import Results


def sections(results: Results) -> list[Section]:
    parts = (money, finance, batteries, community, energy, sites, diagnostics)
    return [(title, items) for title, items in (part(results) for part in parts) if items]
