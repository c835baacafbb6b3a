"""The commands that run stages, with Prefect or without, and `dsim serve`."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from dsim.errors import InputError

from . import terminal
from .request import Request
from .server import LocalServer, configured_api, local_server

if TYPE_CHECKING:
    from dsim.store.output import Output
    from dsim.tools.diff import RunRecord

    from .alerts import PrefectApi
    from .watch import Watch

_MOST_CHANGES = 10


def run_stages(flow_name: str, request: Request, with_prefect: bool) -> None:
    """`flow_name` is "study" or one stage."""
    try:
        with ExitStack() as stack:
            server = _embedded_server(stack.enter_context(ExitStack())) if with_prefect else None
            if server and not _may_be_a_what_if(request):
                server()  # It starts while the libraries are loaded and the input is read.

            from dsim.pipeline.run import STAGES

            from .alerts import Alerts
            from .watch import watched

            stages: Sequence[str] = STAGES if flow_name == "study" else [flow_name]
            api = (lambda: server().in_use()) if server else nullcontext
            alerts = Alerts.of(request, api if with_prefect else None)
            watch = stack.enter_context(watched(request, stages, alerts))
            if with_prefect and not server:
                _require_server()
            alerts.check_blocks()
            call_flow = partial(_call_flow, request, api, watch) if with_prefect else None
            _run_watched(flow_name, stages, request, watch, call_flow, server)
    except KeyboardInterrupt:
        terminal.err.print("Stopped. Finished work is kept, and the same command resumes.")
        raise


def _run_watched(
    flow_name: str,
    stages: Sequence[str],
    request: Request,
    watch: "Watch",
    call_flow: Callable[[str], None] | None,
    server: Callable[[], LocalServer] | None,
) -> None:
    """`server` starts the embedded one, if the flows need it."""
    from dsim.pipeline.engine.cluster import connect
    from dsim.pipeline.engine.task_pool import worker_timeout
    from dsim.pipeline.launch import Launch
    from dsim.pipeline.reading.inputs import missing_downloads
    from dsim.report.excerpt import Excerpt
    from dsim.store.snapshot import Snapshot
    from dsim.tools.diff import RunRecord, differences

    study, output = watch.open_study()
    timeout = worker_timeout(request.worker_timeout)
    if call_flow and missing_downloads(study):
        call_flow("download")
    launch = Launch(
        study,
        output,
        request.scheduler,
        request.workers,
        performance_report=request.performance_report,
        worker_timeout=timeout,
        attempt=watch.attempt,
    )
    with terminal.progress_bars() as progress:
        launch = launch.prepared(progress)

    if (earlier := output.manifest().get("study", {}).get("name", study.name)) != study.name:
        terminal.notes([f'This replaces the results of "{earlier}". Press Ctrl-C to keep them.'])
    with ExitStack() as stack:
        if not launch.is_quick:
            if server:
                server()
            client = stack.enter_context(connect(request.scheduler, request.workers))
            terminal.out.print(f"Dashboard: {client.dashboard_link}")
            launch = replace(launch, client=client)
        elif server:
            call_flow = None
        watch.attempt.take()
        last_run = _last_run(output) if "evaluate" in stages else None
        with terminal.progress_bars() as progress:
            if call_flow:
                from .flows import prepared

                prepared.set((launch, progress))
                call_flow(flow_name)
            else:
                launch.run(stages, progress)

        if "evaluate" in stages:
            results = Excerpt(Snapshot.untouched(output))
            watch.attempt.take().confirm()  # Or these would be another run's figures.
            watch.tell_of_moves(results)
            terminal.closing(results)
            if last_run:
                terminal.out.print("\nSince the last run:")
                now = RunRecord.of(results.snapshot)
                terminal.items(differences(last_run, now, ("Last run", "Now"), _MOST_CHANGES))
        elif stages[-1] == "report":
            with terminal.progress_bars(transient=True) as progress:
                is_current = launch.made(output.manifest(), progress)
            if not is_current:
                terminal.notes(
                    ['The study or its files have changed since these results. Run "dsim run".']
                )
        last = {"fit": "model.zarr", "generate": "ensemble.zarr", "evaluate": "summary.csv"}
        terminal.out.print(f"Done: {output.folder.url}/{last.get(stages[-1], 'report.html')}")


def _last_run(output: "Output") -> "RunRecord | None":
    """None if there is none, or if it is damaged: this run will mend that."""
    from dsim.store.snapshot import Snapshot
    from dsim.tools.diff import RunRecord

    with suppress(InputError, ValueError, KeyError, AttributeError):
        return RunRecord.of(Snapshot.untouched(output))
    return None


def _may_be_a_what_if(request: Request) -> bool:
    """A guess that needs no library. A wrong one only delays the server."""
    if request.scheduler or request.performance_report:
        return False
    if request.output:
        return "://" in request.output or Path(request.output, "manifest.json").is_file()
    return any(Path().glob("*-output/manifest.json"))


def _embedded_server(stack: ExitStack) -> Callable[[], LocalServer] | None:
    """It is started by the first call. None if the user has a server of their own."""
    # The run's log goes to Prefect's page. The terminal has bars, and one message on failure.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    return None if configured_api() else cache(lambda: stack.enter_context(local_server()))


def _require_server() -> None:
    import httpx
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if isinstance(fault := client.api_healthcheck(), httpx.TransportError):
            raise InputError(
                f"No Prefect server answers at {configured_api()} ({fault}). Start it, unset "
                "PREFECT_API_URL, or add --no-prefect."
            )


def _call_flow(request: Request, api: "PrefectApi", watch: "Watch", name: str) -> None:
    from . import flows

    with api(), ExitStack() as stack:
        stack.callback(_flush_records)
        stack.callback(flows.prepared.set, None)
        stack.callback(flows.under_way.reset, flows.under_way.set(watch.attempt))
        chosen = getattr(flows, f"{name}_flow")
        chosen(**{k: v for k, v in request.parameters.items() if k in chosen.parameters.properties})


def _flush_records() -> None:
    """Prefect sends task states and logs in the background. The server must still be there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()


