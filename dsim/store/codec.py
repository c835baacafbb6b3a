"""Datasets and tables as bytes, with no pickles, and fingerprints of what they depend on."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from dsim.common.notices import Notice
from dsim.store.csv_text import as_csv
from dsim.store.zarr_store import FORMAT_VERSION
from dsim.version import VERSION

_FORMULA_START = re.compile(r"^('*[=+\-@\t\r])")
_GUARDED = re.compile(r"^'('*[=+\-@\t\r])")


def fingerprint(*parts: object) -> str:
    """A short digest of settings, arrays and tables. A new release changes every one."""
    described = json.dumps([VERSION, FORMAT_VERSION, *parts], default=_describe, sort_keys=True)
    return checksum(described.encode())[:24]


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _describe(part: object) -> object:
    if isinstance(part, BaseModel):
        return part.model_dump(mode="json")
    if isinstance(part, pd.DataFrame):
        return [str(part.index[0]), [[name, part[name].to_numpy()] for name in part]]
    if isinstance(part, np.ndarray):
        return [part.shape, part.dtype.str, checksum(part.tobytes())]
    if isinstance(part, np.generic):
        return part.item()
    if isinstance(part, slice):
        return [part.start, part.stop]
    raise TypeError(f"cannot fingerprint {type(part)}")


def dataset_bytes(dataset: xr.Dataset) -> bytes:
    about = {
        "attrs": dataset.attrs,
        "coords": list(dataset.coords),
        "variables": {name: [v.dims, v.attrs] for name, v in dataset.variables.items()},
    }
    arrays: dict[str, Any] = {str(name): v.to_numpy() for name, v in dataset.variables.items()}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, _about=json.dumps(about), **arrays)
    return buffer.getvalue()


def dataset_from(content: bytes) -> xr.Dataset:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        about = json.loads(str(arrays["_about"]))
        variables = {
            name: xr.Variable(dims, arrays[name], attrs)
            for name, (dims, attrs) in about["variables"].items()
        }
    return xr.Dataset(variables, attrs=about["attrs"]).set_coords(about["coords"])


@dataclass
class Bundle:
    """Tables and other files of an output, with the notes that go with them."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What the figures assume."""
    warnings: list[Notice] = field(default_factory=list)
    """What to know before acting on them."""

    def add(self, other: "Bundle") -> None:
        vars(self).update(vars(Bundle.joined([self, other])))

    @classmethod
    def joined(cls, bundles: Iterable["Bundle"]) -> "Bundle":
        """Tables of one name are joined end to end, and each note is kept once."""
        whole, parts = cls(), dict[str, list[pd.DataFrame]]()
        for bundle in bundles:
            for name, table in bundle.tables.items():
                parts.setdefault(name, []).append(table)
            whole.files |= bundle.files
            whole.notes += bundle.notes
            whole.warnings += bundle.warnings
        tables = {name: pd.concat(own, ignore_index=True) for name, own in parts.items()}
        warnings = {str(own): own for own in whole.warnings}
        return cls(tables, whole.files, [*dict.fromkeys(whole.notes)], [*warnings.values()])

    def to_bytes(self, encode: Callable[[pd.DataFrame], bytes] | None = None) -> bytes:
        """`encode` may be a quicker `csv_bytes`."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("notes", json.dumps([self.notes, [*map(vars, self.warnings)]]))
            for name, table in self.tables.items():
                archive.writestr(f"tables/{name}", (encode or csv_bytes)(table))
            for name, content in self.files.items():
                archive.writestr(f"files/{name}", content)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Bundle":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            notes, warnings = json.loads(archive.read("notes"))
            bundle = cls(notes=notes, warnings=[*map(Notice.of_json, warnings)])
            for entry in archive.namelist():
                kind, _, name = entry.partition("/")
                if kind == "tables":
                    bundle.tables[name] = table_from(archive.read(entry))
                elif kind == "files":
                    bundle.files[name] = archive.read(entry)
        return bundle


def csv_bytes(table: pd.DataFrame) -> bytes:
    """CSV in which no text can run as a spreadsheet formula: such text gets a leading quote."""
    guarded = _on_text(table, _FORMULA_START, r"'\1")
    for name in guarded.select_dtypes("float32"):  # Their shortest form, with no false digits.
        guarded[name] = guarded[name].astype("str")
    guarded.columns = [_FORMULA_START.sub(r"'\1", str(name)) for name in table.columns]
    return as_csv(guarded)


def table_from(content: bytes) -> pd.DataFrame:
    """The inverse of `csv_bytes`. Names stay text, even "007" and "NA"."""
    texts = "location", "contract", "member", "community", "period", "group", "group_by", "case"
    names = dict.fromkeys(texts, "str")
    table = pd.read_csv(io.BytesIO(content), dtype=names, keep_default_na=False, na_values=[""])
    return _on_text(table, _GUARDED, r"\1")


def _on_text(table: pd.DataFrame, pattern: re.Pattern[str], replacement: str) -> pd.DataFrame:
    table = table.copy(deep=False)
    for name in table.select_dtypes(["object", "str"]):
        texts = [cell for cell in table[name].unique() if isinstance(cell, str)]
        if changes := {t: pattern.sub(replacement, t) for t in texts if pattern.match(t)}:
            table[name] = table[name].replace(changes)
    return table
