"""A study cut down to one site, for the tools that look at no more."""

from dsim.errors import InputError, listing, suggestion
from dsim.pipeline.planning.plan import Plan
from dsim.study.schema import Study


def one_site(study: Study, location: str | None, method: str) -> Plan:
    """The study cut down to one site's history and loads, under another generator."""
    names = [site.name for site in study.sites]
    if location is None and len(names) > 1:
        raise InputError(
            f"The study has several sites. Choose one with --location: {listing(names)}."
        )
    if (location := location or names[0]) not in names:
        raise InputError(f'The study has no site "{location}". {suggestion(location, names)}')
    site = study.sites[names.index(location)].model_copy(update={"community": None, "tmy": None})
    # The study's count of scenarios plays no part here, so it must raise no warning.
    unused = {"scenarios": Study.model_fields["scenarios"].default}
    return Plan.of(study.bare(method).model_copy(update={"sites": [site], **unused}))
