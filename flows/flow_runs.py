"""Prefect's records of runs: their names, and closing those whose process was killed."""

from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.states import Crashed

from dsim.store.attempts import KILLED, Attempt, endings
from dsim.study.load import load_study

# A run without Prefect, or on another server, cannot close them. So later runs look back.
_KILLS_RECALLED = 10


def study_name() -> str:
    """That of its file, if the study cannot be read: the run itself will say why."""
    parameters = flow_run.parameters
    try:
        return load_study(parameters["study"], parameters.get("overrides") or ()).name
    except Exception:
        return Path(parameters["study"]).stem


def link(attempt: Attempt) -> None:
    """Note this flow run in the attempt, and close those of the output's killed attempts."""
    attempt.note(flow_runs=[*attempt.record["flow_runs"], flow_run.id])
    killed = endings(attempt.output, KILLED, most=_KILLS_RECALLED) if attempt.output else []
    if not (ids := [UUID(run) for record in killed for run in record.get("flow_runs", ())]):
        return
    crashed: State[None] = Crashed(message="Its process is gone, and a later run took its output.")
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=_among([*ids])):
            if run.state and not run.state.is_final():
                for task in client.read_task_runs(flow_run_filter=_among([run.id])):
                    if task.state and not task.state.is_final():
                        client.set_task_run_state(task.id, crashed, force=True)
                client.set_flow_run_state(run.id, crashed, force=True)


def _among(ids: list[UUID]) -> FlowRunFilter:
    return FlowRunFilter(id=FlowRunFilterId(any_=ids))
