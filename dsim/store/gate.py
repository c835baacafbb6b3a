"""How the lease's holder changes files whose names the next run will use too.

On a disk, every change is a rename from or into a folder of the holder's own. Whoever takes over
removes that folder first, so nothing that the old holder still tries can succeed.

An object store cannot rename. There a file is put in place by a copy, whose source is deleted by
the run that outdates it. Only a delete cannot be stopped, and `top_level.restore` undoes that.
"""

import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dsim.store.folder import Folder


@dataclass(frozen=True)
class Gate:
    folder: Folder
    name: str
    """Like all paths here, it is relative to `folder`."""

    def open(self) -> None:
        """Only once, or it would undo being closed."""
        if self.folder.is_local:
            self._path(self.name).mkdir(parents=True)

    def place(self, sources: Mapping[str, str]) -> None:
        """Make each path a copy of its source."""
        if not self.folder.is_local:
            self.folder.copy_all(sources)
            return
        for target, source in sources.items():
            self.folder.copy(source, passing := self._passing(), make_parent=False)
            self._path(target).parent.mkdir(parents=True, exist_ok=True)
            self._path(passing).replace(self._path(target))

    def remove(self, paths: Iterable[str]) -> None:
        """Files, and on a disk also folders."""
        if not self.folder.is_local:
            self.folder.remove(*paths)
            return
        for path in paths:
            with suppress(FileNotFoundError):
                passing = self._path(path).replace(self._path(self._passing()))
                is_folder = passing.is_dir() and not passing.is_symlink()
                shutil.rmtree(passing, ignore_errors=True) if is_folder else passing.unlink()

    def clear(self, folders: Iterable[str]) -> None:
        if self.folder.is_local:
            self.remove(folders)
        else:
            self.folder.each(lambda name: (self.folder / name).clear(), folders)

    def _passing(self) -> str:
        return f"{self.name}/{uuid.uuid4().hex}"

    def _path(self, name: str) -> Path:
        return Path(self.folder.url, name)
