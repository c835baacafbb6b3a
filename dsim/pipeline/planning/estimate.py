"""How much disk, memory and time a run will take, roughly: from a study alone, or from its plan."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import psutil

from dsim.common.streams import BLOCK
from dsim.errors import InputError
from dsim.generators.registry import GENERATORS
from dsim.pipeline.checking.limits import group_sizes
from dsim.pipeline.planning import work
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.stages import delivered
from dsim.schemes.registry import schemes
from dsim.settlement.lines import LINES
from dsim.store.layouts import sites_per_chunk
from dsim.store.output import Output
from dsim.study.schema import Study

# The figures are measured: see docs/performance.md.
_COMPRESSED = {"uint16": 0.7, "float32": 0.9, "float64": 1.0}
"""Stored bytes for each raw byte."""
_START_SECONDS = 10.0
_SECONDS_PER_SITE = 0.08
_READING = 0.3
"""Reading stored hours back, as a share of drawing them."""
_IDLE_BYTES = 550e6
_KEPT_BYTES = 350e6
"""What a worker keeps from tile to tile, where a block has several."""
_DRIVER_BYTES_PER_SITE = 0.12e6
_DRIVER_BYTES_PER_MEMBER = 0.1e6
"""Members' loads, unlike sites', are all held there."""
_DISK_BYTES_PER_SITE, _DISK_BYTES_PER_SITE_YEAR = 0.3e6, 0.08e6
"""The staged history, the fit, its copy in the model, and the site's rows in the tables."""
_SCHEME_SERIES = 5
"""What a scheme reads for a site besides its members' loads, each as large as one."""
_USUAL_YEARS = 5
_HOURS = 8760


@dataclass(frozen=True)
class RunEstimate:
    values: int
    disk_bytes: float
    driver_bytes: float
    worker_bytes: float
    core_seconds: float
    settling_seconds: float
    """The part of them that is left once the model is fitted and the hours are stored."""

    def seconds(self, workers: int) -> float:
        return _START_SECONDS + self.core_seconds / workers


@dataclass(frozen=True)
class _Size:
    study: Study
    scenarios: int
    history_years: float
    """Of all sites together."""
    values: float
    hour_bytes: float
    result_bytes: float
    """These three are of one scenario."""

    @classmethod
    def of_plan(cls, plan: Plan) -> Self:
        hours, results = (
            sum(
                np.prod(v.shape, dtype=float) * np.dtype(v.dtype).itemsize * _COMPRESSED[v.dtype]
                for v in store.variables
            )
            for store in (plan.ensemble, plan.results)
        )
        values = sum(np.prod(v.shape, dtype=float) for v in plan.ensemble.variables)
        years = sum(site.history_years for site in plan.inputs.facts)
        each = (float(total / plan.scenarios) for total in (values, hours, results))
        return cls(plan.study, plan.scenarios, years, *each)

    @classmethod
    def of_study(cls, study: Study) -> Self:
        """What only the files can tell, such as whether they hold weather, is taken as small."""
        sites = len(study.sites)
        zones = len({site.zone for site in study.sites}) if study.market else 0
        loads = sites if any(own.draw for site in study.sites for own in site.every_load) else 0
        hours = 2 * _COMPRESSED["uint16"] * sites + 4 * _COMPRESSED["float32"] * (zones + loads)
        lines = sum(line.always_stored for line in LINES)
        first, last = study.train_years or (1, _USUAL_YEARS)
        return cls(
            study,
            1 if GENERATORS[study.generator.method].replayed_years else study.scenarios,
            sites * (last - first + 1),
            values=(sites + zones + loads) * _HOURS,
            hour_bytes=hours * _HOURS,
            result_bytes=sites * lines * 12 * 8,
        )


