"""The Prefect flows: the whole study, each stage, and a scheduled refresh.

A stage is one Prefect task, which fans out on Dask. Prefect stays off the workers, and stages
resume from the store, so Prefect caches nothing.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from contextvars import ContextVar
from functools import partial
from math import inf
from typing import Any

from distributed import KilledWorker
from distributed.client import FutureCancelledError
from distributed.comm.core import CommClosedError
from prefect import Flow, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from dsim.errors import InputError
from dsim.io import pvgis_api
from dsim.pipeline.archive import archive
from dsim.pipeline.engine.progress import Progress
from dsim.pipeline.engine.task_pool import worker_timeout
from dsim.pipeline.launch import Launch
from dsim.pipeline.reading.inputs import missing_downloads
from dsim.pipeline.run import STAGES
from dsim.results import Results
from dsim.store import transient
from dsim.store.attempts import Attempt
from dsim.study.load import load_study
from dsim.study.schema import Study

from . import artifacts, flow_runs
from .alerts import Alerts
from .request import Request
from .watch import Watch, watched

__all__ = [
    "download_flow",
    "evaluate_flow",
    "fit_flow",
    "generate_flow",
    "refresh_flow",
    "report_flow",
    "study_flow",
]

prepared: ContextVar[tuple[Launch, Progress] | None] = ContextVar("prepared", default=None)
"""Set by the command line, which has read the input and started the cluster already."""

under_way: ContextVar[Attempt | None] = ContextVar("under_way", default=None)
"""Likewise, the attempt that the command's flows belong to."""

_DOWNLOADS_AT_ONCE = 8
_REFRESH_WORKER_SECONDS = 3600


def is_transient(error: BaseException) -> bool:
    """Whether trying again could help: a lost link or worker, never bad input or a full disk."""
    lost = (CommClosedError, KilledWorker, FutureCancelledError)
    is_closed = type(error).__name__ == "ClosedClientError"  # Not every Dask has it.
    return isinstance(error, lost) or is_closed or transient.is_transient(error)


def _failed_transiently(task: object, task_run: object, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and is_transient(state.data)


@task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=3,
    retry_delay_seconds=[2, 20, 120],
    retry_condition_fn=_failed_transiently,
)
def _step(work: Callable[[], Any]) -> Any:
    return work()


def _as_task(name: str, work: Callable[[], Any]) -> Any:
    return _step.with_options(name=name)(work)


@flow(name="dsim-download", flow_run_name=flow_runs.study_name, persist_result=False)
def download_flow(study: str, overrides: list[str] | None = None) -> None:
    """Fetch the PVGIS histories that a study file needs and its cache lacks.

    Args:
        study: Path of the study file.
        overrides: KEY=VALUE changes to the study, as `--set` takes them.

    Examples:
        >>> from dsim_flows.flows import download_flow
        >>> download_flow("examples/buonanno.yaml")  # This study lacks nothing.

    References:
        docs/inputs.md describes the downloads and their cache.
    """
    if attempt := under_way.get():
        flow_runs.link(attempt)
    _download(load_study(study, overrides or ()))


def _download(study: Study) -> None:
    """Threads of this one process, so that they share one rate limit."""
    download, requests = _step.with_options(name="download"), missing_downloads(study)
    for start in range(0, len(requests), _DOWNLOADS_AT_ONCE):
        futures = [
            download.submit(partial(pvgis_api.download, request, study.pvgis, study.folder))
            for request in requests[start : start + _DOWNLOADS_AT_ONCE]
        ]
        for future in futures:
            future.result()


def _run(request: Request, stages: Sequence[str], keeps_history: bool) -> str:
    if given := prepared.get():
        return _stages(*given, stages).path

    alerts = Alerts.of(request, nullcontext)
    with watched(request, stages, alerts, keeps_history) as watch:
        launch = _prepare(request, watch, keeps_history)
        alerts.check_blocks()
        results, moves = _stages(launch, None, stages), None
        if keeps_history:
            copy, moves = _as_task("archive", lambda: archive(results))
        if "evaluate" in stages:
            watch.tell_of_moves(results, moves)
        if keeps_history:
            artifacts.changes(copy, moves)
    return results.path


