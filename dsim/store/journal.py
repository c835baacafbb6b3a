"""Format 2 published a run through one file, the journal, which a killed run may have left."""

import io
import json
import zipfile
from typing import Any

from dsim.store.chunks import is_sealed
from dsim.store.folder import stays_inside
from dsim.store.output import STORES, Output
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import attributes, attributes_in, refuse_newer

JOURNAL, STAGING = ".dsim/journal", ".dsim/staging"
TABLES = ".dsim/tables.json"
"""Format 2 listed the tables here as well as in the manifest, which may be lost."""


def read_journal(output: Output) -> dict[str, Any] | None:
    """The fields of the `Publication` that it holds."""
    if not is_sealed(content := output.folder.read(JOURNAL)):
        return None
    parts: dict[str, dict[str, bytes]] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        manifest, outdated = json.loads(archive.read("about"))
        for entry in archive.namelist():
            part, _, path = entry.partition("/")
            if stays_inside(path):
                parts.setdefault(part, {})[path] = archive.read(entry)
    refuse_newer(manifest, output.folder.url)
    stores, chunks = {name: parts[name] for name in STORES if name in parts}, {}
    for name, small in stores.items():
        if not (key := str(attributes_in(small[ROOT])["key"])).isalnum():
            return None
        is_moved = attributes(output.folder / name).get("key") == key
        chunks[name] = output.folder / (name if is_moved else f"{STAGING}/{name}/{key}")
    files = parts.get("files", {})
    return {
        "manifest": manifest,
        "stores": stores,
        "chunks": chunks,
        "files": files,
        "outdated": outdated,
    }
