"""The generated pages are current, and every key of a study is described."""

import re

import pytest

import dsim
from docs.generate import keys, pages
from dsim.study.json_schema import study_schema
from tests.support import ROOT

SCHEMA = study_schema()
ENTRIES = {
    f"{name}.{key}": entry
    for name, section in {"Study": SCHEMA, **SCHEMA["$defs"]}.items()
    for key, entry in section["properties"].items()
}


def holds_quantities(entry):
    """Whether a key takes numbers that need not be whole, alone or in a list or mapping."""
    within = [entry.get("items"), entry.get("additionalProperties"), *entry.get("anyOf", ())]
    within += entry.get("properties", {}).values()
    return entry.get("type") == "number" or any(holds_quantities(part) for part in within if part)


def test_the_generated_files_are_current():
    stale = [path.name for path, text in pages.current().items() if path.read_text("utf-8") != text]
    assert stale == [], 'Run "make docs".'


def test_every_key_has_a_description():
    assert [key for key, entry in ENTRIES.items() if not entry["description"].endswith(".")] == []


def test_every_quantity_has_a_unit():
    quantities = [key for key, entry in ENTRIES.items() if holds_quantities(entry)]
    assert "Site.kwp" in quantities and "Market.level" in quantities
    assert [key for key in quantities if not keys.UNIT.search(ENTRIES[key]["description"])] == []


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("PlantKeys", r"`kwp` \| The plant's size[^\[]* \| kWp \|  \| a number > 0"),
        ("SizeBand", r"`up_to_kwp` \| [^\[]* \| kWp \| required \| a number > 0"),
        ("Loan", r"`rate` \| .* \| fraction a year \| `0.05` \| a number ≥ 0 and < 0.5"),
        ("Loan", r"`repayment` \| .* \|  \| `annuity` \| `annuity`, `sculpted`"),
        (
            "Study",
            r"`sites` \| .* \| required \| a list, each with \[Site\]\(#site\) keys; .* path",
        ),
    ],
)
def test_a_row_says_what_the_field_declares(table, row):
    page = (ROOT / "docs/study.md").read_text("utf-8")
    assert re.search(rf"\| {row} \|", page.split(f"table: {table} -->")[1].split("<!--")[0])


def test_the_smallest_study_is_one(tmp_path):
    text = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/study.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "roof.yaml").write_text(text[1])
    assert dsim.load_study(tmp_path / "roof.yaml").name == "roof"
