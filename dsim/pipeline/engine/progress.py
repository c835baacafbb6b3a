"""How long work tells of its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with what is being done, how many of its tasks are finished, and how many there are."""


def no_progress(name: str, done: int, total: int) -> None:
    pass
