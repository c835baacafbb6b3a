"""A page marks each generated table by `<!-- table: NAME -->` and `<!-- end -->`."""

import json
import re
from pathlib import Path

from docs.generate import keys, stores
from dsim.study.json_schema import study_schema

DOCS = Path(__file__).parents[1]
_MARKED = re.compile(r"^(<!-- table: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL | re.MULTILINE)

Rows = list[tuple[str, ...]]


def current() -> dict[Path, str]:
    """What each file should hold."""
    study, outputs = ((DOCS / name).read_text("utf-8") for name in ("study.md", "outputs.md"))
    return {
        DOCS / "study.schema.json": json.dumps(study_schema(), indent=2) + "\n",
        DOCS / "study.md": _filled(study, keys.tables(_headings(study))),
        DOCS / "outputs.md": _filled(outputs, stores.tables()),
    }


def _headings(page: str) -> dict[str, str]:
    """For each table, the heading under which it stands."""
    headings, heading = {}, ""
    for title, table in re.findall(r"^#+ (.*)|^<!-- table: (\S+)", page, re.MULTILINE):
        heading = title or heading
        if table:
            headings[table] = heading
    return headings


def _filled(page: str, tables: dict[str, Rows]) -> str:
    if unplaced := tables.keys() - _headings(page).keys():
        raise SystemExit(f"Add a heading and <!-- table: NAME --> for each of {sorted(unplaced)}.")
    return _MARKED.sub(lambda mark: f"{mark[1]}{_markdown(tables[mark[2]])}\n{mark[3]}", page)


def _markdown(rows: Rows) -> str:
    head, *body = (
        "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows
    )
    return "\n".join([head, "|---" * len(rows[0]) + "|", *body]) + "\n"
