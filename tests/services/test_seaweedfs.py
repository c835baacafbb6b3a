"""A real S3 server."""

import pytest

from dsim.store.output import Output
from dsim.store.status import status
from tests.store import pauses, races, tiny
from tests.support import assert_same_output, command


def test_italy20_has_the_bytes_of_a_local_run(italy20, seaweed, on_seaweed, local, tmp_path):
    store, environment = seaweed
    line = ["run", italy20, "--output", on_seaweed.url, "--workers", 2, "--no-prefect"]
    for changes in (["--set", "seed=2", "--set", "scenarios=100"], []):  # The second replaces it.
        ended = command(*line, *changes, env=environment)
        assert ended.returncode == 0, ended.stderr
    for name in (name for name in on_seaweed.files() if not name.startswith(".dsim")):
        store.get_file(f"{on_seaweed.url}/{name}", _with_parent(tmp_path / name))
    assert_same_output(tmp_path, local)
    assert status(Output(on_seaweed)).is_ok


def _with_parent(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return str(path)


def test_each_race_has_one_winner_and_one_clear_refusal(on_seaweed):
    assert races.outcomes(on_seaweed) == {("refused", "won"): races.RACES}


@pytest.mark.parametrize(("sleeper", "least"), [(pauses.driver, 40), (pauses.worker, 8)])
def test_a_paused_process_leaves_the_next_run_whole(on_seaweed, sleeper, least):
    assert pauses.at_each_change(on_seaweed, sleeper, before=3, after=3) > least


def test_a_variable_may_gain_and_lose_axes_from_run_to_run(on_seaweed):
    """This server keeps real folders, unlike Amazon's."""
    tiny.assert_axes_may_change(Output(on_seaweed))
