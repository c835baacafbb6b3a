"""One lifetime as a lender lays it out: years across, in each year's own money, with formulas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins

from dsim.common.arrays import Floats
from dsim.finance.measures import irr
from dsim.finance.statement import CASH_LINE, REVENUE_LINE
from dsim.schemes.registry import all_lines
from dsim.tools.audited import AuditedLifetime
from dsim.tools.cells import BOLD, HEADING, TITLE, Formula, Style, cell, font, page

_WHOLE = '[>=0.5]#,##0;[<=-0.5]-#,##0;"–"'
_RATE, _RATIO = "0.00%", "0.00"
_RIGHT: Style = {"alignment": Alignment(horizontal="right")}
_GIVEN: Style = {"font": font(color="1F4FA3")}
_TOTAL: Style = BOLD | {"border": Border(top=Side("thin"))}
_START = 3
"""The column of the moment at which the study's year begins. The years follow it."""
_YEARS_ON_A_PAGE = 13

_Cells = list[tuple[object, Style]]


class _Row(NamedTuple):
    """In a formula, {key} is that row's cell in the same column, and {key_before} and {key_next}
    are its neighbours. With no content, it is a heading."""

    label: str
    content: Floats | str | None = None
    key: str = ""
    is_total: bool = False
    adds_up: bool = True
    """Whether its sum over the years means anything."""
    has_start: bool = False
    start: float | None = None
    number_format: str = _WHOLE


class _Figure(NamedTuple):
    """Above the years. In a formula, {key} is another figure, and {key_years}, {key_start} and
    {key_all} are a row's cells."""

    key: str
    label: str
    content: float | str
    number_format: str = _RATE
    check: float | None = None


