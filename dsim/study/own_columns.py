"""Which columns of a sites table are keys of a site, and which are the user's own."""

from collections.abc import Collection
from functools import cache

from dsim.common.near_miss import near_miss, words
from dsim.common.settings import sections_in
from dsim.study.schema import Site

_MEASURES = ("kwp", "tilt", "azimuth", "latitude", "longitude")
"""Keys that a heading such as "installed kWp" stands for, whatever its other words."""


def label_of(heading: str) -> str | None:
    """The label under which a column is kept; None if it is a key, such as `load.region`."""
    first, _, rest = heading.partition(".")
    if first == "labels":
        return rest or heading
    return None if first in Site.model_fields else heading


def slip(heading: str, key: str) -> str:
    """What to tell the user of a column that was probably meant as `key`."""
    return (
        f'unknown key "{heading}". Did you mean "{key}"? To keep it as a column of your own, '
        f'head it "labels.{heading}".'
    )


def meant(heading: str, headings: Collection[str]) -> str | None:
    """The key of which a heading is a near miss, if any. `headings` are all the table's."""
    first, dot, rest = heading.partition(".")
    keys = [key for key in Site.model_fields if key != "labels"]
    nested = _nested_keys()
    if first == "labels" or heading in keys:
        return None
    if first in keys:
        inner = [key.partition(".")[2] for key in nested if key.startswith(f"{first}.")]
        near = None if rest.partition(".")[0] in inner else near_miss(rest, inner)
        return near and f"{first}.{near}"
    flattened = (key for key in nested if words(key) == words(heading))
    if near := next(flattened, None) or near_miss(heading, keys):
        return near
    if dot and (near := near_miss(first, {key.partition(".")[0] for key in nested})):
        return f"{near}.{rest}"
    return next((key for key in _MEASURES if key in words(heading) and key not in headings), None)


@cache
def _nested_keys() -> list[str]:
    return [
        f"{name}.{inner}"
        for name, field in Site.model_fields.items()
        for section in sections_in(field.annotation)
        for inner in section.model_fields
    ]