def estimate(given: Plan | Study) -> RunEstimate:
    size = _Size.of_plan(given) if isinstance(given, Plan) else _Size.of_study(given)
    study, drawn = size.study, -(-size.scenarios // BLOCK) * BLOCK
    sites, generator = len(study.sites), GENERATORS[study.generator.method]
    cost, joined = generator.cost, sites_per_chunk(sites) if generator.site_only else sites
    nanoseconds = cost.value_nanoseconds + joined * cost.mixing_nanoseconds
    fitting = sites * _DISK_BYTES_PER_SITE + size.history_years * _DISK_BYTES_PER_SITE_YEAR
    drawing = size.values * drawn * nanoseconds / 1e9
    kept = _KEPT_BYTES if sites_per_chunk(sites) < sites else 0
    money = _money_seconds(given, drawing) if isinstance(given, Plan) else 0
    return RunEstimate(
        round(size.values * size.scenarios),
        disk_bytes=drawn * (size.result_bytes + size.hour_bytes * study.store_hours)
        + fitting
        + _lifetime_bytes(study),
        driver_bytes=_IDLE_BYTES + _held_bytes(study) + _sums_bytes(size),
        worker_bytes=_IDLE_BYTES
        + kept
        + joined * cost.join_bytes_per_site
        + _accounts_bytes(study),
        core_seconds=drawing + sites * (cost.fit_seconds + _SECONDS_PER_SITE) + money,
        settling_seconds=money
        + sites * _SECONDS_PER_SITE
        + drawing * (_READING if study.store_hours else 1),
    )


def _money_seconds(plan: Plan, drawing: float) -> float:
    """Settling, members, what limited plants deliver, and every choice's lifetimes."""
    scenarios, groups, finance = plan.scenarios, plan.terms.groups, plan.finance
    seconds = scenarios * sum(map(work.first_year_seconds, groups))
    methods = dict.fromkeys(range(len(plan.study.sites)), 1)
    for name, setups in plan.grouping.setups.items():
        seconds += schemes()[name].seconds(setups, scenarios)
        methods |= {own.group.meters[0].site: schemes()[name].methods(own) for own in setups}
    limited, of_yield = delivered.limited_groups(plan), delivered.settings(plan)
    for group in limited:
        seconds += work.choice_seconds(group, range(len(group.meters)), of_yield, scenarios)
    if finance is None:
        return seconds
    growths = len({finance.price_growth, *finance.sweep.price_growth})
    choices = [(group, ()) for group in groups] + [(g, (i,)) for g, i in plan.swept_groups]
    choices += [(group, (0,)) for group in plan.baselines if group]
    for group, swept in choices:
        own = work.choice_seconds(group, swept, finance, scenarios)
        others = (growths - 1) * (1 if group.meters[0].sells else 0.1) * (1 if swept else 0.6)
        seconds += methods[group.meters[0].site] * own * (1 + others)
    return seconds + drawing * (not plan.study.store_hours)


def _lifetime_bytes(study: Study) -> float:
    places = 1 + sum(len({*names}) for names in study.site_groups().values())
    parts = sum(len(site.plants or [site]) + len(site.every_load) for site in study.sites)
    return _years(study) * (14 * places + (23 * len(study.sites) + 3 * parts) * study.store_hours)


def _accounts_bytes(study: Study) -> float:
    """A task holds a few accounts of every year for each plant of a community, twice."""
    members = max(site.community.member_count if site.community else 0 for site in study.sites)
    return _years(study) * (300 + 150 * max(group_sizes(study)) + 52 * members)


def _years(study: Study) -> int:
    return study.finance.lifetimes * len(study.plant_years) if study.finance else 0


def _held_bytes(study: Study) -> float:
    members = sum(len(each.members) for each in study.communities)
    of_sites = (site.community.member_count for site in study.sites if site.community)
    members += sum(count + _SCHEME_SERIES for count in of_sites if count)
    members += sum(len(site.loads or ()) for site in study.sites)
    return len(study.sites) * _DRIVER_BYTES_PER_SITE + members * _DRIVER_BYTES_PER_MEMBER


def _sums_bytes(size: _Size) -> float:
    """The driver adds up the portfolio and each group, by scenario and then by lifetime."""
    study = size.study
    sums = 1 + sum(len({*names}) for names in study.site_groups().values())
    of_a_year = size.scenarios * size.result_bytes / len(study.sites)
    return sums * max(of_a_year, _years(study) * 3 * 8)


def require_room(given: Plan | Study, output: Output, local_workers: int) -> None:
    """Refuse a run that cannot fit."""
    size, memory = estimate(given), psutil.virtual_memory().total
    if size.driver_bytes > memory:
        raise InputError(
            f"The run needs about {size.driver_bytes / 1e9:.1f} GB of memory for its sums and "
            f"tables, and this machine has {memory / 1e9:.1f} GB. Lower scenarios, or use fewer "
            "sites, members or groups."
        )
    if (needed := size.driver_bytes + local_workers * size.worker_bytes) > memory:
        raise InputError(
            f"{local_workers} workers need about {needed / 1e9:.1f} GB of memory, and this machine "
            f"has {memory / 1e9:.1f} GB. Use fewer --workers, or fewer sites."
        )
    require_disk(given, output)


def require_disk(given: Plan | Study, output: Output) -> None:
    """An object store is taken to have room."""
    if not output.folder.is_local:
        return
    path, needed = Path(output.folder.url), estimate(given).disk_bytes
    free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
    if needed > free:
        free += _reusable_bytes(given, output)
    if needed > free:
        raise InputError(
            f"{path}: the run needs about {needed / 1e9:.2f} GB, and there is room for "
            f"{free / 1e9:.2f} GB. Free some space, lower scenarios, or set store_hours: false."
        )


def _reusable_bytes(given: Plan | Study, output: Output) -> int:
    """Work that a run would resume. Until the files are read, any might be."""
    if isinstance(given, Study):
        return output.folder.size_bytes()
    begun = [output.find(name, key) for name, key in given.store_keys.items()]
    return sum(folder.size_bytes() for folder in (*begun, output.cache) if folder)
