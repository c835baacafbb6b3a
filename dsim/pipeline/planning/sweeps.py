"""The other plants, batteries and contracts that `finance.sweep` tries at each site."""

from collections.abc import Callable, Iterator
from itertools import product

from dsim.errors import InputError
from dsim.finance.sweep import Sweep, tried_at
from dsim.pipeline.planning.groups import Grouping
from dsim.settlement.battery.settings import Battery
from dsim.settlement.terms import Meter, MeterGroup
from dsim.study.schema import Site

Changes = dict[str, object]


def swept_groups(grouping: Grouping) -> Iterator[tuple[MeterGroup, int]]:
    """Each group with one site changed, and that site's place in it."""
    if (finance := grouping.study.finance) is None or (sweep := finance.sweep) == Sweep():
        return
    _check(sweep, [meter for group in grouping.groups for meter in group.meters])
    for own, group in zip(grouping.sites_of_groups, grouping.groups, strict=True):
        for place, (i, site) in enumerate(own.items()):
            sizes = [site, *map(site.resized, grouping.study.swept_sizes(site))]
            others = product(_batteries(site, group.meters[place], sweep), _contracts(site, sweep))
            for sized, (battery, contract) in product(sizes, [*others]):
                if (changes := battery | contract) or sized is not site:
                    yield grouping.group({**own, i: sized.model_copy(update=changes)}), place


def _check(sweep: Sweep, meters: list[Meter]) -> None:
    """A list must serve each site that it names, and otherwise at least one."""
    lacks: dict[str, tuple[Callable[[Meter], bool], str]] = {
        "contract_share": (lambda meter: bool(meter.contracts), 'has a "contract". Give one'),
        "battery_kwh": (
            _may_get_a_battery,
            "can get another battery, since one exists already or its output is shared out to a "
            "community's members. Remove the list",
        ),
    }
    for key, (serves, lack) in lacks.items():
        lists = getattr(sweep, key)
        names = [[name] for name in lists] if isinstance(lists, dict) else [None] * bool(lists)
        for named in names:
            if not any(serves(meter) for meter in meters if named is None or meter.name in named):
                which = f'no site "{named[0]}"' if named else "no site"
                raise InputError(f"finance.sweep.{key}: {which} {lack}.")


def _may_get_a_battery(meter: Meter) -> bool:
    return not (meter.shares_out or (meter.battery and meter.battery.existing))


# Each of these yields the changes to a site's keys, starting with none.


def _batteries(site: Site, meter: Meter, sweep: Sweep) -> Iterator[Changes]:
    """Each takes as many hours to fill as the site's own. Failing one, it serves what it can."""
    yield {}
    if not _may_get_a_battery(meter):
        return
    rule = "self-consumption" if meter.loads else "community" if meter.offers else "prices"
    rule = "bill" if meter.tariff and meter.loads else rule
    own = site.battery or Battery.model_validate({"kwh": 0, "dispatch": rule})
    for kwh in sorted({*tried_at(sweep.battery_kwh, site.name)} - {own.kwh}):
        kw = own.power_kw * kwh / own.kwh if own.kwh else own.kw
        yield {"battery": own.model_copy(update={"kwh": kwh, "kw": kw}) if kwh else None}


def _contracts(site: Site, sweep: Sweep) -> Iterator[Changes]:
    yield {}
    if site.every_contract:
        first, *others = site.every_contract
        for share in sorted({*tried_at(sweep.contract_share, site.name)} - {first.share}):
            yield {"contracts": [first.model_copy(update={"share": share}), *others]}
