"""What surrounds a run of a flow or a command: its record, and word to the operator."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from dsim.errors import InputError
from dsim.pipeline.archive import changes
from dsim.pipeline.launch import output_of
from dsim.results import Results
from dsim.store.attempts import Attempt, Record, how_it_ended
from dsim.store.folder import redact
from dsim.store.output import Output
from dsim.study.load import load_study
from dsim.study.schema import Study

from .alerts import Alerts
from .request import Request


class Watch:
    def __init__(
        self, request: Request, stages: Sequence[str], alerts: Alerts, is_refresh: bool
    ) -> None:
        self.attempt = Attempt(stages, is_refresh, on_killed=self.tell_of_failure)
        self._request, self._alerts = request, alerts
        self._name = Path(request.study).stem
        self._summary_before: pd.DataFrame | None = None

    def open_study(self) -> tuple[Study, Output]:
        """Read the study file. The output is known as early as it can be, to record a fault."""
        request = self._request
        if request.output:
            self.attempt.aim_at(Output.at(request.output))
        study = load_study(request.study, request.overrides)
        self._name = study.name
        self.attempt.aim_at(output := output_of(study, request.output))
        if self._alerts.targets:
            with suppress(InputError):
                self._summary_before = Results(output.folder.url).summary
        return study, output

    def tell_of_failure(self, record: Record) -> None:
        body = f"{record['error']}\nIt began at {record['started']} on {record['host']}."
        self._send(record["outcome"], f"a run {how_it_ended(record)}", body, attempt=record)

    def tell_of_moves(self, results: Results, moves: pd.DataFrame | None = None) -> None:
        """Without `moves`, against the results that this run has replaced."""
        if moves is None:
            moves = changes(results.summary, self._summary_before)
        is_large = moves.change_percent.abs() > self._alerts.move_percent
        if len(large := moves[(moves.figure == "p90") & is_large]):
            lines = [
                f"{row.quantity} [{row.unit}]: from {row.before:,.6g} to {row.now:,.6g} "
                f"({row.change_percent:+.1f}%)"
                for row in large.itertuples()
            ]
            label = ", on synthetic data" if results.manifest["synthetic"] else ""
            rows = json.loads(large.to_json(orient="records"))
            self._send("moved", f"the P90 has moved{label}", "\n".join(lines), changes=rows)

    def _send(self, event: str, what: str, body: str, **facts: object) -> None:
        output = self.attempt.output
        url = output.folder.url if output else redact(self._request.output or "")
        about = {"study": self._name, "output": url or None}
        self._alerts.send(event, f"dsim, {self._name}: {what}", f"{body}\n{url}", about | facts)


@contextmanager
def watched(
    request: Request, stages: Sequence[str], alerts: Alerts, is_refresh: bool = False
) -> Iterator[Watch]:
    watch = Watch(request, stages, alerts, is_refresh)
    try:
        with watch.attempt:
            yield watch
    except BaseException:
        if watch.attempt.record["error"]:
            watch.tell_of_failure(watch.attempt.record)
        raise
