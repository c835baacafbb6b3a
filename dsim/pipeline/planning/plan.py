"""A study with its inputs, and all that follows from them before a run starts.

The work is done by the modules that are named here. A `Plan` only keeps their results.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from dsim.common.currency import EUR, Currency, renamed_keys
from dsim.common.notices import Notice, Rank, ranked
from dsim.common.streams import BLOCK
from dsim.common.timebase import StudyYear
from dsim.finance.settings import Finance
from dsim.finance.uncertainty import Budget
from dsim.generators.base import Context, Generator, SiteHistory
from dsim.generators.registry import GENERATORS
from dsim.market.base import MarketHistory
from dsim.market.outlook import has_outlook
from dsim.market.registry import PRICE_MODELS
from dsim.market.replay import scenarios_for
from dsim.pipeline.checking import errors, limits, money_warnings, warnings
from dsim.pipeline.checking.euro_defaults import euro_defaults
from dsim.pipeline.engine.batches import OnDemand
from dsim.pipeline.planning import fits, stores, sweeps
from dsim.pipeline.planning.fits import FitTask
from dsim.pipeline.planning.groups import Grouping
from dsim.pipeline.planning.profiles import Profiles
from dsim.pipeline.planning.site_sets import SiteSets
from dsim.pipeline.planning.units import dataset_in, layout_in
from dsim.pipeline.planning.work import affordable
from dsim.pipeline.planning.yields import YieldYears
from dsim.pipeline.reading.inputs import Inputs, read_inputs
from dsim.pipeline.reading.plants import history_of
from dsim.pipeline.reading.site_inputs import fitted_part
from dsim.settlement.results import Terms
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import fingerprint
from dsim.store.folder import redact
from dsim.store.output import ENSEMBLE, LIFETIMES, MODEL, RESULTS
from dsim.store.zarr_store import StoreLayout
from dsim.study.schema import Study

Fitted = Callable[[str], xr.Dataset | None]
"""Gives prices that have been fitted already, by a plan's `price_fit_key`."""


