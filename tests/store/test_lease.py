"""One run at a time."""

import pickle
import socket
import time

import pytest

import dsim
from dsim.store import lease, ledger
from dsim.store.folder import Folder
from tests.store import races
from tests.support import long_on_s3, until


@pytest.fixture
def hasty(monkeypatch):
    for name, seconds in (("RENEW", 0.05), ("EXPIRY", 2), ("CHECK", 0.05)):
        monkeypatch.setattr(lease, f"{name}_SECONDS", seconds)


def test_a_live_lease_refuses_a_second_run(tmp_path):
    folder = Folder.at(tmp_path)
    with (
        lease.hold(folder),
        pytest.raises(dsim.InputError, match="another run"),
        lease.hold(folder),
    ):
        pass
    with lease.hold(folder) as second:
        assert second.is_held()


@pytest.mark.slow
@long_on_s3
def test_each_race_has_one_winner_and_one_clear_refusal(place):
    assert races.outcomes(place) == {("refused", "won"): races.RACES}
    place.clear()


def test_a_lease_is_renewed_again_after_an_outage(tmp_path, hasty, monkeypatch):
    def fail_once(self, is_held=lease.Holder.is_held):
        monkeypatch.setattr(lease.Holder, "is_held", is_held)
        raise RuntimeError("an error of the store's own")

    folder = Folder.at(tmp_path)
    folder.write_json(ledger.Entry(7).path, {})  # Damaged, and so nobody's.
    with lease.hold(folder):
        monkeypatch.setattr(lease.Holder, "is_held", fail_once)
        until(lambda: lease.Holder.is_held is not fail_once, seconds=60)
        failed = time.time()
        until(lambda: ledger.latest(folder).holder["renewed"] > failed, seconds=60)


def test_a_process_looks_at_the_lease_once_for_all_its_tasks(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "CHECK_SECONDS", 3600)
    with lease.hold(folder := Folder.at(tmp_path)) as holder:
        holder.lease.check()
        ledger.append(folder, ledger.Entry(2))
        (sent := pickle.loads(pickle.dumps(holder.lease))).check()
        monkeypatch.setattr(lease, "CHECK_SECONDS", -1)
        with pytest.raises(dsim.RunError, match="lost the output"):
            sent.check()


def test_a_silent_lease_from_another_machine_is_waited_out(tmp_path, hasty):
    folder, ahead = Folder.at(tmp_path), time.time() + 3600
    old = {"token": "old", "host": "elsewhere", "pid": 1, "renewed": ahead}
    ledger.append(folder, ledger.Entry(1, old))
    with lease.hold(folder):
        assert ledger.latest(folder).holder["host"] == socket.gethostname()
        with pytest.raises(dsim.RunError, match="lost the output"):
            lease.Lease(folder, "old").check()


def test_a_live_run_of_an_earlier_release_is_respected(tmp_path):
    folder = Folder.at(tmp_path)
    folder.write_json(".dsim/lease.json", lease._record(lease.Lease(folder, "old")))
    with pytest.raises(dsim.InputError, match="another run"), lease.hold(folder):
        pass


@pytest.mark.parametrize(
    "holder",
    [
        {"process_table": "another container's", "pid": 2**22 + 1},
        {"process_table": "another machine's", "host": "elsewhere", "behind": 3600},
        {"started": 0, "behind": 3600},
    ],
    ids=["same host name", "slow clock", "clock was set"],
)
def test_a_lease_that_is_being_renewed_is_alive(tmp_path, hasty, monkeypatch, holder):
    def disguised(own, record=lease._record):
        return record(own) | holder | {"renewed": time.time() - holder.get("behind", 0)}

    monkeypatch.setattr(lease, "_record", disguised)
    with lease.hold(folder := Folder.at(tmp_path)) as first:
        with pytest.raises(dsim.InputError, match="another run"), lease.hold(folder):
            pass
        assert first.is_held()
