"""Small files of a store that a later task will want together, copied into one object.

An object store takes as long over a small file as over a large one. The store stays the record:
a parcel lasts for one run, and whatever is not in it is read from the store.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dsim.pipeline.engine.scratch import Arrays, Scratch
from dsim.store.folder import Folder, Readable

_LARGEST_BYTES = 2**20
"""A larger file is worth a request of its own."""


@dataclass(frozen=True)
class Parcel:
    scratch: Scratch
    store: Folder
    name: str

    @property
    def is_useful(self) -> bool:
        return not self.store.is_local

    def send(self, files: Mapping[str, bytes]) -> None:
        if self.is_useful:
            small = (path for path, content in files.items() if len(content) <= _LARGEST_BYTES)
            self.scratch.put(self.name, {p: np.frombuffer(files[p], np.uint8) for p in small})

    def open(self) -> Readable:
        """The store, read through the parcel if one was sent."""
        arrays = self.scratch.find(self.name) if self.is_useful else None
        return self.store if arrays is None else _Opened(self.store, dict(arrays))


@dataclass(frozen=True, eq=False)
class _Opened:
    store: Folder
    copies: Arrays

    def read(self, name: str) -> bytes | None:
        return self.copies[name].tobytes() if name in self.copies else self.store.read(name)

    def files(self) -> list[str]:
        return self.store.files()
