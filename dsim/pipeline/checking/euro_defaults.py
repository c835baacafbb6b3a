"""Defaults are amounts in euros, which a study in another currency takes unconverted."""

from collections.abc import Iterator

from dsim.common.currency import EUR
from dsim.common.notices import Notice, Rank
from dsim.study.schema import Study


def euro_defaults(study: Study) -> Iterator[Notice]:
    if study.currency == EUR:
        return
    if keys := [*dict.fromkeys(_used(study))]:
        yield Rank.RISK.notice(
            "euro-defaults",
            "The study leaves out {keys}. dsim's defaults for these are for the euro area, and "
            "their numbers are taken as {currency} with no conversion. Give your own.",
            keys=[key.replace("_eur_", f"_{study.currency.lower()}_") for key in keys],
            currency=study.currency,
        )
    listed = {own.scheme for own in study.communities}
    if names := sorted(listed | {site.community.scheme for site in study.sites if site.community}):
        yield Rank.RISK.notice(
            "euro-rules",
            "The default rates and fees of the scheme {schemes} are not converted: their numbers "
            "are taken as {currency}. Check that they are meant so.",
            schemes=names,
            currency=study.currency,
        )


def _used(study: Study) -> Iterator[str]:
    if (finance := study.finance) is None:
        return
    plants = [plant for site in study.sites for plant in site.every_plant]
    new = [plant for plant in plants if not plant.existing]
    for key, users in ("capex_eur_kwp", new), ("opex_eur_kwp_year", plants):
        if key not in finance.model_fields_set and any(getattr(p, key) is None for p in users):
            yield f"finance.{key}"
    for site in study.sites:
        sizes = finance.sweep.battery_kwh
        is_swept = bool(sizes.get(site.name) if isinstance(sizes, dict) else sizes)
        if is_swept or (site.battery and site.battery.kwh):
            keys = "capex_eur_kwh", "capex_eur_kw"
            yield from (
                f"battery.{key}" for key in keys if getattr(site.battery, key, None) is None
            )
