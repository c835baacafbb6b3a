"""What a run shows on Prefect's page."""

import json
import re
import time
from uuid import UUID

import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import (
    create_link_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)

from dsim.common.currency import renamed_table
from dsim.pipeline import archive
from dsim.pipeline.engine.progress import Progress
from dsim.report.excerpt import Excerpt
from dsim.results import Results

_UPDATE_SECONDS = 10.0
_LONG_STEPS = ("read", "fit", "generate", "evaluate", "optimise", "appraise")


class ProgressBars:
    """Updated by the clock, not by the task, so that Prefect's cost stays out of the scaling."""

    def __init__(self, also: Progress | None) -> None:
        self._also = also
        self._bars: dict[str, UUID] = {}
        self._updated = 0.0

    def update(self, name: str, done: int, total: int) -> None:
        if self._also:
            self._also(name, done, total)
        if name not in _LONG_STEPS:
            return
        if name not in self._bars:
            self._bars[name] = create_progress_artifact(0.0, description=name)  # type: ignore[assignment]
        elif done == total or time.monotonic() - self._updated > _UPDATE_SECONDS:
            update_progress_artifact(self._bars[name], 100 * done / total)
        else:
            return
        self._updated = time.monotonic()


def dashboard(link: str) -> None:
    get_run_logger().info("Dask dashboard: %s", link)
    create_link_artifact(link, "Dask dashboard", key="dsim-dashboard")


def headline(results: Results) -> None:
    for warning in results.warnings:
        get_run_logger().warning("%s", warning)
    run = Excerpt(results.snapshot)
    table = renamed_table(archive.headline(run.summary), run.currency.written)
    table = table[["quantity", "unit", "mean", "sd", "q50", "p90"]]
    label = ", from synthetic data" if results.manifest["synthetic"] else ""
    _table(table, "dsim-headline", f"The portfolio's year{label}")


def changes(copy: str, table: pd.DataFrame) -> None:
    as_text = re.sub(r"([^\w\s])", r"\\\1", copy)  # The description is Markdown.
    _table(table, "dsim-changes", f"Since the last refresh. Kept in {as_text}")


def _table(table: pd.DataFrame, key: str, description: str) -> None:
    rows = json.loads(table.round(3).to_json(orient="records"))
    create_table_artifact(rows, key=key, description=description)