def _prepare(request: Request, watch: Watch, is_refresh: bool) -> Launch:
    try:
        study, output = watch.open_study()
    except InputError:
        # Nobody is at a terminal, so even a new output is made to hold the record.
        if watch.attempt.output:
            watch.attempt.output.claim()
        raise
    watch.attempt.take()
    flow_runs.link(watch.attempt)
    timeout = worker_timeout(request.worker_timeout, _REFRESH_WORKER_SECONDS if is_refresh else inf)
    _download(study)
    launch = Launch(
        study,
        output,
        request.scheduler,
        request.workers,
        performance_report=request.performance_report,
        worker_timeout=timeout,
        attempt=watch.attempt,
    )
    read: Launch = _as_task("read", launch.prepared)
    return read


def _stages(launch: Launch, console: Progress | None, stages: Sequence[str]) -> Results:
    if attempt := under_way.get():
        flow_runs.link(attempt)
    bars = artifacts.ProgressBars(console)
    with launch.running(stages, bars.update, artifacts.dashboard) as running:
        for stage in stages:
            _as_task(stage, partial(running.do, stage))
        results = Results(running.published())
    if "evaluate" in stages:
        artifacts.headline(results)
    return results


def _run_name() -> str:
    """A country's study takes seconds to load, which the command line has done already."""
    return given[0].study.name if (given := prepared.get()) else flow_runs.study_name()


def _stage_flow(
    name: str, stages: Sequence[str], purpose: str, keeps_history: bool = False
) -> Flow[..., str]:
    def run(
        study: str,
        output: str | None = None,
        overrides: list[str] | None = None,
        scheduler: str | None = None,
        workers: int | None = None,
        performance_report: bool = False,
        notify: list[str] | None = None,
        notify_move: float | None = None,
        worker_timeout: float | None = None,
    ) -> str:
        """{purpose}, and return the address of the output.

        Args:
            study: Path of the study file.
            output: Folder or URL. It is resumed if it holds earlier work.
            overrides: KEY=VALUE changes to the study, as `--set` takes them.
            scheduler: Address of a Dask scheduler. Without one, local workers are started.
            workers: Number of local workers.
            performance_report: Save Dask's performance report with the run.
            notify: Notification blocks as TYPE/NAME, or webhooks. Else DSIM_NOTIFY.
            notify_move: A move of a P90, in percent, to notify of. Else DSIM_NOTIFY_MOVE, or 2.
            worker_timeout: Seconds without a worker before giving up. Else DSIM_WORKER_TIMEOUT.

        Examples:
            >>> from dsim_flows.flows import {name}_flow
            >>> output = {name}_flow("examples/buonanno.yaml", "by-prefect", workers=1)

        References:
            docs/operations.md describes flows, clusters, schedules and notifications.
        """
        operating = (performance_report, notify, notify_move, worker_timeout)
        request = Request(study, output, overrides or [], scheduler, workers, *operating)
        return _run(request, stages, keeps_history)

    run.__doc__ = (run.__doc__ or "").format(name=name, purpose=purpose)
    # Deployments find a flow by its module and name.
    run.__name__ = run.__qualname__ = f"{name}_flow"
    return flow(name=f"dsim-{name}", flow_run_name=_run_name, persist_result=False)(run)


study_flow = _stage_flow("study", STAGES, "Run every stage of a study")
refresh_flow = _stage_flow(
    "refresh", STAGES, "Run a study, keep a dated copy of its results", keeps_history=True
)
fit_flow = _stage_flow("fit", ["fit"], "Learn a study's models from its data")
generate_flow = _stage_flow("generate", ["generate"], "Draw a fitted study's scenarios")
evaluate_flow = _stage_flow("evaluate", ["evaluate"], "Work out a study's tables")
report_flow = _stage_flow("report", ["report"], "Write an evaluated study's report")
