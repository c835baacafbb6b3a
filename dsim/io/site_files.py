"""Which of many files is a site's own: by a `{name}` pattern, in a folder, or among a glob's."""

import glob
import re
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from dsim.errors import InputError, listing, suggestion
from dsim.io import addresses
from dsim.io.series.place import identity
from dsim.io.series.raw_series import RawSeries
from dsim.io.series.series_set import SeriesSet

NAME = "{name}"

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|jsonl?|xlsx?|ods|parquet|pq|nc4?|zarr|epw|tm2|gz|zip))+$", re.IGNORECASE
)
_WORD = re.compile(r"[^\W\d_]+|\d+")


class NamedFiles:
    """Files that are each called after a site, as in Alba.csv or site=Alba."""

    def __init__(self, label: str, names: list[str]) -> None:
        self.label = label
        self._by_site: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self._by_site[identity(_stem(name))].append(name)

    def __contains__(self, site: str) -> bool:
        return identity(site) in self._by_site

    def of(self, site: str) -> str:
        alike = self._by_site.get(identity(site), [])
        own = [name for name in alike if _stem(name) == site] or alike
        if len(own) > 1:
            raise InputError(
                f'{self.label}: {listing(own)} could each be the file of "{site}". Keep one, or '
                f'give a pattern such as "{NAME}.csv".'
            )
        if not own:
            stems = [_stem(name) for names in self._by_site.values() for name in names]
            hint = f"{suggestion(site, stems, most=5)} " if stems else ""
            raise InputError(
                f'{self.label}: has no file called after "{site}". {hint}'
                'To join a folder\'s files into one series, name them as in "folder/*.csv".'
            )
        return own[0]


def _stem(name: str) -> str:
    return _SUFFIXES.sub("", name.rstrip("/").rpartition("/")[2]).rpartition("=")[2]


def for_any_site(pattern: str) -> str:
    return re.sub(r"\*?\{name\}\*?", "*", pattern)


class NamePattern:
    """A glob with `{name}` in it. The files are listed once, for all sites."""

    def __init__(self, pattern: str, folder: Path) -> None:
        self._pattern = pattern
        self._by_word: dict[str, list[str]] = defaultdict(list)
        for stored in addresses.matching(for_any_site(pattern), folder):
            for word in set(_WORD.findall(stored.name)):
                self._by_word[word].append(stored.name)

    def of(self, site: str) -> list[str]:
        """The name must stand as whole words, so that `{name}*` keeps Alba from Albano."""
        candidates = min(
            (self._by_word.get(w, []) for w in _WORD.findall(site)), key=len, default=[]
        )
        # Listing may respell the fixed start of an address, so only the rest is compared.
        parts = self._pattern.split("/")
        first = next(n for n, part in enumerate(parts) if NAME in part or glob.has_magic(part))
        tail = "/".join(parts[first:]).replace("**/", "*").replace(NAME, glob.escape(site))
        words = f" {' '.join(_WORD.findall(site))} "
        own = [
            name
            for name in candidates
            if fnmatchcase(f"/{name}", f"*/{tail}")
            and words in f" {' '.join(_WORD.findall(name))} "
        ]
        if not own:
            raise InputError(f"{self._pattern.replace(NAME, site)}: no such file. Check the path.")
        return own


def are_rivals(one: SeriesSet, other: SeriesSet) -> bool:
    """Whether two files give the same series different values, and so cannot be parts of one."""
    theirs = {
        (series.location, series.name): series.parts[0]
        for series in other.series
        if not series.fault
    }
    clashes = [
        _clash(series.parts[0], theirs[series.location, series.name])
        for series in one.series[:20]
        if (series.location, series.name) in theirs and not series.fault
    ]
    return 2 * sum(clashes) >= len(clashes) > 0


def _clash(one: RawSeries, other: RawSeries) -> bool:
    _, mine, theirs = np.intersect1d(
        one.intervals.start, other.intervals.start, return_indices=True
    )
    return bool((np.abs(one.values()[mine] - other.values()[theirs]) > 1e-6).sum() > 24)
