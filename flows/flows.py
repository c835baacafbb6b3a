"""The Prefect flows: the whole study, each stage, and a scheduled refresh.

A stage is one Prefect task, which fans out on Dask. Prefect stays off the workers, and stages
resume from the store, so Prefect caches nothing.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import partial
from typing import Any

from distributed import KilledWorker
from distributed.client import FutureCancelledError
from distributed.comm.core import CommClosedError
from prefect import Flow, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from dsim.io import pvgis_api
from dsim.pipeline.archive import archive
from dsim.pipeline.engine.task_pool import Progress
from dsim.pipeline.inputs import missing_downloads
from dsim.pipeline.launch import Launch, output_of
from dsim.pipeline.plan import Plan
from dsim.pipeline.run import STAGES
from dsim.results import Results
from dsim.study.load import load_study
from dsim.study.schema import Study

from . import artifacts
from .request import Request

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

_DOWNLOADS_AT_ONCE = 8


def is_transient(error: BaseException) -> bool:
    """Whether trying again could help: a lost link or worker, never bad input or a full disk."""
    lost = (TimeoutError, CommClosedError, KilledWorker, FutureCancelledError)
    # By name, since each storage library has its own, and not every Dask has the second.
    names = " ".join(kind.__name__ for kind in type(error).__mro__)
    return isinstance(error, lost) or "ConnectionError" in names or "ClosedClientError" in names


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


@flow(name="dsim-download", persist_result=False)
def download_flow(study: str, overrides: list[str] | None = None) -> None:
    """Fetch the PVGIS histories that a study file needs and its cache lacks."""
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
    launch, console = prepared.get() or (None, None)
    if launch is None:
        checked = load_study(request.study, request.overrides)
        place = output_of(checked, request.output)
        _download(checked)
        plan = _as_task("read", lambda: Plan.of(checked))
        launch = Launch(
            plan, place, request.scheduler, request.workers, None, request.performance_report
        )
        launch.check()

    bars = artifacts.ProgressBars(console)
    with launch.running(stages, bars.update, artifacts.dashboard) as running:
        for stage in stages:
            _as_task(stage, partial(running.do, stage))

    results = Results(launch.output.folder.url)
    if "evaluate" in stages:
        artifacts.headline(results)
    if keeps_history:
        artifacts.changes(*_as_task("archive", lambda: archive(results)))
    return results.path


def _stage_flow(name: str, stages: Sequence[str], keeps_history: bool = False) -> Flow[..., str]:
    def run(
        study: str,
        output: str | None = None,
        overrides: list[str] | None = None,
        scheduler: str | None = None,
        workers: int | None = None,
        performance_report: bool = False,
    ) -> str:
        """Run a study file, and return the address of its output.

        Args:
            study: Path of the study file.
            output: Folder or URL. It is resumed if it holds earlier work.
            overrides: KEY=VALUE changes to the study, as `--set` takes them.
            scheduler: Address of a Dask scheduler. Without one, local workers are started.
            workers: Number of local workers.
            performance_report: Save Dask's performance report with the run.
        """
        request = Request(study, output, overrides or [], scheduler, workers, performance_report)
        return _run(request, stages, keeps_history)

    # Deployments find a flow by its module and name.
    run.__name__ = run.__qualname__ = f"{name}_flow"
    return flow(name=f"dsim-{name}", persist_result=False)(run)


study_flow = _stage_flow("study", STAGES)
refresh_flow = _stage_flow("refresh", STAGES, keeps_history=True)
fit_flow = _stage_flow("fit", ["fit"])
generate_flow = _stage_flow("generate", ["generate"])
evaluate_flow = _stage_flow("evaluate", ["evaluate"])
report_flow = _stage_flow("report", ["report"])
