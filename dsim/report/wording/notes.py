"""A run's warnings and assumptions, as a reader meets them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

from dsim.common.notices import Rank
from dsim.common.ranks import rank_of_finding
from dsim.results import Results

_LABELLED = "The input data are synthetic."


def by_rank(results: Results) -> dict[Rank, list[str]]:
    """The warnings, the gravest first. That the data are synthetic is said above the answer."""
    stored = results.manifest.get("warnings", [])
    ranks = dict(zip(stored, results.manifest.get("warning_ranks") or (), strict=False))
    shorten, found = without_folders(results.manifest["inputs"]), dict[Rank, list[str]]()
    for text in (text for text in results.warnings if not text.startswith(_LABELLED)):
        found.setdefault(Rank(ranks.get(text) or rank_of_finding(text)), []).append(shorten(text))
    return dict(sorted(found.items()))


def assumptions(results: Results) -> list[str]:
    return [*map(without_folders(results.manifest["inputs"]), results.manifest["assumptions"])]


def without_folders(files: Iterable[str]) -> Callable[[str], str]:
    """A function that shortens those files' paths in a text. Namesakes keep their folders."""
    names = {path: re.split(r"[/\\]", path.rstrip("/\\"))[-1] for path in files}
    counts = Counter(names.values())
    short = {path: name for path, name in names.items() if counts[name] == 1 and name != path}

    def shorten(text: str) -> str:
        # The longest first, since one path may end in another.
        for path in sorted((path for path in short if path in text), key=len, reverse=True):
            text = re.sub(rf"(?<![\w/\\]){re.escape(path)}", short[path], text)
        return text

    return shorten
