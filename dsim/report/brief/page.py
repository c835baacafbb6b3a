"""The brief's parts in order, as one file with nothing to fetch."""

from collections.abc import Callable
from importlib.resources import files

import jinja2

from dsim.report.brief import answer, cautions, owner, site
from dsim.report.brief.blocks import Blocks
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.schemes.registry import schemes
from dsim.store.snapshot import Snapshot


def _members(run: Excerpt, say: Words) -> Blocks:
    for scheme in schemes().values():
        yield from scheme.brief(run, say)


_PARTS: dict[str, Callable[[Excerpt, Words], Blocks]] = {
    "proposal": site.proposed,
    "members": _members,
    "year": site.year,
    "size": site.best_size,
    "returns": owner.returns,
    "cash": owner.cash_lines,
    "cases": owner.cases,
    "chart": answer.money_over_time,
    "assumed": cautions.assumptions,
    "warnings": cautions.warnings,
}
"""By the name of their heading. Each appears if the study has something for it."""

_MOST_ROWS_BESIDE_A_CHART = 24
"""With more rows in its tables, a brief has no room on two pages for the chart."""
_MOST_ROWS_IN_FULL_SIZE = 34


def brief_page(snapshot: Snapshot, language: str) -> bytes:
    run = Excerpt(snapshot)
    study = run.manifest["study"]
    say = Words(language, run.currency.code)
    parts = {name: [*part(run, say)] for name, part in _PARTS.items()}
    rows = sum(len(getattr(block, "rows", ())) for blocks in parts.values() for block in blocks)
    if rows > _MOST_ROWS_BESIDE_A_CHART:
        del parts["chart"]
    template = files(__package__).joinpath("brief.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page: str = environment.from_string(template).render(
        say=say,
        points=9.5 if rows <= _MOST_ROWS_IN_FULL_SIZE else 8.2,
        name=study["name"],
        is_synthetic=run.manifest["synthetic"],
        cards=[*answer.cards(run, say)],
        meaning=" ".join(answer.meaning(run, say)),
        parts=[
            (name, say(f"headings.{name}", year=study["year"]), blocks)
            for name, blocks in parts.items()
            if blocks
        ],
    )
    return page.encode()
