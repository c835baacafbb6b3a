"""The other plants that `finance.sweep` tries at each site."""

from collections.abc import Iterator

from dsim.finance.settings import Sweep
from dsim.pipeline.groups import Grouping
from dsim.settlement.terms import Group
from dsim.study.schema import Site


def swept_groups(grouping: Grouping) -> Iterator[tuple[Group, int]]:
    """Each group with one plant changed, and that plant's place in it."""
    if (finance := grouping.study.finance) is None:
        return
    for sites in grouping.sites_of_groups:
        for place, (i, site) in enumerate(sites.items()):
            for changed in _alternatives(site, finance.sweep):
                yield grouping.group({**sites, i: changed}), place


def _alternatives(site: Site, sweep: Sweep) -> Iterator[Site]:
    for kwp in sorted({*sweep.kwp} - {site.kwp}):
        yield site.model_copy(update={"kwp": kwp})