def add_audit_sheet(book: Workbook, name: str, life: AuditedLifetime) -> None:
    sheet, figures = page(book, name), [*_figures(life)]
    rows = [*_of_plants(life), *(_of_loans(life) if life.has_loans else ())]
    top: list[_Cells] = [[(life.title, TITLE)]]
    top += [[(line, {})] for line in (*_explained(life), None)]
    grid = _Grid(figures, len(top) + 1, rows, len(top) + len(figures) + 3, len(life.years))
    sheet.column_dimensions["A"].width = 50
    for column in range(2, grid.last_column + 1):
        sheet.column_dimensions[get_column_letter(column)].width = life.longest_figure + 3
    sheet.freeze_panes, sheet.print_title_cols = "B1", "A:A"
    sheet.page_setup.fitToWidth = -(-len(life.years) // _YEARS_ON_A_PAGE)
    sheet.page_setup.fitToHeight, sheet.page_margins = 1, PageMargins(0.4, 0.4, 0.5, 0.5)
    headings: list[object] = ["In all", "Start", *life.years]
    years: _Cells = [("Year", HEADING), *((own, HEADING | _RIGHT) for own in headings)]
    for cells in (*top, *map(grid.of_figure, figures), [], years, *grid.of_rows()):
        sheet.append([cell(sheet, value, style) for value, style in cells])


def _explained(life: AuditedLifetime) -> Iterator[str]:
    yield from life.remarks
    yield "Amounts are in EUR of each year, with inflation in them. What is paid out is negative."
    yield "Blue figures come from dsim, and black ones are formulas."


def _figures(life: AuditedLifetime) -> Iterator[_Figure]:
    yield _Figure("inflation", "Inflation", life.inflation)
    yield from _returns(life, "project", "", life.discount_rate, _project_cash(life))
    if life.has_loans:
        yield from _returns(life, "equity", "equity", life.equity_discount_rate, _equity_cash(life))
        lowest = 'IF(COUNT({cover_years}),MIN({cover_years}),"none")'
        yield _Figure("lowest", "Lowest cover", lowest, _RATIO)


def _returns(
    life: AuditedLifetime, row: str, whose: str, rate: float, cash: Floats
) -> Iterator[_Figure]:
    of = f" of the {whose}" if whose else ""
    yield _Figure(f"{row}_rate", f"Discount rate{of}, real", rate)
    nominal = f"(1+{{{row}_rate}})*(1+{{inflation}})-1"
    npv = f"{{{row}_start}}+NPV({nominal},{{{row}_years}})"
    yield _Figure(f"{row}_npv", f"NPV{of}", npv, _WHOLE, None if whose else life.npv_eur)
    if life.has_irr:
        # A spreadsheet finds the root nearest to its guess, and dsim gives the highest.
        (found,) = irr(np.trim_zeros(cash, "f")[None])
        formula = f'IFERROR(IRR({{{row}_all}},{max(found, -0.9):.3f}),"none")'
        yield _Figure(f"{row}_irr", f"IRR{of}, nominal", formula)
        real = f'IFERROR((1+{{{row}_irr}})/(1+{{inflation}})-1,"none")'
        yield _Figure(f"{row}_real_irr", f"IRR{of}, real", real)


def _project_cash(life: AuditedLifetime) -> Floats:
    return np.asarray(np.r_[0, life.cash_flow] - np.r_[life.items["investment"], 0])


def _equity_cash(life: AuditedLifetime) -> Floats:
    own = life.items
    at_start = own["drawn"] - own["fee"] - own["reserve"]
    at_end = own["tax_saved"] - own["service"] + own["reserve"]
    return np.asarray(_project_cash(life) + np.r_[at_start, 0] + np.r_[0, at_end])


def _of_plants(life: AuditedLifetime) -> Iterator[_Row]:
    own, described = life.items, {line.name: line.description for line in all_lines()}
    yield _Row(
        "Energy delivered [MWh]", life.delivered_kwh / 1000, "energy", number_format="#,##0.0"
    )
    yield _Row("Revenue")
    for name, amounts in life.lines(REVENUE_LINE).items():
        label = described.get(name, name)
        yield _Row(label[0].upper() + label[1:], amounts)
    yield _Row("Total revenue", "SUM({energy_below}:{above})", "revenue", is_total=True)
    yield _Row("Costs and tax")
    yield _Row("Running costs and fees", -own["costs"], "costs")
    yield from (_Row(name, amounts) for name, amounts in life.lines(CASH_LINE).items())
    earnings = "{revenue}+SUM({costs}:{above})"
    yield _Row("Earnings before tax (EBITDA)", earnings, "earnings", is_total=True)
    yield _Row("Tax, as if there were no loan", -own["tax"], "tax")
    yield _Row("Cash for debt service (CFADS)", "{earnings}+{tax}", "available", is_total=True)
    yield _Row("The project")
    yield _Row("Replacements", -own["replacements"], "replacements")
    yield _Row("Investment, at the year's start", -own["investment"], "investment")
    yield _Row(
        "Project cash, with the next year's investment",
        "{available}+{replacements}+{investment_next}",
        "project",
        is_total=True,
        has_start=True,
    )


def _of_loans(life: AuditedLifetime) -> Iterator[_Row]:
    own = life.items
    yield _Row("The loan")
    yield _Row("Drawn, at the year's start", own["drawn"], "drawn")
    yield _Row("Arrangement fee", -own["fee"], "fee")
    yield _Row("Interest", -own["interest"], "interest")
    yield _Row("Repayment", own["interest"] - own["service"], "repayment")
    yield _Row("Debt service", "{interest}+{repayment}", "service", is_total=True)
    yield _Row(
        "Balance, at the year's end",
        "{balance_before}+{drawn}+{repayment}",
        "balance",
        adds_up=False,
        start=own["brought_forward"].sum(),
    )
    cover = 'IF({service}<-0.005,-{available}/{service},"")'
    yield _Row("Cover (DSCR)", cover, "cover", adds_up=False, number_format=_RATIO)
    yield _Row("Held in the reserve account", own["reserve"], "reserve", adds_up=False)
    yield _Row("The equity")
    yield _Row("Project cash less debt service", "{project}+{service}", "left", has_start=True)
    yield _Row("Drawn for the next year, less its fee", "{drawn_next}+{fee_next}", has_start=True)
    yield _Row("Out of the reserve, or into it", "{reserve}-{reserve_next}", has_start=True)
    yield _Row("Tax saved by interest and fees", own["tax_saved"])
    yield _Row("Equity cash", "SUM({left}:{above})", "equity", is_total=True, has_start=True)


@dataclass(frozen=True)
class _Grid:
    """Where everything stands, from which the formulas get their cells."""

    figures: Sequence[_Figure]
    first_figure: int
    rows: Sequence[_Row]
    first_row: int
    years: int

    @property
    def last_column(self) -> int:
        return _START + self.years

    def of_figure(self, figure: _Figure) -> _Cells:
        cells = {own.key: f"B{at}" for at, own in enumerate(self.figures, self.first_figure)}
        for key, at in self._keyed():
            cells[f"{key}_start"] = _at(_START, at)
            cells[f"{key}_years"] = f"{_at(_START + 1, at)}:{_at(self.last_column, at)}"
            cells[f"{key}_all"] = f"{_at(_START, at)}:{_at(self.last_column, at)}"
        style = _RIGHT | {"number_format": figure.number_format}
        if not isinstance(figure.content, str):
            return [(figure.label, {}), (figure.content, style | _GIVEN)]
        found: _Cells = [
            (figure.label, BOLD),
            (Formula(figure.content.format(**cells)), style | BOLD),
        ]
        check: _Cells = [("dsim has", _RIGHT), (figure.check, style | _GIVEN)]
        return found + check * (figure.check is not None)

    def of_rows(self) -> Iterator[_Cells]:
        for at, row in enumerate(self.rows, self.first_row):
            if row.content is None:
                yield [(row.label, HEADING), *[(None, HEADING)] * (self.last_column - 1)]
                continue
            look = _TOTAL if row.is_total else {}
            whole = Formula(f"SUM({_at(_START, at)}:{_at(self.last_column, at)})")
            values: list[Any] = [whole if row.adds_up else None, row.start]
            if isinstance(row.content, str):
                columns = range(_START, self.last_column + 1)
                start, *yearly = (self._formula(row.content, own, at) for own in columns)
                values = [values[0], start if row.has_start else row.start, *yearly]
            else:
                values += (row.content + 0.0).tolist()
            style = look | _RIGHT | {"number_format": row.number_format}
            figures = ((v, style if isinstance(v, Formula) else style | _GIVEN) for v in values)
            yield [(row.label, look), *figures]

    def _keyed(self) -> Iterator[tuple[str, int]]:
        return ((own.key, at) for at, own in enumerate(self.rows, self.first_row) if own.key)

    def _formula(self, template: str, column: int, row: int) -> Formula:
        cells = {"above": _at(column, row - 1)}
        for key, at in self._keyed():
            cells |= {key: _at(column, at), f"{key}_below": _at(column, at + 1)}
            cells |= {f"{key}_before": _at(column - 1, at), f"{key}_next": _at(column + 1, at)}
        return Formula(template.format(**cells))


def _at(column: int, row: int) -> str:
    return f"{get_column_letter(column)}{row}"
