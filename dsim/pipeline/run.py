"""A run: the stages in order, on one output, under one lease."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from distributed import span

from dsim.errors import InputError
from dsim.pipeline.cases.planning import CasePlans, case_plans
from dsim.pipeline.cases.running import Cases
from dsim.pipeline.engine import kept_drawings as drawings
from dsim.pipeline.engine.cluster import check_workers
from dsim.pipeline.engine.job import Chunked, Job
from dsim.pipeline.engine.scratch import Scratch
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.pipeline.planning import price_fits
from dsim.pipeline.planning.estimate import estimate, require_disk
from dsim.pipeline.planning.plan import Plan
from dsim.pipeline.publishing import Drafter
from dsim.pipeline.stages import evaluate
from dsim.pipeline.stages.fit import fit
from dsim.pipeline.stages.generate import generate
from dsim.pipeline.stages.read import staged_plan
from dsim.store.codec import Bundle
from dsim.store.folder import Folder
from dsim.store.lease import Holder
from dsim.store.output import BRIEF, CACHE, ENSEMBLE, LIFETIMES, MODEL, REPORT, RESULTS, Output
from dsim.store.publication import Publication, begin, finish_publishing, open_store
from dsim.store.snapshot import Snapshot
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import StoreLayout, expected_files, is_intact
from dsim.study.schema import Study

if TYPE_CHECKING:
    from dsim.report.page import Mapper

STAGES = ("fit", "generate", "evaluate", "report")


def start(
    plan: Plan | Study,
    output: Output,
    pool: TaskPool,
    holder: Holder,
    stages: Sequence[str],
    cases: CasePlans | None = None,
) -> "Run":
    """Check the workers. Then call `Run.do` for each of `stages`."""
    if pool.client:
        check_workers(pool.client, holder, estimate(plan).worker_bytes, pool.worker_timeout)
    return Run(plan, output, pool, holder, stages, cases)


class Run:
    """Each stage may be called again after a transient fault, and takes up where it stopped.

    Given a study and not a plan, the first stage that needs the files has the workers read them.
    """

    def __init__(
        self,
        plan: Plan | Study,
        output: Output,
        pool: TaskPool,
        holder: Holder,
        stages: Sequence[str],
        cases: CasePlans | None = None,
    ) -> None:
        self._case_plans = cases
        self._given, self._output, self._pool, self._holder = plan, output, pool, holder
        self._stages, self._scratch = stages, Scratch(output, holder.lease)
        self._seconds: dict[str, float] = {}
        self._fitted: Folder | None = None
        self._opened: dict[str, Chunked] = {}
        self._draft: Publication | None = None
        self._kept_keys: list[str] = []
        self._has_failed = False
        self._stage, self._began = "", 0.0

    @cached_property
    def _plan(self) -> Plan:
        """With its inputs staged for the tasks."""
        plan = staged_plan(self._given, self._scratch, self._pool)
        if isinstance(self._given, Study):  # Only now is the length of the histories known.
            require_disk(plan, self._output)
        return plan

    @cached_property
    def _cases(self) -> Cases:
        return Cases(self._plan, self._case_plans or case_plans(self._plan))

    @cached_property
    def _drafter(self) -> Drafter:
        return Drafter(self._plan, self._output, self._stages, self._seconds, self._cases.hashes)

    def do(self, stage: str) -> None:
        self._stage, self._began = stage, time.perf_counter()
        if self._has_failed:  # Perhaps while publishing.
            self._holder.confirm()
            finish_publishing(self._output, self._holder)
        self._has_failed = True
        with span("dsim", stage):
            getattr(self, f"_{stage}")()
        self._has_failed = False
        self._time_stage()

    def published(self) -> Snapshot:
        """What this run has left in the output. It is never that of a run which has taken over."""
        snapshot = Snapshot.of(self._output)
        self._holder.confirm()
        return snapshot

    def _time_stage(self) -> None:
        if self._stage:
            self._seconds[self._stage] = round(time.perf_counter() - self._began, 2)

    def validation(self) -> Bundle:
        """Fit the model and judge it against history, with nothing else evaluated."""
        job = self._job(self._fitted_model())
        found = evaluate.validation(self._plan, job, self._pool)
        self._publish_stores(job)
        return found

    def _fit(self) -> None:
        model = self._fitted_model()
        if self._stages[-1] == "fit":
            self._publish_stores(self._job(model))

    def _fitted_model(self) -> Folder:
        key = self._plan.model_key
        model = self._find_model()
        if model is None or not is_intact(model, partial(self._pool.map, "verify")):
            model = model or begin(self._holder, MODEL, key)
            fit(self._plan, self._job(model), self._pool)
        self._fitted = model
        return model

    def _find(self, name: str, key: str) -> Folder | None:
        return self._output.find(name, key, self._holder.entry)

    def _find_model(self) -> Folder | None:
        model = self._find(MODEL, key := self._plan.model_key)
        if model is None:
            return None
        held, root = {*model.files()}, model.read(ROOT)
        own = {ROOT, *expected_files(root)}
        if model == self._output.folder / MODEL or (root and held - own):  # As in `open_store`.
            return begin(self._holder, MODEL, key, model, own)
        return model

    def _generate(self) -> None:
        # Evaluating a block while it is in memory saves reading it back.
        job = self._storing_job(self._model(), with_results="evaluate" in self._stages)
        generate("generate", self._plan, job, self._pool)
        if self._stages[-1] == "generate":
            self._publish_stores(job)

    def _evaluate(self) -> None:
        plan, model = self._plan, self._model()
        alone = "generate" not in self._stages
        if alone and plan.study.store_hours and not self._find(ENSEMBLE, plan.ensemble.key):
            raise self._out_of_turn("ensemble", "generate")
        job = self._storing_job(model, with_results=True)
        if alone:
            generate("evaluate", plan, job, self._pool)
        if plan.lifetimes:
            job = replace(job, lifetimes=self._open(LIFETIMES, plan.lifetimes))
        tables = evaluate.tables(plan, job, self._pool)
        tables.add(self._cases.compared(job, self._pool, tables))
        plans = (own for own in (plan, *self._cases.plans.values()) if isinstance(own, Plan))
        self._kept_keys = [*price_fits.remember(job, plans), *self._cases.cache_keys, drawings.KEY]
        draft = self._drafter.results(job, tables, self._pool)
        if "report" in self._stages:  # Results appear together with their report.
            self._draft = draft
        else:
            self._publish(draft)

    def _report(self) -> None:
        from dsim.report.brief.page import brief_page
        from dsim.report.page import report_page

        if (draft := self._draft) is None:
            shown = Snapshot.untouched(self._output)
            draft = Publication(shown.manifest)
        else:
            shown = Snapshot(self._output, draft.manifest, draft, is_draft=True)
        study = self._given if isinstance(self._given, Study) else self._given.study
        pages = {
            REPORT: report_page(shown, self._drawer),
            BRIEF: brief_page(shown, study.language),
        }
        whole = replace(draft, files=draft.files | pages)
        self._publish(whole) if self._draft else self._commit(whole)

    @property
    def _drawer(self) -> "Mapper":
        """`dsim report` on its own draws every figure anew."""
        if self._draft is None:
            return self._pool.map
        return partial(drawings.kept_drawings, self._job(self._model()), self._pool)

    def _commit(self, publication: Publication) -> None:
        self._time_stage()
        seconds = publication.manifest.get("seconds", {}) | self._seconds
        manifest = publication.manifest | {"seconds": seconds}
        replace(publication, manifest=manifest).commit(self._output, self._holder)

    def _publish(self, publication: Publication) -> None:
        self._commit(publication)
        wanted = {*evaluate.cache_keys(self._plan), *self._kept_keys}
        if unused := {*self._output.cache.names()} - wanted:
            self._holder.confirm()
            self._holder.gate.remove(f"{CACHE}/{key}" for key in unused)

    def _publish_stores(self, job: Job) -> None:
        self._commit(self._drafter.stores_alone(job))

    def _model(self) -> Folder:
        if self._fitted is None:
            model = self._find_model()
            if model is None or not is_intact(model, partial(self._pool.map, "verify")):
                raise self._out_of_turn("model", "fit")
            self._fitted = model
        return self._fitted

    def _out_of_turn(self, store: str, stage: str) -> InputError:
        return InputError(
            f"{self._output.folder.url} has no {store} for this study as it now stands. "
            f'Run "dsim {stage}" first, or "dsim run".'
        )

    def _job(self, model: Folder) -> Job:
        plan = self._plan
        return Job(
            output=self._output,
            lease=self._holder.lease,
            context=plan.context,
            seed=plan.study.seed,
            scenarios=plan.scenarios,
            sites=len(plan.study.sites),
            model=model,
            model_key=plan.model_key,
        )

    def _storing_job(self, model: Folder, with_results: bool) -> Job:
        plan, job = self._plan, self._job(model)
        return replace(
            job,
            ensemble=self._open(ENSEMBLE, plan.ensemble) if plan.study.store_hours else None,
            results=self._open(RESULTS, plan.results) if with_results else None,
        )

    def _open(self, name: str, layout: StoreLayout) -> Chunked:
        """The store that was begun for these values, or else a new one."""
        if name not in self._opened:
            folder = open_store(self._output, self._holder, name, layout)
            variables = {variable.name: variable for variable in layout.variables}
            self._opened[name] = Chunked(folder, variables, layout.key)
        return self._opened[name]
