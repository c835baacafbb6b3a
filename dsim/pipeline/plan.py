"""A study and its inputs, worked out into what a run will store and what each part depends on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from dsim.arrays import Floats
from dsim.errors import InputError, located
from dsim.finance.site import check_site_finance
from dsim.generators.base import DEMAND, WEATHER, Context, Generator, SiteHistory
from dsim.generators.registry import DEMAND_METHOD, GENERATORS
from dsim.market.base import MarketHistory
from dsim.market.registry import PRICE_MODELS
from dsim.pipeline import caveats
from dsim.pipeline.inputs import Inputs, read_inputs
from dsim.settlement.evaluation import Terms
from dsim.settlement.italy.settings import ItalyRules
from dsim.settlement.italy.tariff import Tariff
from dsim.store.codec import fingerprint
from dsim.store.folder import redact
from dsim.store.layouts import ensemble_variable, result_variable
from dsim.store.zarr_store import StoreLayout
from dsim.streams import BLOCK
from dsim.study.schema import Study
from dsim.timebase import StudyYear


@dataclass(frozen=True)
class FitTask:
    key: str
    method: str
    history: SiteHistory


@dataclass(frozen=True)
class Plan:
    study: Study
    inputs: Inputs

    @classmethod
    def of(cls, study: Study) -> "Plan":
        """Read everything, and raise any InputError that can be found without a cluster."""
        plan = cls(study, read_inputs(study))
        plan._check()
        return plan

    @cached_property
    def context(self) -> Context:
        year = StudyYear(self.study.year, self.study.timezone)
        return Context(self.study.generator, year, self.study.store_weather)

    @cached_property
    def scenarios(self) -> int:
        if (replayed := self.generator.replayed_years) is None:
            return self.study.scenarios
        return len(replayed([site.history for site in self.inputs.sites], self.context))

    @property
    def generator(self) -> Generator:
        return GENERATORS[self.study.generator.method]

    @property
    def blocks(self) -> int:
        return -(-self.scenarios // BLOCK)

    @cached_property
    def site_fits(self) -> list[FitTask]:
        method = self.study.generator.method
        wanted = ["capacity_factor", *GENERATORS[method].columns(self.context)]
        histories = (site.history for site in self.inputs.sites)
        return [self._fit_task(method, replace(h, hours=h.hours.filter(wanted))) for h in histories]

    @cached_property
    def demand_fits(self) -> dict[int, FitTask]:
        sites = enumerate(self.inputs.sites)
        return {i: self._fit_task(DEMAND_METHOD, site.demand) for i, site in sites if site.demand}

    def _fit_task(self, method: str, history: SiteHistory) -> FitTask:
        study = self.study
        # Coupling matters only when the sites are joined.
        options = study.generator.model_dump(include={*GENERATORS[method].options} - {"coupling"})
        site = [history.latitude, history.longitude, history.pv, history.hours]
        key = fingerprint(method, options, study.year, study.timezone, study.store_weather, site)
        return FitTask(key, method, history)

    @cached_property
    def market(self) -> MarketHistory | None:
        if self.study.market is None or self.inputs.prices is None:
            return None
        sites, zones = [task.history for task in self.site_fits], self.inputs.zone_of_site
        return MarketHistory(self.inputs.prices, sites, zones, self.study.market, self.context)

    @cached_property
    def price_fit(self) -> xr.Dataset:
        """Fitted on the driver: it is quick, and its refusals should come before a cluster."""
        if self.market is None:
            return xr.Dataset()
        name = self.market.settings.model
        with threadpool_limits(1):
            fit = PRICE_MODELS[name].fit(self.market)
        return fit.assign_coords(zone=list(self.market.prices)).assign_attrs(price_model=name)

    @cached_property
    def model_key(self) -> str:
        market: list[object] = []
        if self.market:
            settings = self.market.settings
            options = settings.model_dump(include={"model", *PRICE_MODELS[settings.model].options})
            market = [options, self.market.years, self.market.prices, self.market.zone_of_site]
        demand = {str(site): task.key for site, task in self.demand_fits.items()}
        names = [site.name for site in self.study.sites]
        generator = self.study.generator
        options = generator.model_dump(include={*GENERATORS[generator.method].options})
        return fingerprint(names, [task.key for task in self.site_fits], options, demand, market)

    @cached_property
    def places(self) -> xr.Dataset:
        histories = [site.history for site in self.inputs.sites]
        coords = {
            "location": [history.name for history in histories],
            "latitude": ("location", [h.latitude for h in histories], {"units": "degrees_north"}),
            "longitude": ("location", [h.longitude for h in histories], {"units": "degrees_east"}),
        }
        return xr.Dataset(coords=coords, attrs={"synthetic": self.inputs.synthetic})

    @cached_property
    def terms(self) -> Terms:
        sites, market = self.study.sites, self.study.market
        tariffs = {
            i: Tariff(site.community, site.region, self.study.year)
            for i, site in enumerate(sites)
            if isinstance(site.community, ItalyRules)
        }
        named: dict[str | int, list[int]] = {}
        labels = [(tariffs[i].rules.name if i in tariffs else None) or i for i in range(len(sites))]
        for i, label in enumerate(labels):
            named.setdefault(label, []).append(i)
        members = {label: tuple(indices) for label, indices in named.items()}
        return Terms(
            year=self.context.year,
            kwp=np.array([site.kwp for site in sites]),
            has_load=[site.load is not None for site in self.inputs.sites],
            zone_of_site=self.inputs.zone_of_site if market else None,
            discount_rate=market.discount_rate if market else 0.0,
            windows=[self.context.year.window(c.start, c.end) for c in self.study.quanto if market],
            tariffs=tariffs,
            communities=[members[label] for label in labels],
        )

    @cached_property
    def loads(self) -> Floats:
        """(site, hour) kWh, and 0 at sites with no load."""
        loads = np.zeros((len(self.inputs.sites), self.context.year.hours), np.float32)
        for row, site in zip(loads, self.inputs.sites, strict=True):
            row[:] = 0 if site.load is None else site.load
        return loads

    @cached_property
    def ensemble(self) -> StoreLayout:
        tasks = [*self.site_fits, *self.demand_fits.values()]
        held = {name for task in tasks for name in task.history.hours}
        optional = (*DEMAND, *(WEATHER if self.study.store_weather else ()))
        names = ["capacity_factor", *(name for name in optional if name in held)]
        if any(GENERATORS[task.method].draws_demand for task in tasks):
            names.append("log_probability")
        time = self.context.year.time.tz_localize(None)
        small = self._frame.assign_coords(time=("hour", time))
        if self.market:
            names.append("price")
            zones = self.market.prices.columns.to_numpy(str)
            small = small.assign_coords(
                zone=zones, price_zone=("location", zones[self.inputs.zone_of_site])
            )
        variables = [ensemble_variable(name, small.sizes) for name in names]
        return StoreLayout(fingerprint(self.model_key, self.study.seed), small, variables)

    @cached_property
    def results(self) -> StoreLayout:
        terms, small = self.terms, self._frame.assign_coords(month=np.arange(1, 13))
        if terms.windows:
            small = small.assign_coords(contract=[contract.name for contract in self.study.quanto])
        tariffs = {str(site): [t.rules, t.region] for site, t in terms.tariffs.items()}
        money = [terms.discount_rate, terms.windows, tariffs]
        key = fingerprint(self.ensemble.key, terms.kwp, terms.has_load, self.loads, money)
        return StoreLayout(key, small, [result_variable(n, small.sizes) for n in terms.results])

    @property
    def _frame(self) -> xr.Dataset:
        """The coordinates and attributes that the ensemble and the results share."""
        study = self.study
        return self.places.assign_coords(
            scenario=np.arange(self.scenarios), kwp=("location", self.terms.kwp, {"units": "kWp"})
        ).assign_attrs(year=study.year, timezone=study.timezone, generator=study.generator.method)

    @cached_property
    def resolved_study(self) -> dict[str, Any]:
        """As the manifest keeps it."""
        study = self.study.model_dump(mode="json", exclude_none=True)
        study["pvgis"]["url"] = redact(study["pvgis"]["url"])
        return study

    def matches(self, manifest: dict[str, Any]) -> bool:
        """Whether a manifest is of this very study, on these very files."""
        return (manifest["study"], manifest["inputs"]) == (self.resolved_study, self.inputs.hashes)

    @cached_property
    def notes(self) -> list[str]:
        """All that is known to need saying before the fit."""
        notes = self.inputs.label + self.inputs.notes
        methods = {task.method for task in (self.site_fits[0], *self.demand_fits.values())}
        notes += [*caveats.unused_keys(self.study, methods), *self._undrawn()]
        notes += caveats.few_scenarios(self.study, self.scenarios)
        notes += caveats.spanish_communities(self.study)
        notes += self.market.notes if self.market else []
        notes += self.price_fit.attrs.get("notes", [])
        notes += [note for tariff in self.terms.tariffs.values() for note in tariff.notes]
        if any(len(community) > 1 for community in self.terms.communities):
            notes.append("Plants of one community split each hour's shared energy pro rata.")
        return list(dict.fromkeys(notes))

    def _undrawn(self) -> list[str]:
        study, notes = self.study, []
        drawn = {variable.name for variable in self.ensemble.variables}
        if study.store_weather and not drawn & set(WEATHER):
            notes.append("store_weather is set, but this generator and history give no weather.")
        if any(site.heat for site in study.sites) and "heat" not in drawn:
            notes.append('A heat load is used only where it is drawn. Add "draw: true" to it.')
        return notes

    def _check(self) -> None:
        terms, priced = self.terms, self.market is not None
        for i, (site, given) in enumerate(zip(self.study.sites, self.inputs.sites, strict=True)):
            has_load = any(terms.has_load[member] for member in terms.communities[i])
            with located(site.name):
                if tariff := terms.tariffs.get(i):
                    tariff.check(site.kwp, priced)
                    if not has_load:
                        raise InputError('an Italian community needs a load. Add "load".')
                if self.study.finance and not given.spanish:
                    check_site_finance(
                        site.kwp,
                        self.study.finance,
                        has_prices=priced,
                        has_load=has_load,
                        tariff=tariff,
                    )
        for task in (*self.site_fits, *self.demand_fits.values()):
            with located(task.history.name):
                GENERATORS[task.method].check(task.history, self.context)
        _ = self.notes  # Fits the prices.
