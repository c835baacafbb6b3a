"""report.html: one file with no scripts, and nothing to fetch."""

import base64
import io
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib

from dsim.errors import RunError
from dsim.report import answer, contents, figures
from dsim.report.items import Picture, TableView
from dsim.report.numbers import cell
from dsim.results import Results
from dsim.store.output import Output
from dsim.store.publication import Publication
from dsim.store.snapshot import Snapshot

Mapper = Callable[[str, Callable[..., bytes], Iterable[tuple[Any, ...]]], Iterator[bytes]]
"""Runs a named task for each tuple of arguments, as `TaskPool.map` does."""

_OPEN_ROWS = 15
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "dsim"}  # Unsalted, its ids are random.


def report_page(output: Output, draft: str | None, mapper: Mapper) -> bytes:
    """The report of the run in the file `draft`, or else of the published one."""
    run = (output, draft, uuid.uuid4().hex)
    results = _opened.__wrapped__(*run)
    sections = contents.sections(results)
    pictures = [item for _, items in sections for item in items if isinstance(item, Picture)]
    drawn = mapper("draw", _svg, [(run, picture) for picture in pictures])
    images = iter([base64.b64encode(svg).decode() for svg in drawn])

    def shown(item: Picture | TableView) -> dict[str, Any]:
        return {"caption": item.caption} | (
            {"image": next(images)} if isinstance(item, Picture) else _cells(item)
        )

    source = files("dsim.report").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page: str = template.render(
        manifest=results.manifest,
        study=results.manifest["study"],
        kwp=cell(sum(site["kwp"] for site in results.manifest["study"]["sites"])),
        headline=answer.headline(results),
        answer=answer.findings(results),
        sections=[(title, [shown(item) for item in items]) for title, items in sections],
    )
    return page.encode()


def _cells(table: TableView) -> dict[str, Any]:
    frame = table.frame.drop(columns="data", errors="ignore")
    return {
        "columns": [str(name).replace("_", " ") for name in frame],
        "numeric": [frame[name].dtype.kind in "fi" for name in frame],
        "rows": [
            list(map(cell, row)) for row in frame.head(table.most_rows).itertuples(index=False)
        ],
        "left_out": max(len(frame) - table.most_rows, 0),
        "folded": len(frame) > _OPEN_ROWS,
        "source": table.source,
    }


@lru_cache(maxsize=1)
def _opened(output: Output, draft: str | None, token: str) -> Results:
    if draft is None:
        return Results(Snapshot.untouched(output))
    if (drafted := Publication.read(output, draft)) is None:
        raise RunError(f"{output.folder.url}/{draft} vanished during the run. Run it again.")
    return Results(Snapshot(output, drafted.manifest, drafted))


def _svg(run: tuple[Output, str | None, str], picture: Picture) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context(_SVG):
        warnings.filterwarnings("ignore", "Glyph")  # The browser supplies the letters.
        figure = getattr(figures, picture.figure)(_opened(*run), **picture.arguments)
        # Left to `savefig`, the layout would cost a whole extra rendering.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()
