"""Telling an operator, through webhooks and Prefect's notification blocks."""

import os
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import httpx

from dsim.errors import InputError
from dsim.store.transient import patiently

from .request import Request

TARGETS_VARIABLE = "DSIM_NOTIFY"

PrefectApi = Callable[[], AbstractContextManager[object]]
"""Gives a block in which Prefect's API answers."""

_MOVE_PERCENT = 2.0
_REPLY_SECONDS = 10


@dataclass(frozen=True)
class Alerts:
    targets: list[str]
    move_percent: float
    api: PrefectApi | None

    @classmethod
    def of(cls, request: Request, api: PrefectApi | None) -> "Alerts":
        """What the request leaves open comes from the environment."""
        targets = request.notify or os.environ.get(TARGETS_VARIABLE, "").split()
        for target in targets:
            if _host(target):
                continue
            if not re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", target):  # It may be a secret: not shown.
                raise InputError(
                    "--notify takes an http(s) address, or a Prefect block as TYPE/NAME, such as "
                    "slack-webhook/operators."
                )
            if api is None:
                raise InputError(f"--notify {target} needs Prefect. Leave out --no-prefect.")
        return cls(targets, _move_percent(request.notify_move), api)

    def check_blocks(self) -> None:
        """A wrong name must show now, not on the night of the first failure."""
        for target in self.targets:
            if self.api and not _host(target):
                with self.api():
                    _block(target)

    def send(self, event: str, subject: str, body: str, facts: dict[str, Any]) -> None:
        """A target that cannot be told is named on standard error, and stops nothing."""
        message = {"event": event, "text": f"{subject}\n{body}", **facts}
        for target in self.targets:
            try:
                if host := _host(target):
                    patiently(partial(_post, target, message), host)
                elif self.api:
                    with self.api():
                        _notify(_block(target), subject, body)
            except Exception as error:  # Each kind of block has errors of its own.
                why = error if isinstance(error, InputError | OSError) else type(error).__name__
                print(f"Warning: {_host(target) or target} was not told: {why}", file=sys.stderr)


def _move_percent(given: float | None) -> float:
    asked = os.environ.get("DSIM_NOTIFY_MOVE") or _MOVE_PERCENT if given is None else given
    with suppress(ValueError):
        if (percent := float(asked)) >= 0:
            return percent
    raise InputError(f'The move to notify of must be a percentage of 0 or more, not "{asked}".')


def _host(target: str) -> str | None:
    """All that may be shown of a webhook's address. None if it is no such address."""
    with suppress(ValueError):
        if (parts := urlsplit(target)).scheme in ("http", "https"):
            return parts.hostname
    return None


def _post(url: str, message: dict[str, Any]) -> None:
    try:
        reply = httpx.post(url, json=message, timeout=_REPLY_SECONDS)
    except httpx.TransportError as error:
        raise ConnectionError(type(error).__name__) from None
    if not reply.is_success:
        is_busy = reply.is_server_error or reply.status_code == httpx.codes.TOO_MANY_REQUESTS
        raise (ConnectionError if is_busy else OSError)(f"HTTP {reply.status_code}")


def _notify(block: Any, subject: str, body: str) -> None:
    from prefect.blocks.abstract import NotificationError

    try:
        # Outside this, most blocks keep a failure to themselves.
        with getattr(block, "raise_on_failure", nullcontext)():
            block.notify(body, subject=subject)
    except NotificationError:  # Its log may hold the address.
        raise OSError("its service refused the message, or could not be reached") from None


def _block(name: str) -> Any:
    import prefect.blocks.notifications  # noqa: F401
    from prefect.blocks.core import Block

    try:
        block = Block.load(name)
    except ValueError:
        raise InputError(
            f'--notify: Prefect has no block "{name}". "prefect block ls" lists them.'
        ) from None
    if not hasattr(block, "notify"):
        raise InputError(f'--notify: "{name}" is no notification block. Name one that is.')
    return block
