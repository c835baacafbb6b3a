"""What reading has to tell the user: notes on what it did, and requests for a setting."""

import re
from collections import defaultdict
from typing import NamedTuple

from dsim.errors import listing

_SPELLED_OUT = 4
"""Notes of one cause that are given in full. The rest share a line."""


class Note(NamedTuple):
    cause: str
    file: str
    text: str
    series: str
    size: float | None = None
    """Of notes with a size, only a cause's largest is told."""


class Notes:
    """Repairs, assumptions and findings, kept short when many sites share a cause."""

    def __init__(self) -> None:
        self.entries: list[Note] = []

    def add(self, file: str, text: str, cause: str | None = None, series: str = "") -> None:
        """Note `text`. Texts that differ only in their figures should name one `cause`."""
        self.entries.append(Note(cause or text, file, text, series))

    def add_worst(self, file: str, text: str, cause: str, size: float) -> None:
        """Note `text`, unless another note of the same `cause` has a greater `size`."""
        self.entries.append(Note(cause, file, text, "", size))

    def sentences(self) -> list[str]:
        causes: dict[str, dict[tuple[str, str], dict[str, None]]] = defaultdict(dict)
        sized = (note for note in self.entries if note.size is not None)
        worst = {note.cause: note.text for note in sorted(sized, key=lambda note: note.size or 0)}
        for cause, file, text, series, _ in self.entries:
            causes[cause].setdefault((file, worst.get(cause, text)), {})[series] = None
        lines = []
        for cause, found in causes.items():
            places = [_place(file, series) for (file, _), series in found.items()]
            texts = [text for _, text in found]
            if len(set(texts)) == 1:
                lines.append(f"{listing(places, 3)}: {texts[0]}")
                continue
            lines += [f"{p}: {t}" for p, t in zip(places[:_SPELLED_OUT], texts, strict=False)]
            if rest := places[_SPELLED_OUT:]:
                lines.append(f"{listing(rest, 3)}: likewise, {cause}.")
        return lines


def _place(file: str, series: dict[str, None]) -> str:
    names = [name for name in series if name]
    return f"{file} ({listing(names, 3)})" if names else file


def setting(key: str, value: object) -> str:
    """A setting as a study and as the command line spell it."""
    shown = f'"{value}"' if value in (",", ".") else value
    return f"`{key}: {shown}` (--{key.replace('_', '-')})"


def without_flags(message: str) -> str:
    """A message with each `setting` only as a study spells it."""
    return re.sub(r"` \(--[a-z-]+\)", "`", message)


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
