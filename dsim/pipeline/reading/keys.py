"""A reader's errors, put in the terms of a study."""

from collections.abc import Iterator
from contextlib import contextmanager

from dsim.errors import InputError
from dsim.io.notes import without_flags


@contextmanager
def under(key: str) -> Iterator[None]:
    """Readers name a setting and its flag in `dsim inspect`. Say where it goes in a study."""
    try:
        yield
    except InputError as error:
        if (message := without_flags(str(error))) != str(error):
            message += f" That goes under {key}."
        raise InputError(message) from None
