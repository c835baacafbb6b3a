"""An operator hears of what went wrong while nobody was watching."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest
from dsim_flows.alerts import Alerts
from dsim_flows.cli import app
from dsim_flows.request import Request
from prefect.blocks.notifications import CustomWebhookNotificationBlock, MattermostWebhook
from prefect.settings import PREFECT_API_URL, temporary_settings
from typer.testing import CliRunner

import dsim
from dsim import synthetic
from dsim.store import ledger, transient
from dsim.store.output import Output
from tests.store.tiny import seen, top_level
from tests.store.write_sample import write_study
from tests.support import (
    BIN,
    alive,
    background,
    ended_flow_runs,
    family,
    free_port,
    http_server,
    listening,
    records,
    until,
    webhook,
)

# The command line, which is killed once the old results.zarr is gone and before the new is in.
KILLED_WHILE_PUBLISHING = """
import os, signal
from dsim.store.gate import Gate
from dsim_flows.cli import main
def place(gate, sources, place=Gate.place):
    if any(name.startswith("results.zarr") for name in sources):
        os.kill(os.getpid(), signal.SIGKILL)
    place(gate, sources)
Gate.place = place
main()
"""


def call(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


def status(output):
    done = call("status", output, "--json")
    found = json.loads(done.stdout)
    assert done.exit_code == (not found["ok"])
    return found


@pytest.fixture(scope="module")
def served(client, tmp_path_factory):
    """A served study, after its first scheduled refresh. The tests ask for the later ones."""
    write_study(folder := tmp_path_factory.mktemp("served"))
    port, study, output = free_port(), folder / "study.yaml", folder / "out"
    api = f"http://127.0.0.1:{port}/api"
    environment = os.environ | {
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "1",
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        "PREFECT_HOME": str(folder / "prefect"),
    }
    where = [study, "--output", output, "--scheduler", client.scheduler.address]

    def refresh():
        url = f"{api}/deployments/{deployment['id']}/create_flow_run"
        state = {"state": {"type": "SCHEDULED"}}
        asked = until(lambda: (r := httpx.post(url, json=state, timeout=120)).is_success and r)
        wanted = asked.json()["id"]
        return until(lambda: [r for r in ended_flow_runs(port) if r["id"] == wanted], 300, 1)[0]

    with webhook() as (hook, heard):
        line = ["serve", *where, "--port", port, "--cron", "* * * * *", "--notify", hook]
        with background(BIN / "dsim", *line, env=environment) as process:
            until(lambda: listening(port))
            until(lambda: ledger.latest(Output.at(output).folder).attempt, seconds=300)
            (deployment,) = records(port, "deployments")
            schedule = f"{api}/deployments/{deployment['id']}/schedules/"
            schedule += deployment["schedules"][0]["id"]
            until(lambda: httpx.delete(schedule, timeout=120).is_success, pause=0.5)
            for run in records(port, "flow_runs"):
                if run["state_type"] == "SCHEDULED":
                    httpx.delete(f"{api}/flow_runs/{run['id']}", timeout=120)
            first, *_ = until(lambda: ended_flow_runs(port), seconds=300, pause=1)
            yield SimpleNamespace(**locals())
            everyone = family(process)
            process.send_signal(signal.SIGTERM)
            until(lambda: not alive(everyone), seconds=90)


@pytest.mark.long
def test_a_scheduled_refresh_is_named_recorded_and_shown(served):
    first = served.first
    assert (first["state_type"], first["auto_scheduled"]) == ("COMPLETED", True)
    assert first["name"] == "sample (synthetic)"
    assert "hook-secret" not in json.dumps([first, served.deployment])
    artifacts = [a for a in records(served.port, "artifacts") if a["flow_run_id"] == first["id"]]
    assert {"dsim-dashboard", "dsim-headline", "dsim-changes"} < {a["key"] for a in artifacts}
    assert {a["data"] for a in artifacts if a["type"] == "progress"} == {100}
    copy = dsim.open(min((served.output / "history").iterdir()))
    assert copy.manifest["written"] <= status(served.output)["written"]
    assert len(copy.summary) and copy.results.production.notnull().all()


@pytest.mark.long
def test_a_kill_a_broken_input_and_a_changed_one_all_reach_the_operator(served, tmp_path):
    output, heard, history = served.output, served.heard, served.folder / "pv.csv"
    assert (status(output)["ok"], status(output)["last_failure"], heard) == (True, None, [])

    line = [sys.executable, "-c", KILLED_WHILE_PUBLISHING, "run", *served.where]
    environment = served.environment | {"PREFECT_API_URL": served.api}
    killed = subprocess.run([*line, "--set", "sites.Alba.kwp=20"], env=environment, timeout=300)
    assert killed.returncode == -signal.SIGKILL
    assert not (output / "results.zarr/zarr.json").exists()
    whole = seen(Output.at(output))
    after_kill = dsim.open(copy := shutil.copytree(output, tmp_path / "copy"))
    year = after_kill.summary.query("quantity == 'production' and period == 'year'")["mean"]
    assert year.iloc[0] == pytest.approx(after_kill.results.production.sum("month").mean())
    assert after_kill.ensemble.kwp == 20 and "20 kWp" in Path(copy, "report.html").read_text()
    assert {name: top_level(Output.at(copy))[name] for name in whole} == whole
    assert status(copy)["last_failure"]["outcome"] == "killed"
    (running,) = [r for r in records(served.port, "flow_runs") if r["state_type"] == "RUNNING"]

    power = pd.read_csv(history, comment="#", index_col="time", parse_dates=True)
    history.write_text("time,Alba\n")
    assert served.refresh()["state_type"] == "FAILED"
    states = {run["id"]: run["state_type"] for run in records(served.port, "flow_runs")}
    assert states[running["id"]] == "CRASHED"
    found = status(output)
    assert (found["ok"], found["problems"], found["run"]) == (False, [], after_kill.manifest["run"])
    assert [message["event"] for message in heard] == ["killed", "failed"]
    assert "pv.csv" in found["last_failure"]["error"] in heard[1]["text"]
    assert "The last attempt" in call("status", output).stdout
    (failure,) = output.glob("history/*/failure.json")
    assert json.loads(failure.read_text()) == found["last_failure"]

    synthetic.write_table(0.9 * power, history)
    assert served.refresh()["state_type"] == "COMPLETED"
    changes = pd.read_csv(max(output.glob("history/*/changes.csv")), index_col=[0, 2])
    assert changes.change_percent["production", "p90"] == pytest.approx(-10, abs=0.01)
    assert heard[2]["event"] == "moved" and "(-10.0%)" in heard[2]["text"]
    assert "capture_rate" not in heard[2]["text"]
    found = status(output)
    assert (found["ok"], found["last_failure"]["outcome"]) == (True, "failed")
    assert 0 <= found["age_seconds"] < 300
    outcomes = [path.name.split("-")[1] for path in sorted((output / "attempts").iterdir())]
    assert outcomes[-4:] == ["succeeded", "killed", "failed", "succeeded"]


@pytest.mark.long
def test_a_notification_block_is_told(served, tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with webhook() as (hook, heard), temporary_settings({PREFECT_API_URL: served.api}):
        form = {"subject": "{{subject}}", "body": "{{body}}"}
        CustomWebhookNotificationBlock(name="hook", url=hook, json_data=form).save("operators")
        line = ["run", tmp_path / "absent.yaml", "--notify"]
        assert "no block" in str(call(*line, "custom-webhook/nobody").exception)
        assert "absent.yaml" in str(call(*line, "custom-webhook/operators").exception)
    (message,) = heard
    assert message["subject"] == "dsim, absent: a run failed"
    assert "absent.yaml" in message["body"]


@pytest.mark.long
@pytest.mark.parametrize("reply", [200, 403])
def test_a_notification_block_that_fails_says_so(served, tmp_path, monkeypatch, reply):
    """Mattermost's is one of the blocks that Apprise sends."""
    monkeypatch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    asked = []
    with (
        http_server(lambda request, _: asked.append(request.path) or (reply, {}, b"")) as address,
        temporary_settings({PREFECT_API_URL: served.api}),
    ):
        port = int(address.rpartition(":")[2])
        MattermostWebhook(hostname="127.0.0.1", port=port, token="secret").save(f"chat{reply}")
        said = call("run", tmp_path / "absent.yaml", "--notify", f"mattermost-webhook/chat{reply}")
    assert asked == ["/hooks/secret"] and "secret" not in said.stderr
    assert (f"mattermost-webhook/chat{reply} was not told" in said.stderr) == (reply == 403)


