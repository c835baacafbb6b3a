"""Two processes that reach for one output's lease at the same moment."""

import multiprocessing
from collections import Counter

import fsspec

from dsim.errors import InputError
from dsim.store.lease import hold

RACES = 300


def outcomes(parent):
    """How often each pair of outcomes came about. Half the races are for an output that is new."""
    processes = multiprocessing.get_context("spawn")
    together, answers = processes.Barrier(2, timeout=120), processes.Queue()
    arguments = parent, fsspec.config.conf.get("s3", {}), together, answers
    rivals = [processes.Process(target=_race, args=arguments, daemon=True) for _ in range(2)]
    for rival in rivals:
        rival.start()
    one, other = (answers.get(timeout=600) for _ in rivals)
    for rival in rivals:
        rival.join()
    return Counter(tuple(sorted(pair)) for pair in zip(one, other, strict=True))


def _race(parent, s3_settings, together, answers):
    fsspec.config.conf["s3"], found = s3_settings, []
    for race in range(RACES):
        together.wait()
        try:
            with hold(parent / f"output{race // 2}"):
                together.wait()  # The winner holds on until the other has its answer.
            found.append("won")
        except Exception as error:
            is_clear = isinstance(error, InputError) and "another run is writing" in str(error)
            found.append("refused" if is_clear else repr(error))
            together.wait()
    answers.put(found)
