"""The groups that `group_by` puts sites in."""

from typing import TYPE_CHECKING

from dsim.common.near_miss import near_miss
from dsim.errors import listing

if TYPE_CHECKING:
    from dsim.study.schema import Study

NO_GROUP = "(none)"
"""The group of the sites that leave a `group_by` column empty."""

_KEYS = ("zone", "region", "community")


def group_names(study: "Study", column: str) -> list[str]:
    """Each site's group. Raises ValueError, for the schema, if `column` groups nothing."""
    folded = column.casefold()
    labels = dict.fromkeys(label for site in study.sites for label in site.labels)
    alike = [label for label in labels if label.casefold() == folded]
    names: list[str | None]
    if folded in _KEYS and alike:
        raise ValueError(
            f'group_by: "{column}" is both a key of a site and one of its labels. Rename the label.'
        )
    if folded == "community":
        names = _communities(study)
    elif folded in _KEYS:
        names = [getattr(site, folded) for site in study.sites]
    elif alike:
        names = [next(filter(None, map(site.labels.get, alike)), None) for site in study.sites]
    else:
        choices = list(dict.fromkeys([*labels, *_KEYS]))
        near = near_miss(column, choices)
        hint = f'Did you mean "{near}"?' if near else f"Choose from: {listing(choices, 12)}."
        raise ValueError(f'group_by: no site has a column or label "{column}". {hint}')
    if not any(names):
        raise ValueError(f'group_by: no site has a "{column}". Give them one, or remove it here.')
    return [name or NO_GROUP for name in names]


def _communities(study: "Study") -> list[str | None]:
    """A site's own community that has no name goes by the site's, as in the results."""
    listed = {site: each.name for each in study.communities for site in each.sites}
    return [
        (site.community.community_name or site.name) if site.community else listed.get(site.name)
        for site in study.sites
    ]
