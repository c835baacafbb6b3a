"""A Prefect server that keeps its records in PostgreSQL."""

import os
import subprocess

from tests.services.programs import program
from tests.support import BIN, assert_same_output, background, command, free_port, listening, until


def test_italy20_has_the_bytes_of_a_local_run_and_is_recorded(italy20, postgres, local, tmp_path):
    def query(text):
        line = [program("psql"), "-h", "127.0.0.1", "-p", str(postgres), "-U", "prefect", "-Atc"]
        return subprocess.run([*line, text, "postgres"], capture_output=True, text=True).stdout

    until(lambda: query("select 1"), pause=0.5)
    port, database = free_port(), f"postgresql+asyncpg://prefect@127.0.0.1:{postgres}/postgres"
    environment = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api"}
    settings = {"PREFECT_API_DATABASE_CONNECTION_URL": database, "DO_NOT_TRACK": "1"}
    settings |= {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "PREFECT_UI_ENABLED": "false"}
    line = [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", port]
    with background(*line, env=environment | settings):
        until(lambda: listening(port))
        ended = command("run", italy20, "--output", tmp_path, "--workers", 2, env=environment)
        assert ended.returncode == 0, ended.stderr
        assert query("select name, state_type from flow_run").split() == ["italy20|COMPLETED"]
        done = "select count(*) from task_run where state_type = 'COMPLETED'"
        until(lambda: int(query(done)) >= 4, pause=0.5)
    assert_same_output(tmp_path, local)
