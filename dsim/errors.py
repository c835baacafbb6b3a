"""The two ways in which dsim says no."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The user can mend this. The message names the file, the place and the cure.

    Examples
    --------
    >>> import dsim
    >>> try:
    ...     dsim.load_study("no-such-study.yaml")
    ... except dsim.InputError as error:
    ...     print(str(error).split(":")[0])
    no-such-study.yaml

    References
    ----------
    docs/python.md. A command that meets it ends with exit status 2.
    """


class RunError(RuntimeError):
    """A run failed although its input was sound. Running it again resumes the work.

    Examples
    --------
    >>> import dsim
    >>> issubclass(dsim.RunError, dsim.InputError)  # Catch the two apart.
    False

    References
    ----------
    docs/operations.md. A command that meets it ends with exit status 1.
    """


def suggestion(word: str, choices: Iterable[str], most: int = 12) -> str:
    """A sentence that offers the nearest choice, or else lists the first few."""
    names = list(choices)
    folded = {name.casefold(): name for name in names}
    if near := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f'Did you mean "{folded[near[0]]}"?'
    return f"Choose from: {listing(names, most)}."


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside, unless it is named already."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if place in str(error) else f"{place}: {error}") from None


def by_site(notes: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Each distinct note once, after the names of the sites that have it."""
    sites: dict[str, list[str]] = {}
    for name, own in notes:
        for note in own:
            sites.setdefault(note, []).append(name)
    return [f"{listing(names, 3)}: {note}" for note, names in sites.items()]


def listing(names: Iterable[object], most: int = 5) -> str:
    """Names joined by commas, cut short where a message would drown in them."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
