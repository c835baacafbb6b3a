"""The files and folders that a user names, as offers to a study."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dsim.errors import InputError
from dsim.io.series.series_set import differ
from dsim.io.sources import PVGIS
from dsim.study.starter.recognise import Offer, recognise

_NOT_DATA = (".yaml", ".yml", ".md", ".pdf", ".png", ".jpg", ".html", ".docx", ".schema.json")
_OVERLAP_S = 2 * 86_400
"""By how much one year's file may run into the next."""


@dataclass(frozen=True)
class Gathered:
    offers: list[Offer]
    skipped: list[str]
    """Why each file of a folder that is of no use was passed over."""


def gather(names: Sequence[str], folder: Path, given: dict[str, object]) -> Gathered:
    """Paths in the offers are relative to `folder`, the study's."""
    is_named: dict[str, bool] = {}
    for name in names:
        if "://" not in name and not Path(name).exists():
            raise InputError(f"{name}: no such file or folder. Check the path after --from.")
        if _is_folder(Path(name)):
            is_named = {
                relative(str(file), folder): False for file in _within(Path(name))
            } | is_named
        else:
            is_named[relative(name, folder)] = True
    offers: list[Offer] = []
    skipped = []
    for file, named in is_named.items():
        try:
            found = recognise(file, folder, given)
        except InputError as error:
            if named:
                raise
            skipped.append(str(error))
            continue
        for offer in found:
            _add(offers, offer)
    if names and not offers:
        why = f" {skipped[0]}" if skipped else ""
        raise InputError(f"{names[0]}: holds no history, prices or load that can be read.{why}")
    return Gathered(offers, skipped)


def relative(name: str, folder: Path) -> str:
    """A path as a study in `folder` has to write it."""
    if "://" in name:
        return name
    try:
        written = Path(os.path.relpath(name, folder.resolve()))
        if (folder / written).resolve() != Path(name).resolve():  # ".." after a link
            written = Path(os.path.relpath(Path(name).resolve(), folder.resolve()))
    except ValueError:  # On another drive.
        written = Path(name).resolve()
    text = written.as_posix()
    return f"./{text}" if text == PVGIS or text.startswith("~") else text


def _is_folder(path: Path) -> bool:
    is_store = path.suffix == ".zarr" or any((path / f).exists() for f in ("zarr.json", ".zgroup"))
    return path.is_dir() and not is_store


def _within(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")) or path.name.lower().endswith(_NOT_DATA):
            continue
        if not _is_folder(path):
            yield path
        elif not (path.is_symlink() or (path / "manifest.json").exists()):  # Not a run's output.
            yield from _within(path)


def _add(offers: list[Offer], new: Offer) -> None:
    """Add an offer, as further years of an earlier one if it is that."""
    for index, old in enumerate(offers):
        if _continues(old, new):
            labels = {series.label for series in new.series}
            offers[index] = replace(
                old,
                files=old.files + new.files,
                spans=old.spans + new.spans,
                series=tuple(series for series in old.series if series.label in labels),
                questions=new.questions | old.questions,
            )
            return
    offers.append(new)


def _continues(old: Offer, new: Offer) -> bool:
    if (old.kind, old.format) != (new.kind, new.format) or not (old.spans and new.spans):
        return False
    ((first, last),) = new.spans
    if any(
        min(last, end) - max(first, start) > min(_OVERLAP_S, (last - first) / 2)
        for start, end in old.spans
    ):
        return False
    one, other = old.series[0].header, new.series[0].header
    tolerances = {"latitude": 0.01, "longitude": 0.01, "tilt": 1, "azimuth": 1}
    if any(differ(getattr(one, key), getattr(other, key), by) for key, by in tolerances.items()):
        return False
    if (one.latitude is None) != (other.latitude is None) and _stem(old) != _stem(new):
        return False
    mine, theirs = ({(s.label, s.unit) for s in offer.series} for offer in (old, new))
    return bool(mine & theirs) if old.kind == "prices" else mine == theirs


def _stem(offer: Offer) -> str:
    return "".join(filter(str.isalpha, Path(offer.files[0]).name))
