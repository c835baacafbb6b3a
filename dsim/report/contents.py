"""The report's sections, in order."""

from dsim.report.blocks import Section
from dsim.report.excerpt import Excerpt
from dsim.report.proposal import passes_money_on
from dsim.report.sections.batteries import batteries
from dsim.report.sections.cases import cases
from dsim.report.sections.contracts import contracts
from dsim.report.sections.diagnostics import diagnostics
from dsim.report.sections.energy import energy
from dsim.report.sections.finance import finance
from dsim.report.sections.members import communities
from dsim.report.sections.money import money
from dsim.report.sections.sites import sites


def sections(run: Excerpt) -> list[Section]:
    """The one that answers the study comes first: its cases, its members, or else its lifetime."""
    parts = [
        _with_whose(run, cases(run)),
        *communities(run),
        _with_whose(run, finance(run)),
        *(part(run) for part in (sites, money, energy, batteries, contracts, diagnostics)),
    ]
    return [(title, items) for title, items in parts if items]


def _with_whose(run: Excerpt, section: Section) -> Section:
    title, items = section
    said = (
        "Figures that are not called the payers' own count all of the incentive, including what "
        "goes to other members."
    )
    return title, [said, *items] if items and passes_money_on(run) else items
