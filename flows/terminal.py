"""What the commands print. Users' text is never read as markup."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dsim.common.notices import Rank
from dsim.errors import InputError
from dsim.report.wording.numbers import cell, counted

if TYPE_CHECKING:
    import pandas as pd

    from dsim.pipeline.engine.progress import Progress
    from dsim.report.excerpt import Excerpt


_MOST_NOTES = 15

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def notes(sentences: Iterable[str], label: str = "Warning", to: Console = out) -> None:
    for sentence in sentences:
        to.print(Text.assemble((f"{label}: ", "yellow"), sentence))


def table(
    frame: "pd.DataFrame", title: str | None = None, is_numeric: list[bool] | None = None
) -> None:
    shown = Table(
        box=box.SIMPLE_HEAD, title=title and Text(title), title_justify="left", pad_edge=False
    )
    is_numeric = is_numeric or [frame[name].dtype.kind in "fi" for name in frame]
    for name, is_right in zip(frame, is_numeric, strict=True):
        shown.add_column(Text(str(name)), justify="right" if is_right else "left")
    for row in frame.itertuples(index=False):
        shown.add_row(*(Text(cell(value)) for value in row))
    # A narrow terminal may wrap the lines, but must never cut a number short.
    needed = Console(width=1000).measure(shown).maximum
    Console(width=max(out.width, needed)).print(shown)


@contextmanager
def progress_bars(transient: bool = False) -> Iterator["Progress"]:
    """`transient` bars vanish when they end."""
    from rich import progress

    columns = "{task.description:<9}", progress.BarColumn(), progress.MofNCompleteColumn()
    bars = progress.Progress(
        *columns,
        progress.TimeElapsedColumn(),
        console=err,
        transient=transient,
        auto_refresh=err.is_terminal,
        refresh_per_second=2,
    )
    ids: dict[str, progress.TaskID] = {}

    def update(name: str, done: int, total: int) -> None:
        if name not in ids:
            ids[name] = bars.add_task(name)
        bars.update(ids[name], completed=done, total=total)

    with bars.live:
        try:
            yield update
        except InputError:  # Its message should stand alone.
            bars.live.transient = True
            raise
        finally:
            if not bars.live.transient:
                bars.stop()


def items(shown: Iterable["str | tuple[str, pd.DataFrame]"]) -> None:
    """Sentences, and written tables with their titles."""
    from dsim.report.blocks import numeric_columns

    for item in shown:
        if isinstance(item, str):
            out.print(item, soft_wrap=not out.is_terminal)
        else:
            table(item[1], item[0], numeric_columns(item[1]))


def closing(results: "Excerpt") -> None:
    """The answer and the warnings with which a run ends."""
    from dsim.report.terminal_summary import closing_items
    from dsim.report.wording.notes import by_rank

    out.print()
    items(closing_items(results))
    ranked = by_rank(results)
    grave = [text for rank in (Rank.RISK, Rank.DECISION) for text in ranked.get(rank, ())]
    notes(grave[:_MOST_NOTES])
    notes(ranked.get(Rank.SETTING, [])[:_MOST_NOTES], "Note")
    shown = min(len(grave), _MOST_NOTES) + min(len(ranked.get(Rank.SETTING, ())), _MOST_NOTES)
    if more := sum(map(len, ranked.values())) - shown:
        kind = "more warning" if len(grave) > _MOST_NOTES else "lesser note"
        out.print(f"The report and manifest.json have {counted(more, kind)}.")