@dataclass(frozen=True)
class Plan:
    study: Study
    inputs: Inputs

    @classmethod
    def of(cls, study: Study, inputs: Inputs | None = None, fitted: Fitted | None = None) -> "Plan":
        """Read everything, and raise any InputError that can be found before the fit."""
        limits.check_size(study)
        plan = cls(study, inputs or read_inputs(study))
        with plan.currency.in_errors():
            if fitted and plan.market and (known := fitted(plan.price_fit_key)) is not None:
                vars(plan)["price_fit"] = known
            groups = [*plan.terms.groups, *(group for group, _ in plan.swept_groups)]
            errors.check_groups(study, groups)
            errors.check_retail_price(study, plan.terms.meters)
            errors.check_members(plan.demand_fits.values(), plan.context)
            _ = plan.notes  # Fits the prices.
        return plan

    @cached_property
    def currency(self) -> Currency:
        return Currency() if self.study.currency == EUR else Currency.of(self.resolved_study)

    @cached_property
    def context(self) -> Context:
        year = StudyYear(self.study.year, self.study.timezone)
        return Context(self.study.generator, year, self.study.store_weather)

    @property
    def generator(self) -> Generator:
        return GENERATORS[self.study.generator.method]

    @cached_property
    def scenarios(self) -> int:
        if self.market and PRICE_MODELS[self.market.settings.model].replays_years:
            return scenarios_for(self.study.scenarios, self.weather_years, len(self.market.years))
        return self.weather_years or self.study.scenarios

    @cached_property
    def weather_years(self) -> int | None:
        """How many past years the generator replays; None if it draws."""
        if (replayed := self.generator.replayed_years) is None:
            return None
        return len(replayed(self.histories, self.context))

    @property
    def blocks(self) -> int:
        return -(-self.scenarios // BLOCK)

    @property
    def zones(self) -> int:
        return self.market.prices.shape[1] if self.market else 0

    @property
    def histories(self) -> Sequence[SiteHistory]:
        """What the generator learns from. A large study's are fetched one by one."""
        sites = self.inputs.sites
        return OnDemand(len(sites), lambda i: fitted_part(sites[i].history, self.context))

    @cached_property
    def site_fits(self) -> list[FitTask]:
        return fits.site_fits(self.inputs, self.context)

    @cached_property
    def demand_fits(self) -> dict[int, FitTask]:
        return fits.demand_fits(self.study, self.inputs, self.context)

    @cached_property
    def plant_fits(self) -> dict[int, FitTask]:
        return fits.plant_fits(self.inputs)

    @cached_property
    def market(self) -> MarketHistory | None:
        if self.study.market is None or self.inputs.prices is None:
            return None
        sites, zones = self.histories, self.inputs.zone_of_site
        return MarketHistory(self.inputs.prices, sites, zones, self.study.market, self.context)

    @cached_property
    def price_fit(self) -> xr.Dataset:
        return dataset_in(self.currency, fits.price_fit(self.market))

    @property
    def price_fit_key(self) -> str:
        """The fit's notes may also tell of what the user has left unset."""
        market = self.study.market
        given = market and market.model_dump(mode="json", exclude_unset=True)
        return fingerprint("prices", self.model_key, given, self.inputs.hashes)

    @cached_property
    def model_key(self) -> str:
        others = [self.demand_fits, self.plant_fits]
        key = fits.model_key(self.study, self.site_fits, others, self.market)
        return key if self.currency.is_euro else fingerprint(key, self.currency.code)

    @cached_property
    def grouping(self) -> Grouping:
        return Grouping(self.study, self.inputs, Profiles.of(self.inputs, self.context.year))

    @cached_property
    def terms(self) -> Terms:
        return self.grouping.terms()

    @cached_property
    def site_sets(self) -> SiteSets:
        return SiteSets.of(self.study)

    @cached_property
    def yields(self) -> YieldYears:
        return YieldYears.of(self.terms.meters, self.site_sets)

    @cached_property
    def swept_groups(self) -> list[tuple[MeterGroup, int]]:
        return [*sweeps.swept_groups(self.grouping)]

    @cached_property
    def baselines(self) -> list[MeterGroup | None]:
        """By group."""
        return [*map(self.grouping.baseline, self.grouping.sites_of_groups)]

    @cached_property
    def finance(self) -> Finance | None:
        """The study's, with the years that are appraised and the lifetimes that are drawn."""
        if (given := self.study.finance) is None:
            return None
        groups = [*self.terms.groups, *(group for group, _ in self.swept_groups)]
        return affordable(given.over(self.study.plant_years), groups)

    @cached_property
    def budgets_key(self) -> str:
        return fingerprint([[*map(vars, own)] for own in self.budgets])

    @cached_property
    def budgets(self) -> list[list[Budget]]:
        """The lasting errors of each site's plants, by slot."""
        return [
            [
                Budget.of(own.uncertainty, history_of(own).measured, given.history_years)
                for own in site.every_plant
            ]
            for site, given in zip(self.study.sites, self.inputs.facts, strict=True)
        ]

    @cached_property
    def ensemble(self) -> StoreLayout:
        sites = len(self.study.sites)
        own = [*self.site_fits, *(task for row, task in self.demand_fits.items() if row < sites)]
        layout = stores.ensemble_layout(self.study, self.inputs, self._frame, own, self.model_key)
        return layout_in(self.currency, layout)

    @cached_property
    def results(self) -> StoreLayout:
        loads = [[site.load_digest for site in self.inputs.facts], self.grouping.profiles.shared]
        layout = stores.results_layout(
            self.study, self.terms, loads, self._frame, self.ensemble.key
        )
        return layout_in(self.currency, layout)

    @cached_property
    def lifetimes(self) -> StoreLayout | None:
        if (finance := self.finance) is None:
            return None
        settled = self.results.key, self.scenarios, self.budgets_key
        drawn = {*self.demand_fits, *(own.site for own in self.site_fits if "load" in own.columns)}
        layout = stores.lifetimes_layout(
            self.study, finance, self.site_sets, self.terms.meters, drawn, self._frame, settled
        )
        return layout_in(self.currency, layout)

    @property
    def store_keys(self) -> dict[str, str]:
        """The fingerprint of each store that the study has."""
        keys = {MODEL: self.model_key, ENSEMBLE: self.ensemble.key, RESULTS: self.results.key}
        return keys | ({LIFETIMES: self.lifetimes.key} if self.lifetimes else {})

    @cached_property
    def places(self) -> xr.Dataset:
        places = stores.places(self.inputs.facts)
        return places.assign_attrs(synthetic=self.inputs.synthetic)

    @cached_property
    def _frame(self) -> xr.Dataset:
        return stores.frame(self.study, self.places, self.scenarios)

    @cached_property
    def resolved_study(self) -> dict[str, Any]:
        return resolved(self.study)

    @cached_property
    def notes(self) -> list[str]:
        return [self.currency.sentence(str(own)) for own in self.notices]

    @cached_property
    def notices(self) -> list[Notice]:
        """All that is known to need saying before the fit, the gravest first."""
        study, market = self.study, self.market
        methods = {task.method for task in (self.site_fits[0], *self.demand_fits.values())}
        on_prices = [*self.price_fit.attrs.get("notes", ()), *(market.notes if market else ())]
        return ranked(
            [
                *self.inputs.notices,
                *warnings.lifetimes(study, self.finance, has_outlook(self.price_fit)),
                *warnings.few_scenarios(study, self.scenarios),
                *euro_defaults(study),
                *money_warnings.on_money(self.grouping),
                *Rank.DECISION.quoted("price-fit", on_prices),
                *warnings.unused_keys(study, methods, self.terms.meters),
                *warnings.undrawn(study, {variable.name for variable in self.ensemble.variables}),
                *warnings.added_scenarios(self.weather_years or study.scenarios, self.scenarios),
            ]
        )


def resolved(study: Study) -> dict[str, Any]:
    """As the manifest keeps it."""
    content = study.model_dump(mode="json", exclude_none=True)
    for site, written in zip(study.sites, content["sites"], strict=True):
        # Which keys a plant or a load leaves out matters, so their defaults are not filled in.
        for key in {"plants", "loads"} & written.keys():
            listed = getattr(site, key)
            written[key] = [own.model_dump(mode="json", exclude_unset=True) for own in listed]
    content["pvgis"]["url"] = redact(content["pvgis"]["url"])
    if study.language == "en":
        del content["language"]
    if study.currency == EUR:
        del content["currency"]  # As in the releases before it, whose runs are so still up to date.
        return content
    return dict(renamed_keys(content, Currency.of(content).written))
