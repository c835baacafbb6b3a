"""The report's sections, in order."""

from dsim.report.blocks import Section
from dsim.report.excerpt import Excerpt
from dsim.report.sections.batteries import batteries
from dsim.report.sections.community import community
from dsim.report.sections.contracts import contracts
from dsim.report.sections.diagnostics import diagnostics
from dsim.report.sections.energy import energy
from dsim.report.sections.finance import finance
from dsim.report.sections.money import money
from dsim.report.sections.sites import sites


def sections(run: Excerpt) -> list[Section]:
    parts = (sites, energy, money, finance, community, batteries, contracts, diagnostics)
    return [(title, items) for title, items in (part(run) for part in parts) if items]
