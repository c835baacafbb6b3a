"""The commands that work on what a run has stored."""

import json
import os
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import pandas as pd

from dsim.errors import InputError, listing
from dsim.pipeline.engine.cluster import connect
from dsim.pipeline.engine.task_pool import TaskPool
from dsim.results import Results
from dsim.store import status as statuses
from dsim.store.attempts import how_it_ended
from dsim.store.folder import Folder
from dsim.store.output import EXPORTS, SELECTED, WORKBOOK, Output
from dsim.tools import export as exporting
from dsim.tools.part import Part
from dsim.tools.pypsa_export import pypsa_file
from dsim.tools.select import Selection, beyond_selection, default_variables
from dsim.tools.totals import bias_notes, match_notes

from . import terminal

_MOST_FIGURES = 45
_FORMS = {".csv": "csv", ".parquet": "parquet", ".nc": "netcdf", ".xlsx": "xlsx"}


def part(
    variables: list[str] | None,
    locations: list[str] | None,
    start: datetime | None,
    end: datetime | None,
) -> Part:
    first, last = (moment.date() if moment else None for moment in (start, end))
    return Part(variables or (), locations or (), first, last)


def select(
    output: str,
    chosen: Part,
    keep: int,
    norm: float,
    first: int | None,
    match: bool,
    scheduler: str | None,
    workers: int | None,
) -> None:
    results = Results(output)
    chosen = replace(chosen, variables=chosen.variables or default_variables(results, match))
    selection = Selection.checked(results, chosen, keep, norm, first, match)
    with connect(scheduler, workers) as client, terminal.progress_bars() as progress:
        kept, figures = selection.run(TaskPool(client, progress))
    shown = figures.assign(**{"off by, %": 100 * (figures.kept / figures["all"] - 1)})
    if match:
        terminal.table(kept.drop(columns="distance"), "Kept")
        terminal.table(shown.head(_MOST_FIGURES).round({"off by, %": 2}))
        achieved, warnings = match_notes(figures)
        terminal.out.print(achieved)
        terminal.notes(warnings)
    else:
        terminal.table(kept, "Kept, with the Kantorovich distance after each pick")
        terminal.table(shown)
        terminal.notes(bias_notes(figures))
    terminal.out.print(f"Done: {results.path}/{SELECTED}")


def export(
    output: str,
    chosen: Part,
    scenarios: list[int],
    form: str | None,
    to: str | None,
    study_folder: Path | None,
    lifetimes: list[int],
) -> None:
    results = Results(output)
    parent, own_name = os.path.split(to or "")
    folder = Folder.at(parent if to else results.path)
    if to and not (form := form or _FORMS.get(Path(own_name).suffix.lower())):
        raise InputError(f"{to}: end the name in {listing(_FORMS)}, or give --format.")
    if to and folder.exists(own_name):
        raise InputError(f"{to} exists already, and is left alone. Delete it, or name another.")

    if lifetimes and (form := form or "xlsx") != "xlsx":
        raise InputError("--lifetime adds a sheet to the workbook. Export that as xlsx.")
    audited = chosen.locations if form == "xlsx" and "finance" in results.tables else ()
    if form == "xlsx" and (scenarios or chosen != Part(locations=audited)):
        raise InputError("A workbook holds the tables, not hours. Export those as csv or parquet.")

    files = {}
    probabilities = exporting.chosen_probabilities(results, scenarios)
    if form in (None, "xlsx"):
        files[WORKBOOK] = exporting.workbook(results, lifetimes, audited)
    if form == "pypsa":
        is_selection = probabilities is not None and not scenarios
        files[EXPORTS[form]], notes = pypsa_file(
            results, chosen, probabilities, is_selection, study_folder
        )
        days_and_sites = replace(chosen, variables=())
        terminal.notes(
            [*(beyond_selection(results, days_and_sites) if is_selection else ()), *notes]
        )
    elif form != "xlsx" and probabilities is not None:
        form = form or "csv"
        files[EXPORTS[form]] = exporting.scenarios_file(results, chosen, probabilities, form)
        terminal.notes([] if scenarios else beyond_selection(results, chosen))
    if not files:
        raise InputError(
            f'{output}: no scenarios are chosen. Run "dsim select", or give --scenario.'
        )
    for name, content in files.items():
        folder.write(name := own_name or name, content)
        if not to:
            _withdraw_if_outdated(results, folder, name)
        terminal.out.print(f"Wrote {folder.url}/{name}")


def _withdraw_if_outdated(results: Results, folder: Folder, name: str) -> None:
    """An export must not lie beside a run that was published while it was being made."""
    try:
        results.snapshot.require_current()
    except InputError:
        folder.remove(name)
        raise


def status(output: str, as_json: bool) -> bool:
    """Whether all is well: finished and intact or being worked on, and the last run no failure."""
    found = statuses.status(Output.at(output))
    if as_json:
        print(json.dumps({"ok": found.is_ok, **asdict(found)}, indent=1))
    else:
        _show_stores(found)
        _show_runs(found)
    return found.is_ok


def _show_stores(found: statuses.Status) -> None:
    rows = [
        (
            s.name,
            s.state,
            s.chunks,
            s.chunks - len(s.missing) - len(s.damaged),
            len(s.missing),
            len(s.damaged),
        )
        for s in found.stores
    ]
    terminal.table(
        pd.DataFrame(rows, columns=["store", "state", "chunks", "sound", "missing", "damaged"])
    )
    for store in found.stores:
        terminal.notes([f"{store.name}/{path}" for path in store.damaged[:10]], "Damaged")
        if store.state == "damaged":
            terminal.notes([f"{store.name}/{path}" for path in store.missing[:10]], "Missing")
    if found.running:
        terminal.out.print(f"A run is under way: {found.running}.")
    elif found.problems:
        terminal.out.print(*found.problems, 'The same "dsim run" resumes and mends.', sep="\n")
    else:
        terminal.out.print("Finished, and every chunk is sound.")


def _show_runs(found: statuses.Status) -> None:
    if found.age_seconds is not None:
        terminal.out.print(f"The results are {_age(found.age_seconds)} old ({found.written}).")
    if failure := found.last_failure:
        label = "The last attempt" if found.has_failed else "An earlier attempt"
        how = f"{how_it_ended(failure)}: {failure['error']}"
        terminal.out.print(f"{label}, begun {failure['started']} on {failure['host']}, {how}")


def _age(seconds: int) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length} {unit}"
    return f"{max(seconds, 0)} seconds"
