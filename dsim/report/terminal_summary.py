"""What the terminal shows at the end of a run: sentences, and tables with their titles."""

from collections.abc import Iterator
from textwrap import fill

import pandas as pd

from dsim.report.blocks import TableView, written
from dsim.report.excerpt import Excerpt
from dsim.report.sections import answer, risk
from dsim.report.sections.advice import advice
from dsim.report.sections.cases import case_table
from dsim.report.sections.contracts import contract_tables, quanto_quotes, quanto_sentence
from dsim.report.sections.finance import loan_table
from dsim.report.sections.members import summaries
from dsim.report.wording import words

Items = Iterator[str | tuple[str, pd.DataFrame]]

_MOST_ROWS = 8


def closing_items(run: Excerpt) -> Items:
    """The answer, what drives its risk, and any comparison that the study asks for."""
    named = run.currency.written
    for item in _items(run):
        if isinstance(item, str):
            yield named(item)
        else:
            yield named(item[0]), item[1].map(named).rename(columns=named)


def _items(run: Excerpt) -> Items:
    if run.manifest["synthetic"]:
        yield answer.SYNTHETIC
    yield f"{run.manifest['study']['name']} · {answer.scope(run)}", answer_table(run)
    for line in answer.headlines(run):
        if line.mean:
            yield f"{line.name}: its mean is {line.mean}. {line.why_apart}\n"
    yield f"{answer.terms(run)}\n"
    for part in risk.drivers(run):
        bars = "; ".join(f"{bar.label[0].lower()}{bar.label[1:]} {bar.text}" for bar in part.bars)
        yield " ".join(filter(None, [bars and f"{part.title}: {bars}.", part.left_out])) + "\n"
    for view in (*summaries(run), *contract_tables(run), *loan_table(run), *case_table(run)):
        if isinstance(view, TableView) and len(view.frame) <= _MOST_ROWS:
            yield view.title, _narrow(written(view.frame))
    yield from (f"{sentence}\n" for sentence in map(quanto_sentence, quanto_quotes(run)))
    yield from (f"{sentence}\n" for sentence in advice(run))


def _narrow(table: pd.DataFrame) -> pd.DataFrame:
    """With its headings in several lines, and without the debt that each contract allows."""
    table = table.loc[:, ~table.columns.str.startswith("Debt allowed")]
    return table.rename(columns=lambda heading: fill(heading, 11, break_long_words=False))


def answer_table(run: Excerpt) -> pd.DataFrame:
    rows = []
    for line in answer.headlines(run):
        rows.append((line.name, line.value, line.p90))
        if line.all_in_p90:
            rows.append((f"{line.name}, all-in", "", line.all_in_p90))
    return pd.DataFrame(rows, columns=["Figure", words.P50, words.P90])
