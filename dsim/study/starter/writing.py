"""Where a first study is written. No file is ever overwritten."""

import json
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from dsim.errors import InputError
from dsim.study.json_schema import study_schema

SCHEMA_FILE = "study.schema.json"


def template() -> str:
    return files("dsim.study").joinpath("template.yaml").read_text(encoding="utf-8")


def free_path(path: Path) -> Path:
    """The file that `dsim init PATH` means, refused before any question if it cannot be written."""
    path = path / "study.yaml" if path.is_dir() else path
    if path.exists() or path.is_symlink():
        raise InputError(f"{path}: File exists. Name another file.")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder. Make it, or name another file.")
    return path


def write_study(path: Path, text: str) -> None:
    """Write a study, and beside it the JSON Schema by which an editor completes its keys."""
    try:
        _create(path, f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name another file.") from None
    with suppress(FileExistsError):  # That of another study in the folder serves this one too.
        _create(path.with_name(SCHEMA_FILE), json.dumps(study_schema(), indent=2) + "\n")


def _create(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8", newline="\n") as file:
        file.write(text)
