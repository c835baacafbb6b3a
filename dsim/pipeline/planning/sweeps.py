"""The other plants, batteries and contracts that `finance.sweep` tries at each site."""

from collections.abc import Iterator
from itertools import product

from dsim.errors import InputError
from dsim.finance.settings import Sweep
from dsim.pipeline.planning.meters import Grouping
from dsim.settlement.battery.settings import Battery
from dsim.settlement.terms import Meter, MeterGroup
from dsim.study.schema import Site, SpanishCommunity

Changes = dict[str, object]


def swept_groups(grouping: Grouping) -> Iterator[tuple[MeterGroup, int]]:
    """Each group with one plant changed, and that plant's place in it."""
    if (finance := grouping.study.finance) is None:
        return
    sweep, sites = finance.sweep, grouping.study.sites
    if sweep.contract_share and not any(site.contract for site in sites):
        raise InputError('finance.sweep.contract_share: no site has a "contract". Give one.')
    if sweep.battery_kwh and all(isinstance(site.community, SpanishCommunity) for site in sites):
        raise InputError(
            "finance.sweep.battery_kwh: dsim cannot settle a Spanish community with a battery. "
            "Remove it."
        )
    for own in grouping.sites_of_groups:
        meters = grouping.group(own).meters
        for place, (i, site) in enumerate(own.items()):
            choices = product(
                _sizes(site, sweep), _batteries(site, meters[place], sweep), _contracts(site, sweep)
            )
            for size, battery, contract in choices:
                if changes := size | battery | contract:
                    yield grouping.group({**own, i: site.model_copy(update=changes)}), place


# Each of these yields the changes to a site's keys, starting with none.


def _sizes(site: Site, sweep: Sweep) -> Iterator[Changes]:
    """The inverter grows with the plant. The grid connection stays as it is."""
    yield {}
    for kwp in sorted({*sweep.kwp} - {site.kwp}):
        yield {"kwp": kwp, "inverter_kw": site.inverter_kw and site.inverter_kw * kwp / site.kwp}


def _batteries(site: Site, meter: Meter, sweep: Sweep) -> Iterator[Changes]:
    """Each takes as many hours to fill as the site's own. Failing one, it serves what it can."""
    yield {}
    if meter.building:
        return
    rule = (
        "self-consumption" if meter.load is not None else "community" if meter.tariff else "prices"
    )
    own = site.battery or Battery.model_validate({"kwh": 0, "dispatch": rule})
    for kwh in sorted({*sweep.battery_kwh} - {own.kwh}):
        kw = own.power_kw * kwh / own.kwh if own.kwh else own.kw
        yield {"battery": own.model_copy(update={"kwh": kwh, "kw": kw}) if kwh else None}


def _contracts(site: Site, sweep: Sweep) -> Iterator[Changes]:
    yield {}
    if own := site.contract:
        for share in sorted({*sweep.contract_share} - {own.share}):
            yield {"contract": own.model_copy(update={"share": share})}
