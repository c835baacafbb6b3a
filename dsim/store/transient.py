"""Trying again after a transient fault of a network or an object store."""

import time
from collections.abc import Callable
from typing import TypeVar

from dsim.common.network import is_transient as is_transient

PAUSES_SECONDS = (0.5, 2.0, 6.0)

_Answer = TypeVar("_Answer")


def patiently(request: Callable[[], _Answer], where: str) -> _Answer:
    """Make a request that may safely be repeated. A fault that stays becomes a ConnectionError."""
    pauses = iter(PAUSES_SECONDS)
    while True:
        try:
            return request()
        except Exception as error:
            if not is_transient(error):
                raise
            if (pause := next(pauses, None)) is None:
                raise ConnectionError(f"{where}: it keeps failing ({error})") from error
        time.sleep(pause)