def test_a_study_file_that_breaks_is_recorded_in_its_output(copied, tmp_path, monkeypatch):
    (tmp_path / "study.yaml").write_text("sites: [")
    with webhook() as (hook, heard):
        monkeypatch.setenv("DSIM_NOTIFY", hook)
        call("run", tmp_path / "study.yaml", "--output", copied, "--no-prefect")
    found = status(copied)
    assert (found["ok"], found["problems"]) == (False, [])
    assert [(m["output"], m["attempt"]["error"]) for m in heard] == [
        (str(copied), found["last_failure"]["error"])
    ]


def alerts(**operating):
    return Alerts.of(Request("study.yaml", None, [], None, None, **operating), None)


def test_a_webhook_is_tried_again_and_its_address_never_shown(monkeypatch, capsys):
    monkeypatch.setattr(transient, "PAUSES_SECONDS", (0, 0))
    replies = [None, (503, {}, b""), (200, {}, b""), (404, {}, b"")]
    with http_server(lambda *_: replies.pop(0)) as address:
        for _ in range(2):
            alerts(notify=[f"{address}/secret"]).send("failed", "subject", "body", {})
    assert replies == []
    warnings = [line for line in capsys.readouterr().err.splitlines() if "Warning" in line]
    assert warnings == ["Warning: 127.0.0.1 was not told: HTTP 404"]


@pytest.mark.parametrize(
    ("operating", "said"),
    [
        ({"notify": ["htps:secret"]}, "takes an http"),
        ({"notify": ["slack-webhook/operators"]}, "needs Prefect"),
        ({"notify_move": -1}, "percentage of 0 or more"),
    ],
)
def test_bad_settings_are_refused(operating, said):
    with pytest.raises(dsim.InputError, match=said) as refusal:
        alerts(**operating)
    assert "secret" not in str(refusal.value)
