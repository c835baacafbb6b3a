"""What the tasks of one run hand to each other, through a folder of the run's own."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsim.common.arrays import Array
from dsim.errors import RunError
from dsim.store.chunks import seal, unsealed
from dsim.store.folder import Folder
from dsim.store.lease import Lease
from dsim.store.output import Output

Arrays = Mapping[str, Array]


@dataclass(frozen=True)
class Scratch:
    """Named sets of arrays, which last as long as the run."""

    output: Output
    lease: Lease
    part: str = ""
    """Keeps a case's arrays apart from the study's."""

    def put(self, name: str, arrays: Arrays) -> None:
        buffer, named = io.BytesIO(), dict[str, Any](arrays)
        np.savez(buffer, allow_pickle=False, **named)
        self.lease.check()
        self.folder.write(name, content := buffer.getvalue(), seal(content))

    def find(self, name: str) -> Arrays | None:
        """Each array is unpacked when it is asked for."""
        content = unsealed(self.folder.read(name))
        return None if content is None else np.load(io.BytesIO(content), allow_pickle=False)

    def get(self, name: str) -> Arrays:
        if (arrays := self.find(name)) is None:
            raise RunError(f"{self.folder.url}/{name} vanished during the run. Run it again.")
        return arrays

    @property
    def folder(self) -> Folder:
        whole = self.output.folder / self.lease.scratch
        return whole / self.part if self.part else whole
