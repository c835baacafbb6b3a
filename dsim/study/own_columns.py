"""Which columns of a sites table are keys of a site, and which are the user's own."""

from collections.abc import Collection, Sequence
from functools import cache

from pydantic import ValidationError

from dsim.common.near_miss import near_miss, words
from dsim.common.notices import Notice, Rank
from dsim.common.settings import sections_in
from dsim.io.reader import Record
from dsim.study.examine import key_checker
from dsim.study.schema import Site

_MEASURES = ("kwp", "tilt", "azimuth", "latitude", "longitude")
"""Keys that a heading such as "installed kWp" stands for, whatever its other words."""


_OLDEST_KEYS = {
    *("name", "kwp", "history", "latitude", "longitude", "tilt", "azimuth", "pv", "zone", "region"),
    *("tmy", "load", "heat", "commissioned", "grant_share", "inverter_kw", "export_limit_kw"),
    *("curtail_below_eur_mwh", "battery", "contract", "uncertainty", "community", "labels"),
}
"""Any other key's name may head a column of the user's own, in a table that has to keep working."""


def label_of(heading: str) -> str | None:
    """The label under which a column is kept; None if it is a key, such as `load.region`."""
    first, _, rest = heading.partition(".")
    if first == "labels":
        return rest or heading
    return None if first in Site.model_fields else heading


def as_written(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_text(value: object) -> str:
    return str(as_written(value))


def still_labels(records: Sequence[Record], group_by: object) -> tuple[set[str], dict[str, Notice]]:
    """The columns that are named like a newer key and are kept as labels all the same, since they
    are grouped by or do not suit that key; and why each of the latter does not."""
    grouped = {
        str(own).casefold() for own in (group_by if isinstance(group_by, list) else [group_by])
    }
    newer = Site.model_fields.keys() - _OLDEST_KEYS
    kept, unfit = set[str](), dict[str, Notice]()
    for record in records:
        for key in record.values.keys() & newer - unfit.keys():
            try:
                key_checker(Site, key).validate_python([as_written(record.values[key])])
            except ValidationError:
                unfit[key] = Rank.DECISION.notice(
                    "column-is-no-key",
                    'the column "{key}" is kept as a label and sets nothing, since "{value}" in '
                    "line {line} is not valid as that key. Mend the value, or head the column "
                    '"labels.{key}".',
                    key=key,
                    value=as_text(record.values[key]),
                    line=record.line,
                )
            if key in unfit or key in grouped:
                kept.add(key)
    return kept, unfit


def slip(heading: str, key: str) -> str:
    """What to tell the user of a column that was probably meant as `key`."""
    return (
        f'unknown key "{heading}". Did you mean "{key}"? To keep it as a column of your own, '
        f'head it "labels.{heading}".'
    )


def meant(heading: str, headings: Collection[str]) -> str | None:
    """The key of which a heading is a near miss, if any. `headings` are all the table's."""
    first, dot, rest = heading.partition(".")
    keys = [key for key in Site.model_fields if key in _OLDEST_KEYS and key != "labels"]
    nested = [key for key in _nested_keys() if key.partition(".")[0] in (*keys, first)]
    if first == "labels" or heading in Site.model_fields:
        return None
    if first in Site.model_fields:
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
