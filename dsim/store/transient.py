"""Faults of a network or an object store that may pass, and trying again after them."""

import time
from collections.abc import Callable
from typing import TypeVar

PAUSES_SECONDS = (0.5, 2.0, 6.0)

# By name, since each storage library has its own, and most are optional.
_BROKEN_LINKS = (
    "Connection",
    "Timeout",
    "Disconnected",
    "IncompleteRead",
    "HTTPClientError",
    "ClientPayloadError",
    "ResponseParserError",
)
_BUSY_STATUSES = {408, 429, 500, 502, 503, 504}
_BUSY_CODES = {"SlowDown", "RequestTimeout", "InternalError", "ServiceUnavailable"}

_Answer = TypeVar("_Answer")


def is_transient(error: BaseException) -> bool:
    """Whether trying again could help: never after a refusal, bad input or a full disk."""
    names = " ".join(kind.__name__ for kind in type(error).__mro__)
    if any(word in names for word in _BROKEN_LINKS):
        return True
    # s3fs raises an OSError, and only its cause holds what the server said.
    if isinstance(reply := getattr(error.__cause__ or error, "response", None), dict):
        status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode")
        return status in _BUSY_STATUSES or reply.get("Error", {}).get("Code") in _BUSY_CODES
    return False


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
