"""The commands that run stages, with Prefect or without, and `dsim serve`."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from dsim.errors import InputError

from . import terminal
from .request import Request
from .server import LocalServer, configured_api, local_server


def run_stages(flow_name: str, request: Request, with_prefect: bool) -> None:
    """`flow_name` is "study" or one stage."""
    with ExitStack() as stack:
        server = _embedded_server(stack) if with_prefect else None

        from dsim.pipeline.engine.cluster import connect
        from dsim.pipeline.inputs import missing_downloads
        from dsim.pipeline.launch import Launch, output_of
        from dsim.pipeline.plan import Plan
        from dsim.pipeline.run import STAGES
        from dsim.results import Results
        from dsim.study.load import load_study

        study = load_study(request.study, request.overrides)
        output = output_of(study, request.output)
        stages: Sequence[str] = STAGES if flow_name == "study" else [flow_name]
        if with_prefect and missing_downloads(study):
            _call_flow("download", request, server)
        launch = Launch(Plan.of(study), output, request.scheduler, request.workers)
        launch.check()

        if (earlier := output.manifest().get("study", {}).get("name", study.name)) != study.name:
            terminal.notes(
                [f'This replaces the results of "{earlier}". Press Ctrl-C to keep them.']
            )
        client = stack.enter_context(connect(request.scheduler, request.workers))
        terminal.out.print(f"Dashboard: {client.dashboard_link}")
        launch = replace(launch, client=client, performance_report=request.performance_report)
        with terminal.progress_bars() as progress:
            if with_prefect:
                from .flows import prepared

                prepared.set((launch, progress))
                _call_flow(flow_name, request, server)
            else:
                launch.run(stages, progress)

        if "evaluate" in stages:
            terminal.closing(Results(output.folder.url))
        elif stages[-1] == "report" and not launch.plan.matches(output.manifest()):
            terminal.notes(
                ['The study or its files have changed since these results. Run "dsim run".']
            )
        last = {"fit": "model.zarr", "generate": "ensemble.zarr", "evaluate": "summary.csv"}
        terminal.out.print(f"Done: {output.folder.url}/{last.get(stages[-1], 'report.html')}")


def _embedded_server(stack: ExitStack) -> LocalServer | None:
    # The run's log goes to Prefect's page. The terminal has bars, and one message on failure.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if (api := configured_api()) is None:
        return stack.enter_context(local_server())

    import httpx
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if isinstance(fault := client.api_healthcheck(), httpx.TransportError):
            raise InputError(
                f"No Prefect server answers at {api} ({fault}). Start it, unset PREFECT_API_URL, "
                "or add --no-prefect."
            )
    return None


def _call_flow(name: str, request: Request, server: LocalServer | None) -> None:
    from . import flows

    with ExitStack() as stack:
        if server:
            stack.enter_context(server.in_use())
        stack.callback(_flush_records)
        chosen = getattr(flows, f"{name}_flow")
        chosen(**{k: v for k, v in vars(request).items() if k in chosen.parameters.properties})


def _flush_records() -> None:
    """Prefect sends task states and logs in the background. The server must still be there."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all()
    EventsWorker.drain_all()


def serve(request: Request, cron: str, port: int) -> None:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from dsim.pipeline.inputs import missing_downloads
    from dsim.pipeline.launch import default_output, output_of
    from dsim.pipeline.plan import Plan
    from dsim.study.load import load_study

    from .flows import refresh_flow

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
        terminal.out.print(f'Refreshing {output.folder.url} at "{cron}", {study.timezone} time.')
        refresh_flow.serve(
            name=default_output(study).removesuffix("-output") or "study",
            schedule=schedule,
            parameters=vars(request),
            limit=1,
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )
