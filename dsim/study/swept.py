"""Which sites and plants the lists of `finance.sweep` are for."""

from collections.abc import Iterator, Sequence
from itertools import product

from dsim.errors import suggestion
from dsim.finance.sweep import Sweep
from dsim.study.site import Plant, Site


def sizes(site: Site, sweep: Sweep) -> list[dict[str, float]]:
    """Every other combination of the kWp of a site's plants, by their names."""
    if not sweep.kwp:
        return []
    own = {plant.name: plant.kwp or 0 for plant in site.every_plant}
    options = []
    for plants, tried in _lists(site, sweep):
        whole = sum(own[plant.name] for plant in plants)
        others = sorted({*tried} - {whole})
        options.append(
            [{}, *({p.name: kwp * (own[p.name] / whole) for p in plants} for kwp in others)]
        )
    changes = ({k: v for part in parts for k, v in part.items()} for parts in product(*options))
    return [own | change for change in changes if change]


def count_of_sizes(site: Site, sweep: Sweep) -> int:
    """With its own, and without listing them, since there may be too many."""
    count = 1
    for plants, tried in _lists(site, sweep) if sweep.kwp else ():
        count *= len({*tried, sum(plant.kwp or 0 for plant in plants)})
    return count


def _lists(site: Site, sweep: Sweep) -> list[tuple[list[Plant], Sequence[float]]]:
    """Each list of sizes, with the plants that together take each of them."""
    new = [plant for plant in site.every_plant if not plant.existing]
    if not isinstance(sweep.kwp, dict):
        return [(new, sweep.kwp)] if new else []
    named = [([p], sweep.kwp[name]) for p in new for name in _names(site, p) if name in sweep.kwp]
    return [*named, *([(new, sweep.kwp[site.name])] if new and site.name in sweep.kwp else [])]


def _names(site: Site, plant: Plant) -> set[str]:
    return {plant.name, f"{site.name}.{plant.name}"} - {site.name}


def problems(sites: Sequence[Site], sweep: Sweep) -> Iterator[str]:
    for key in ("battery_kwh", "contract_share"):
        if isinstance(lists := getattr(sweep, key), dict):
            names = [site.name for site in sites]
            for name in (name for name in lists if name not in names):
                yield f'finance.sweep.{key}: no site is "{name}". {suggestion(name, names)}'
    if isinstance(sweep.kwp, dict):
        yield from _unclear_sizes(sites, sweep, [*sweep.kwp])
    elif sweep.kwp and all(plant.existing for site in sites for plant in site.every_plant):
        yield "finance.sweep.kwp: every plant exists already, so no size is a choice. Add one."


def _unclear_sizes(sites: Sequence[Site], sweep: Sweep, names: list[str]) -> Iterator[str]:
    meant: dict[str, list[tuple[str, bool]]] = {}
    for site in sites:
        plants = site.every_plant
        meant.setdefault(site.name, []).append((site.name, all(own.existing for own in plants)))
        for plant in plants:
            for name in _names(site, plant):
                meant.setdefault(name, []).append((site.name, plant.existing))
        listed = [plant.name for own, _ in _lists(site, sweep) for plant in own]
        if len({*listed}) < len(listed):
            yield f'finance.sweep.kwp: a plant of "{site.name}" is in two lists. Keep one.'
    for name in names:
        if name not in meant:
            yield f'finance.sweep.kwp: no site or plant is "{name}". {suggestion(name, meant)}'
        elif len(meant[name]) > 1:
            yield (
                f'finance.sweep.kwp: "{name}" could mean several. Name the site too, as in '
                f'"{meant[name][-1][0]}.{name}".'
            )
        elif meant[name][0][1]:
            yield f'finance.sweep.kwp: "{name}" exists already. Name a new plant.'
