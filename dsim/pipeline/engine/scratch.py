"""What the tasks of one run hand to each other, through the output's cache."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsim.arrays import Array
from dsim.errors import RunError
from dsim.store.lease import Lease
from dsim.store.output import Output

_PREFIX = "scratch-"

Arrays = Mapping[str, Array]


@dataclass(frozen=True)
class Scratch:
    """Named sets of arrays, which last as long as the run."""

    output: Output
    lease: Lease

    def put(self, name: str, arrays: Arrays) -> None:
        buffer, named = io.BytesIO(), dict[str, Any](arrays)
        np.savez(buffer, allow_pickle=False, **named)
        self.lease.check()
        self.output.remember(self._key(name), buffer.getvalue())

    def find(self, name: str) -> Arrays | None:
        """Each array is unpacked when it is asked for."""
        content = self.output.recall(self._key(name))
        return None if content is None else np.load(io.BytesIO(content), allow_pickle=False)

    def get(self, name: str) -> Arrays:
        if (arrays := self.find(name)) is None:
            where = f"{self.output.cache.url}/{self._key(name)}"
            raise RunError(f"{where} vanished during the run. Run it again.")
        return arrays

    def clear(self, keep_own: bool = False) -> None:
        """That of runs that were killed, too."""
        keys = {key for key in self.output.remembered() if key.startswith(_PREFIX)}
        own = {key for key in keys if keep_own and key.startswith(self._key(""))}
        self.output.cache.remove(*keys - own)

    def _key(self, name: str) -> str:
        return f"{_PREFIX}{self.lease.token}-{name}"