def serve(request: Request, cron: str, port: int) -> None:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from dsim.pipeline.engine.task_pool import worker_timeout
    from dsim.pipeline.launch import default_output, output_of
    from dsim.pipeline.planning.plan import Plan
    from dsim.pipeline.reading.inputs import missing_downloads
    from dsim.study.load import load_study

    from .alerts import TARGETS_VARIABLE, Alerts
    from .flows import refresh_flow

    alerts = Alerts.of(request, nullcontext)
    os.environ[TARGETS_VARIABLE] = " ".join(alerts.targets)  # Each refresh inherits it.
    worker_timeout(request.worker_timeout)
    study = load_study(request.study, request.overrides)
    output = output_of(study, request.output)
    try:
        schedule = Cron(cron, timezone=study.timezone)
    except ValueError:
        raise InputError(
            f'--cron: "{cron}" is no cron expression. "0 2 * * *" is 02:00 daily.'
        ) from None
    if not missing_downloads(study):
        Plan.of(study)  # Bad input should show now, not at two in the morning.
    request = replace(request, study=str(Path(request.study).absolute()), output=output.folder.url)

    with ExitStack() as stack:
        if not configured_api():
            try:
                server = stack.enter_context(local_server(port, schedules=True))
            except OSError:
                raise InputError(f"Port {port} is taken. Choose another with --port.") from None
            stack.enter_context(server.in_use())
            terminal.out.print(f"Prefect: {server.url}")
        alerts.check_blocks()
        terminal.out.print(f'Refreshing {output.folder.url} at "{cron}", {study.timezone} time.')
        refresh_flow.serve(
            name=default_output(study).removesuffix("-output") or "study",
            schedule=schedule,
            parameters=request.parameters,
            limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )
