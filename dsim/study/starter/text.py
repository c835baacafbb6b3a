"""A draft as the text of a study file, with its comments."""

import math
import textwrap
from collections.abc import Iterator
from contextlib import suppress

import yaml

from dsim.errors import InputError
from dsim.io.yaml_file import parse_yaml
from dsim.study.edits import MARK
from dsim.study.starter.draft import Draft, Key

_WIDTH = 100
_ORDER = (
    "name",
    "year",
    "timezone",
    "currency",
    "scenarios",
    "defaults",
    "sites",
    "kwp",
    "latitude",
)
_ORDER_OF_SITE = ("longitude", "tilt", "azimuth", "zone", "existing", "commissioned", "history")
_ORDER_OF_INPUTS = ("plants", "tmy", "load", "loads", "file", "standard", "column", "export_column")

_NO_MARKET = """
# Prices give income.
# market:
#   prices: {file: prices.csv, unit: EUR/MWh}
"""
_NO_FINANCE = """
# Costs give the net present value (NPV) and the chance of a loss. Put in your own.
# finance:
#   capex_eur_kwp: 900
#   opex_eur_kwp_year: 15
#   discount_rate: 0.04
#   retail_price_eur_mwh: 220   # what energy used on site saves
"""


def study_text(draft: Draft) -> str:
    head = '# A dsim study. Paths are relative to this file. Check it with "dsim check".\n'
    if draft.open:
        head += f"# Replace each {MARK} first: the files do not say what belongs there.\n"
    body = "".join(f"{line}\n" for line in _section(draft.content, (), draft.comments, ""))
    market = "" if draft.content.get("market") else _NO_MARKET
    hints = market + ("" if draft.content.get("finance") else _NO_FINANCE)
    hints = hints.replace("EUR", draft.currency).replace("_eur_", f"_{draft.currency.lower()}_")
    return head + body + hints


def _section(
    section: dict[str, object], place: Key, comments: dict[Key, str], indent: str
) -> Iterator[str]:
    order = [*_ORDER, *_ORDER_OF_SITE, *_ORDER_OF_INPUTS]
    for name in sorted(
        section, key=lambda name: order.index(name) if name in order else len(order)
    ):
        key, value, line = (*place, name), section[name], f"{indent}{_scalar(name)}:"
        below: list[str] = []
        if value is None and len(key) == 1:
            continue
        if value and isinstance(value, dict):
            below = list(_section(value, key, comments, f"{indent}  "))
        elif value and isinstance(value, list) and all(isinstance(x, dict | str) for x in value):
            for index, item in enumerate(value):
                below += _item(item, (*key, index), comments, f"{indent}  ")
        else:
            line += f" {_scalar(value)}"
        if (below or name == "sites") and not place:
            yield ""
        yield from _commented(line, comments.get(key, ""), indent)
        yield from below


def _item(item: object, key: Key, comments: dict[Key, str], indent: str) -> list[str]:
    if not (item and isinstance(item, dict)):
        return [f"{indent}- {_scalar(item)}"]
    lines = list(_section(item, key, comments, f"{indent}  "))
    first = next(i for i, line in enumerate(lines) if not line.lstrip().startswith("#"))
    lines[first] = f"{indent}- {lines[first].lstrip()}"
    return lines


def _commented(line: str, comment: str, indent: str) -> list[str]:
    # A file's name may hold a line break, which would end the comment.
    comment = "".join(letter if letter.isprintable() else " " for letter in comment)
    if len(beside := f"{line}  # {comment}") <= _WIDTH or not comment:
        return [beside if comment else line]
    margin = f"{indent}# "
    wrapper = textwrap.TextWrapper(_WIDTH, margin, margin, break_long_words=False)
    wrapper.break_on_hyphens = False
    return [*wrapper.wrap(comment), line]


def _scalar(value: object) -> str:
    """A value on one line. Text is quoted unless dsim and older YAML both read it as itself."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, list) and value and all(isinstance(x, float) for x in value):
        return f"[{', '.join(map(_scalar, value))}]"
    if isinstance(value, str) and value.isprintable():
        with suppress(InputError, yaml.YAMLError, ValueError):
            if parse_yaml(f"a: {value}", "") == yaml.safe_load(f"a: {value}") == {"a": value}:
                return value
    style = '"' if isinstance(value, str) else None
    listed = yaml.safe_dump(
        [value], default_style=style, default_flow_style=True, allow_unicode=True, width=math.inf
    )
    return listed.strip()[1:-1]
