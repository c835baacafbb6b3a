"""Stepping in before each write and delete, at the level of system calls and of requests."""

import asyncio
import os
from contextlib import contextmanager

import pytest
from aiobotocore.client import AioBaseClient

from dsim.store import folder

CALLS = ("replace", "rename", "link", "remove", "unlink", "mkdir", "rmdir")


@contextmanager
def before_each_change(output, act, calls=CALLS):
    """Call `act` before this process changes the output. What `act` itself changes is let be."""
    is_acting = False

    def step():
        nonlocal is_acting
        if not is_acting:
            is_acting = True
            try:
                act()
            finally:
                is_acting = False

    def local(change):
        def watched(path, *rest, **options):
            if str(path).startswith(output.folder.url) or options.get("dir_fd"):
                step()
            return change(path, *rest, **options)

        return watched

    async def remote(self, operation, arguments, call=AioBaseClient._make_api_call):
        if operation.startswith(("Put", "Copy", "Delete")):
            await asyncio.to_thread(step)
        return await call(self, operation, arguments)

    with pytest.MonkeyPatch.context() as patch:
        for name in calls:
            patch.setattr(os, name, local(getattr(os, name)))
        patch.setattr(AioBaseClient, "_make_api_call", remote)
        patch.setattr(folder, "concurrently", lambda work, items, most: [*map(work, items)])
        yield
