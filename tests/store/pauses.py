"""Pausing a driver or a worker before each of its changes in turn, while another run finishes."""

from contextlib import suppress
from functools import partial
from itertools import count

import pytest

import dsim
from dsim.store import lease, ledger
from dsim.store.attempts import endings
from dsim.store.output import Output
from dsim.store.status import status
from tests.store import tiny
from tests.store.changes import before_each_change
from tests.store.tiny import seen, top_level


def driver(output, pause):
    with pause, suppress(dsim.RunError, dsim.InputError):
        tiny.publish(output, 2)


def worker(output, pause):
    """It is kept from looking at the lease, as if it were paused just after each look."""
    with lease.hold(output.folder) as holder:
        job, writes = tiny.job_of(output, holder), []
        for name, _, store, values in tiny.opened(output, holder, 2):
            writes += [
                partial(job.write, store, "x", i, values) for i in store.variables["x"].indices
            ]
            writes.append(partial(job.scratch.put, name, {"x": values}))
        job.lease.check()
        with pause:
            for write in (*writes, partial(job.remember, "abc", b"1")):
                with suppress(FileNotFoundError):  # That task fails, and the next one goes on.
                    write()


def at_each_change(parent, sleeper, before, after):
    """How many pauses were tried. The output holds seed `before`, and the other run is `after`."""
    tiny.publish(alone := Output(parent / "alone"), after)
    expected, start, step = top_level(alone), {}, 0
    if before:
        tiny.publish(earlier := Output(parent / "earlier"), before)
        start = {name: earlier.folder.read(name) for name in earlier.folder.files()}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lease, "_is_running", lambda holder: False)  # As if it had been waited out.
        for name in ("RENEW", "REMOTE_RENEW", "CHECK", "REMOTE_CHECK"):
            patch.setattr(lease, f"{name}_SECONDS", 3600)
        while True:
            (output := Output(parent / f"step{step}")).folder.write_all(start)
            if not _try(output, sleeper, step, after, expected):
                return step
            output.folder.clear()  # Moto slows down as its bucket fills.
            step += 1


def _try(output, sleeper, step, seed, expected):
    """Whether the sleeper made that many changes."""
    changes, first, meanwhile = count(), ledger.latest(output.folder).number, {}

    def pause():
        if next(changes) == step:
            meanwhile["had_begun"] = ledger.latest(output.folder).number > first
            tiny.publish(output, seed)
            meanwhile["attempts"] = endings(output)

    sleeper(output, before_each_change(output, pause))
    if not meanwhile:
        return False
    # Before any reader could mend it.
    assert top_level(output) == (whole := seen(output)), step
    # One that was paused before it took the lease is simply the next run, or is refused.
    if meanwhile["had_begun"]:
        opened, found = dsim.open(output.folder.url), status(output)
        assert (whole, opened.manifest) == (expected, output.manifest_in()), step
        assert opened.ensemble.x.to_numpy().tolist() == [seed] * 2, step
        assert (found.problems, [found.last_attempt]) == ([], meanwhile["attempts"]), step
    return True
