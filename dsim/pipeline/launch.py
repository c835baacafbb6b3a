"""Where and how a run is carried out. The command line, the flows and `dsim.run` share it."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from distributed import Client, performance_report

from dsim.errors import InputError
from dsim.pipeline.cases.planning import CasePlans, case_plans, reads_alike
from dsim.pipeline.cases.running import outcome_key
from dsim.pipeline.checking.limits import check_size
from dsim.pipeline.engine.batches import batches
from dsim.pipeline.engine.cluster import connect, default_workers
from dsim.pipeline.engine.progress import Progress, no_progress
from dsim.pipeline.engine.task_pool import TaskPool, worker_timeout
from dsim.pipeline.planning import price_fits
from dsim.pipeline.planning.estimate import estimate, require_room
from dsim.pipeline.planning.plan import Plan, resolved
from dsim.pipeline.reading.inputs import read_inputs
from dsim.pipeline.run import Run, start
from dsim.store.attempts import Attempt
from dsim.store.lease import Holder, refuse_if_held
from dsim.store.output import ENSEMBLE, Output
from dsim.store.snapshot import Snapshot
from dsim.study.schema import Study

PERFORMANCE_REPORT = "dask-performance.html"
_QUICK_SECONDS = 10.0


def default_output(study: Study) -> str:
    """A folder in the working one. A study's name can make no other path."""
    return re.sub(r"[^\w-]+", "-", study.name).strip("-")[:80] + "-output"


def output_of(study: Study, place: str | os.PathLike[str] | None) -> Output:
    """Where a study's run goes. A place that must not be written to is refused."""
    output = Output.at(place or default_output(study))
    output.check_writable()
    return output


def _has_the_hours(manifest: dict[str, Any], plan: Plan) -> bool:
    """Whether a run has fitted this plan's model, and drawn its scenarios."""
    same_size = (manifest["scenarios"], manifest["study"].get("store_hours", True))
    is_same = manifest["keys"].get(ENSEMBLE) == plan.ensemble.key
    return is_same and same_size == (plan.scenarios, plan.study.store_hours)


@dataclass(frozen=True)
class Launch:
    plan: Plan | Study
    """Or a study of several batches, whose files the workers will read."""
    output: Output
    scheduler: str | None = None
    workers: int | None = None
    client: Client | None = None
    performance_report: bool = False
    worker_timeout: float = field(default_factory=worker_timeout)
    attempt: Attempt | None = None
    """Given by a caller who began it earlier, so that bad input is recorded too."""
    cases: CasePlans | None = None

    @property
    def study(self) -> Study:
        return self.plan.study if isinstance(self.plan, Plan) else self.plan

    def prepared(self, progress: Progress = no_progress) -> Self:
        """Checked, and read here and now if it is small, so that bad input starts no cluster."""
        fitted = partial(price_fits.recalled, self.output)
        if isinstance(study := self.plan, Study):
            check_size(study)
            require_room(study, self.output, self._local_workers)
            if len(batches(len(study.sites))) == 1:
                plan = Plan.of(study, read_inputs(study, progress), fitted)
                return replace(self, plan=plan).prepared()
        self.check()
        if isinstance(self.plan, Plan) and self.cases is None:
            return replace(self, cases=case_plans(self.plan, fitted))
        return self

    def made(self, manifest: dict[str, Any], progress: Progress = no_progress) -> bool:
        """Whether a manifest is of this very study, on these very files."""
        if manifest["study"] != resolved(study := self.study):
            return False
        inputs = self.plan.inputs if isinstance(self.plan, Plan) else read_inputs(study, progress)
        hashes = dict(inputs.hashes)
        for case in (own for own in study.case_studies.values() if not reads_alike(own, study)):
            hashes |= read_inputs(case, progress).hashes
        return bool(manifest["inputs"] == hashes)

    def check(self) -> None:
        """Refuse now what would only fail once a cluster is up."""
        if not (self.attempt and self.attempt.holds_output):
            refuse_if_held(self.output.folder)
        require_room(self.plan, self.output, self._local_workers)

    @cached_property
    def is_quick(self) -> bool:
        """Whether the work that is left would take less time here than workers take to start."""
        if self.scheduler or self.client or self.performance_report:
            return False
        if not isinstance(plan := self.plan, Plan):
            return False
        last = self.output.manifest()
        if not (last.get("complete") and _has_the_hours(last, plan)):
            return False
        seconds, known = estimate(plan).settling_seconds, self.output.remembered()
        for case in (self.cases or {}).values():
            if not isinstance(case, Plan):
                return False
            if outcome_key(case) not in known:
                size = estimate(case)
                seconds += (
                    size.settling_seconds if _has_the_hours(last, case) else size.core_seconds
                )
        return seconds <= _QUICK_SECONDS

    @property
    def _local_workers(self) -> int:
        return 0 if self.scheduler or self.client else self.workers or default_workers()

    def run(self, stages: Sequence[str], progress: Progress = no_progress) -> Snapshot:
        with self.running(stages, progress) as run:
            for stage in stages:
                run.do(stage)
            return run.published()

    @contextmanager
    def running(
        self,
        stages: Sequence[str],
        progress: Progress,
        on_dashboard: Callable[[str], object] = lambda link: None,
    ) -> Iterator[Run]:
        with ExitStack() as stack:
            attempt = self.attempt or stack.enter_context(Attempt(stages))
            attempt.aim_at(self.output)
            client = self.client
            if client is None and not self.is_quick:
                client = stack.enter_context(connect(self.scheduler, self.workers))
            if client:
                on_dashboard(client.dashboard_link)
            reconnect = partial(self._reconnect, stack) if self.scheduler else None
            pool = TaskPool(client, progress, reconnect, self.worker_timeout)
            run = start(self.plan, self.output, pool, attempt.take(), stages, self.cases)
            if client and self.performance_report:
                stack.enter_context(self._recording(client, attempt.take()))
            yield run

    def _reconnect(self, stack: ExitStack) -> Client:
        try:
            return stack.enter_context(connect(self.scheduler))
        except InputError as error:  # The address was right before, so this may pass.
            raise ConnectionError(str(error)) from None

    @contextmanager
    def _recording(self, client: Client, holder: Holder) -> Iterator[None]:
        with tempfile.TemporaryDirectory() as scratch, client.as_current():
            page = Path(scratch) / PERFORMANCE_REPORT
            with performance_report(filename=str(page), mode="inline"):
                yield
            holder.put({PERFORMANCE_REPORT: page.read_bytes()})
