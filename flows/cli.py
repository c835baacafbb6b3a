"""The `dsim` command. Each command imports what it needs, so that `--help` is quick."""

import errno
import io
import os
import signal
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from dsim.errors import InputError, RunError
from dsim.version import VERSION

from .init_command import ManyFiles, init
from .inspect_command import inspect
from .request import Request

app = typer.Typer(
    help="How uncertain are a solar plant's output and money?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Study = Annotated[str, Argument(help="The study file.")]
Stored = Annotated[str, Argument(help="A run's output folder or URL.")]
Output = Annotated[
    str | None, Option(help="Folder or URL.  [default: NAME-output]", metavar="DIR_OR_URL")
]
Set = Annotated[list[str] | None, Option("--set", help="Change a study key.", metavar="KEY=VALUE")]
Workers = Annotated[
    int | None, Option(help="Local worker processes.  [default: one a core]", min=1)
]
Scheduler = Annotated[str | None, Option(help="Use this Dask cluster.", metavar="ADDRESS")]
NoPrefect = Annotated[bool, Option("--no-prefect", help="Run the stages without Prefect.")]
Notify = Annotated[
    list[str] | None,
    Option(help="Tell this webhook or Prefect block of failures. Repeatable.", metavar="TARGET"),
]
NotifyMove = Annotated[
    float | None,
    Option(help="Also tell of a P90 that moves by more.  [default: 2]", metavar="PERCENT"),
]
WorkerTimeout = Annotated[
    float | None, Option(help="Give up after this long without a worker.", metavar="SECONDS")
]
Norm = Annotated[Literal["1", "2", "4", "inf"], Option(help="Distance between scenarios.")]
Site = Annotated[str | None, Option("--location", help="The site, if the study has several.")]
Locations = Annotated[list[str] | None, Option("--location", help="Only this site. Repeatable.")]
Variables = Annotated[list[str] | None, Option("--variable", help="Such as price. Repeatable.")]
Day = Annotated[datetime | None, Option(formats=["%Y-%m-%d"], help="A local day, included.")]


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(VERSION)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the release.")
    ] = False,
) -> None:
    pass


def _stage_command(flow_name: str) -> Callable[..., None]:
    def command(
        study: Study,
        output: Output = None,
        overrides: Set = None,
        workers: Workers = None,
        scheduler: Scheduler = None,
        no_prefect: NoPrefect = False,
        performance_report: Annotated[
            bool, Option("--performance-report", help="Save Dask's report with the run.")
        ] = False,
        notify: Notify = None,
        notify_move: NotifyMove = None,
        worker_timeout: WorkerTimeout = None,
    ) -> None:
        from .running import run_stages

        operating = (performance_report, notify, notify_move, worker_timeout)
        request = Request(study, output, overrides or [], scheduler, workers, *operating)
        run_stages(flow_name, request, with_prefect=not no_prefect)

    return command


app.command("run", help="Run a study, or resume it.")(_stage_command("study"))
app.command("fit", help="One stage: fit the model.")(_stage_command("fit"))
app.command("generate", help="One stage: draw the ensemble.")(_stage_command("generate"))
app.command("evaluate", help="One stage: results and tables.")(_stage_command("evaluate"))
app.command("report", help="One stage: write report.html.")(_stage_command("report"))


@app.command()
def check(
    study: Study, output: Output = None, overrides: Set = None, workers: Workers = None
) -> None:
    """Read every input; print problems and the size of the run."""
    from . import study_commands

    study_commands.check(study, overrides or [], output, workers)


app.command(cls=ManyFiles)(init)


@app.command()
def schema() -> None:
    """Print the study file's JSON Schema, with which an editor completes its keys."""
    import json

    from dsim.study.json_schema import study_schema

    typer.echo(json.dumps(study_schema(), indent=2))


@app.command()
def synthesise(
    folder: Annotated[Path | None, Argument(help="A new folder. By default, demo.")] = None,
    tutorial: Annotated[
        Literal["home", "village", "plant"] | None,
        Option(help="Write this tutorial's files instead, by default to a folder of its name."),
    ] = None,
) -> None:
    """Write the demo study, or a tutorial's files, with synthetic data."""
    from dsim.synthetic import write_demo
    from dsim.tools.tutorial_files import write_tutorial

    if tutorial:
        written = write_tutorial(tutorial, folder or Path(tutorial))
        typer.echo(f"Wrote synthetic data: {', '.join(map(str, written))}.")
    else:
        typer.echo(f"Wrote {write_demo(folder or Path('demo'))} and its synthetic data.")


app.command()(inspect)


@app.command()
def compare(
    study: Study,
    output: Annotated[str | None, Option(help="Keep the models and compare.csv here.")] = None,
    overrides: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: Annotated[bool, Option("--no-prefect", hidden=True)] = False,
) -> None:
    """Every generator against history, side by side."""
    from . import study_commands

    study_commands.compare(study, overrides or [], output, scheduler, workers)


@app.command()
def days(
    study: Study,
    month: Annotated[int, Option(help="1 to 12.", min=1, max=12)],
    draw: Annotated[int, Option(help="Days to draw.")] = 1000,
    keep: Annotated[int, Option(help="Days to keep.")] = 10,
    norm: Norm = "2",
    weights: Annotated[Literal["paper", "equal"], Option(help="Of the drawn days.")] = "paper",
    location: Site = None,
    output: Output = None,
    overrides: Set = None,
) -> None:
    """A month's typical days, with probabilities (Buonanno)."""
    from . import study_commands

    study_commands.days(
        study, overrides or [], output, location, month, draw, keep, float(norm), weights
    )


