"""report.html: one file, with nothing to fetch."""

import base64
import hashlib
from collections.abc import Callable, Iterable, Iterator
from importlib.resources import files
from typing import Any

import jinja2

from dsim.common.notices import Rank
from dsim.report import contents
from dsim.report.blocks import Fold, Item, Picture, TableView, numeric_columns, written
from dsim.report.excerpt import Excerpt
from dsim.report.figures.drawing import Drawing, draw
from dsim.report.sections import answer, risk
from dsim.report.sections.advice import advice
from dsim.report.sections.lookup import lookup
from dsim.report.sections.site_map import site_map
from dsim.report.wording import notes, words
from dsim.store.snapshot import Snapshot

Mapper = Callable[[str, Callable[..., Drawing], Iterable[tuple[Any, ...]]], Iterator[Drawing]]
"""Runs a named task for each tuple of arguments, as `TaskPool.map` does."""

_MOST_NOTES = 500
_WARNINGS = {
    Rank.RISK: "Risk that the figures leave out",
    Rank.DECISION: "Before you act on it",
    Rank.SETTING: "Settings that were adjusted or not used",
    Rank.DETAIL: "Notes on the files and the fit",
}
_SPREAD = (
    "The spread of the study's year is that of the weather, and of prices and loads where they are "
    "drawn. The all-in production and the lifetimes add errors in the history itself. Neither "
    "counts outages or a changing climate."
)


def report_page(snapshot: Snapshot, mapper: Mapper) -> bytes:
    run = Excerpt(snapshot)
    sections = contents.sections(run)
    pictures = [*_pictures(item for _, items in sections for item in items)]
    portable = run.for_drawing({name for each in pictures for name in each.arguments.values()})
    unfolded = [item for _, items in sections for item in items if isinstance(item, Picture)]
    work = [(portable, picture, picture in unfolded) for picture in pictures]
    images = iter([*mapper("draw", draw, work)])

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    page: str = environment.from_string(_source("page.html")).render(
        manifest=run.manifest,
        study=run.manifest["study"],
        css=_source("page.css"),
        sections=[(title, [_shown(item, images) for item in items]) for title, items in sections],
        assumptions=[_SPREAD, *notes.assumptions(run)],
        most_notes=_MOST_NOTES,
        **_opening(run),
        **_picker(run),
    )
    return run.currency.written(page).lstrip().encode()


def _source(name: str) -> str:
    return files("dsim.report").joinpath(name).read_text(encoding="utf-8")


def _opening(run: Excerpt) -> dict[str, Any]:
    ranked = notes.by_rank(run).items()
    return {
        "synthetic": answer.SYNTHETIC if run.manifest["synthetic"] else "",
        "scope": answer.scope(run),
        "headlines": answer.headlines(run),
        "terms": answer.terms(run),
        "advice": advice(run),
        "drivers": risk.drivers(run),
        "grave_warnings": [(_WARNINGS[r], texts) for r, texts in ranked if r <= Rank.DECISION],
        "lesser_warnings": [(_WARNINGS[r], texts) for r, texts in ranked if r > Rank.DECISION],
    }


def _picker(run: Excerpt) -> dict[str, Any]:
    script, kinds = _source("picker.js"), lookup(run)
    nouns = [*dict.fromkeys(kind["noun"] for kind in kinds)]
    return {
        "lookup": kinds,
        "lookup_kinds": f"a {words.joined(nouns, 'or')}" if nouns else "",
        "map": site_map(run),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }


def _pictures(items: Iterable[Item]) -> Iterator[Picture]:
    for item in items:
        if isinstance(item, Fold):
            yield from _pictures(item.items)
        elif isinstance(item, Picture):
            yield item


def _shown(item: Item, images: Iterator[Drawing]) -> str | dict[str, Any]:
    """As the template takes it. `images` are in the order of `_pictures`."""
    match item:
        case Fold():
            return {"title": item.title, "inside": [_shown(each, images) for each in item.items]}
        case Picture():
            return {"title": item.title, "caption": item.caption, **next(images)._asdict()}
        case TableView():
            cells = written(item.frame.head(item.most_rows))
            return {
                "title": item.title,
                "caption": item.caption,
                "columns": [*cells],
                "numeric": numeric_columns(cells),
                "rows": cells.to_numpy().tolist(),
                "left_out": len(item.frame) - len(cells),
                "source": item.source,
            }
    return item