@app.command()
def forecast(
    study: Study,
    at: Annotated[str, Option(help="The first hour, on the study's clock.", metavar="TIME")],
    hours: Annotated[int, Option(help="The horizon.", min=1, max=8784)],
    state: Annotated[
        list[str] | None, Option(help="The hour before, such as load=0.4.", metavar="NAME=VALUE")
    ] = None,
    scenarios: Annotated[int, Option(help="Paths to draw.", min=1, max=10_000)] = 100,
    location: Site = None,
    overrides: Set = None,
) -> None:
    """Print short-term scenarios as CSV (Radet)."""
    from . import study_commands

    study_commands.forecast(study, overrides or [], at, hours, state or [], scenarios, location)


@app.command()
def select(
    output: Stored,
    keep: Annotated[int, Option(help="Scenarios to keep.")],
    match: Annotated[
        bool, Option("--match", help="Keep the mean and spread of totals, such as production.")
    ] = False,
    norm: Norm = "2",
    location: Locations = None,
    variable: Variables = None,
    start: Day = None,
    end: Day = None,
    first: Annotated[int | None, Option(help="Only among this many scenarios.", min=1)] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Keep a few weighted scenarios that stand for them all, in selected.csv."""
    from . import output_commands

    part = output_commands.part(variable, location, start, end)
    output_commands.select(output, part, keep, float(norm), first, match, scheduler, workers)


@app.command()
def export(
    output: Stored,
    to: Annotated[str | None, Option(help="A .csv, .parquet, .nc or .xlsx file.")] = None,
    form: Annotated[
        Literal["csv", "parquet", "netcdf", "pypsa", "xlsx"] | None,
        Option("--format", help="Without --to, the file goes into the output."),
    ] = None,
    scenario: Annotated[
        list[int] | None, Option(help="Instead of selected.csv. Repeatable.")
    ] = None,
    lifetime: Annotated[
        list[int] | None, Option(help="Adds its audit sheet to the workbook. Repeatable.")
    ] = None,
    location: Locations = None,
    variable: Variables = None,
    start: Day = None,
    end: Day = None,
    study_folder: Annotated[
        Path | None, Option(help="Of the study file, for the loads that pypsa reads again.")
    ] = None,
) -> None:
    """Write chosen scenarios as a file, or the tables as a workbook."""
    from . import output_commands

    part = output_commands.part(variable, location, start, end)
    output_commands.export(output, part, scenario or [], form, to, study_folder, lifetime or [])


@app.command()
def diff(
    first: Annotated[str, Argument(help="A run's output folder or URL.", metavar="A")],
    second: Annotated[str, Argument(help="Another's.", metavar="B")],
) -> None:
    """Compare two finished runs: the keys and files that differ, and what moved."""
    from dsim.store.output import Output
    from dsim.store.snapshot import Snapshot
    from dsim.tools.diff import RunRecord, differences

    from . import terminal

    one, other = (Output.at(place) for place in (first, second))
    records = RunRecord.of(Snapshot.of(one)), RunRecord.of(Snapshot.of(other))
    terminal.out.print(f"A: {one.folder.url}\nB: {other.folder.url}\n")
    terminal.items(differences(*records, ("A", "B")))


@app.command()
def status(
    output: Stored,
    as_json: Annotated[bool, Option("--json", help="For a monitor to read.")] = False,
) -> None:
    """Show a run's progress, age and last failure, and verify every chunk."""
    from . import output_commands

    raise typer.Exit(0 if output_commands.status(output, as_json) else 1)


@app.command()
def serve(
    study: Study,
    cron: Annotated[
        str, Option(help="When to refresh, on the study's clock.", metavar="EXPRESSION")
    ],
    output: Output = None,
    overrides: Set = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    port: Annotated[
        int, Option(help="Of the Prefect server, if none is configured.", min=0, max=65535)
    ] = 4200,
    notify: Notify = None,
    notify_move: NotifyMove = None,
    worker_timeout: WorkerTimeout = None,
) -> None:
    """Refresh a study on a schedule, until stopped."""
    from . import running

    operating = (False, notify, notify_move, worker_timeout)
    request = Request(study, output, overrides or [], scheduler, workers, *operating)
    running.serve(request, cron, port)


def main() -> None:
    """Exit status 2 is bad input, 1 a failed run, and 130 an interrupted one."""
    import dsim.common.gc_tuning  # noqa: F401

    if isinstance(sys.stdout, io.TextIOWrapper):  # A site's name may be beyond the terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="dsim")
    except InputError as error:
        _fail(str(error), 2)
    except Exception as error:
        if os.environ.get("DSIM_TRACEBACK"):
            raise
        known = isinstance(error, RunError | OSError)
        hint = "" if known else " Set DSIM_TRACEBACK=1 to see where."
        what = str(error) if known else f"{type(error).__name__}: {error}"
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            what = f"{error.filename or 'A disk'}: {error.strerror}. Free some space there"
        _fail(f"{what.rstrip('.')}. Finished work is kept, and the same command resumes.{hint}", 1)


def _fail(message: str, exit_status: int) -> None:
    from dsim.store.folder import redact

    print(f"Error: {redact(message)}", file=sys.stderr)
    sys.exit(exit_status)
