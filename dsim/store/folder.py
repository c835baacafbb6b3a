"""A local or remote folder whose files appear whole or not at all."""

import glob
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, cast

import fsspec
from fsspec.implementations.local import LocalFileSystem

from dsim.errors import InputError
from dsim.network import redact as redact
from dsim.store.transient import patiently

_PARALLEL_REQUESTS = 16


def json_object(content: bytes | None) -> dict[str, Any] | None:
    """None also for content that is damaged."""
    try:
        parsed = json.loads(content or b"null")
    except ValueError:
        return None
    return parsed if isinstance(parsed, dict) else None


def json_bytes(content: object) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode()


class Readable(Protocol):
    """A folder, or a view that stands for one."""

    def read(self, name: str) -> bytes | None: ...

    def files(self) -> list[str]: ...


@dataclass(frozen=True)
class Folder:
    """Only the address is held, so each process finds its own credentials."""

    url: str

    @classmethod
    def at(cls, place: str | os.PathLike[str]) -> "Folder":
        url = os.fspath(place).removeprefix("file://")
        # fsspec reads :: as a chain of stores, and on a remote one would delete by wildcards.
        if special := re.search(r"::|[*?\[\]]" if "://" in url else "::", redact(url)):
            raise InputError(f'{redact(url)}: an address cannot hold "{special[0]}". Rename it.')
        if "://" not in url:
            return cls(Path(url).expanduser().absolute().as_posix())
        if redact(url) != url:
            raise InputError(
                f"{redact(url)}: an output's address must hold no credentials, since it is "
                "logged. Put them in the environment of the driver and the workers."
            )
        try:
            fsspec.core.url_to_fs(url)
        except (ImportError, ValueError) as error:
            hint = 'For s3://, install dsim with its "s3" extra.'
            raise InputError(
                f"{url}: this kind of store cannot be opened ({error}). {hint}"
            ) from None
        return cls(url.rstrip("/"))

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.url}/{name}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def read(self, name: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
        try:
            return cast(bytes, self._ask("cat_file", name))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def read_json(self, name: str) -> dict[str, Any] | None:
        return json_object(self.read(name))

    def write(self, name: str, *parts: bytes) -> None:
        if not self.is_local:
            self._ask("pipe_file", name, b"".join(parts))
            return
        target = Path(self._path(name))
        partial = target.with_name(f".{target.name}.{uuid.uuid4().hex}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.writelines(parts)
            partial.replace(target)
        except BaseException as error:
            partial.unlink(missing_ok=True)
            if isinstance(error, OSError) and error.errno:  # A full disk names no file by itself.
                raise OSError(error.errno, error.strerror, str(target)) from None
            raise

    def read_all(self, names: Sequence[str]) -> list[bytes | None]:
        return self._each(self.read, names)

    def write_all(self, files: Mapping[str, bytes]) -> None:
        self._each(lambda name: self.write(name, files[name]), files)

    def write_json(self, name: str, content: object) -> None:
        self.write(name, json_bytes(content))

    def create(self, name: str, content: bytes) -> bool:
        """Write a file unless it exists, and say whether that happened."""
        if self.is_local:
            Path(self._path(name)).parent.mkdir(parents=True, exist_ok=True)
        elif self.exists(name):  # Not every object store honours the conditional write below.
            return False
        try:
            self._ask("pipe_file", name, content, mode="create")
        except FileExistsError:
            return False
        return True

    def exists(self, name: str = "") -> bool:
        return bool(self._ask("exists", name))

    def names(self) -> list[str]:
        """What lies directly in the folder."""
        try:
            entries = self._ask("ls", "", detail=False)
        except FileNotFoundError:
            return []
        return sorted(entry.rstrip("/").rsplit("/")[-1] for entry in entries)

    def files(self) -> list[str]:
        """Every file below the folder, by relative path."""
        inside = f"{self._path('')}/"
        return [found.removeprefix(inside) for found in self._ask("find", "")]

    def size_bytes(self) -> int:
        return int(self._ask("du", "")) if self.exists() else 0

    def remove(self, *names: str) -> None:
        """Delete those of the named files that exist. It is an error if any stays."""
        if len(names) > _PARALLEL_REQUESTS and not self.is_local:
            self._remove_in_bulk(set(names).intersection(self.files()))
        else:
            self._each(self._remove_one, names)

    def clear(self) -> None:
        """Delete the whole folder. It is an error if anything stays."""
        if self.is_local:
            with suppress(FileNotFoundError):
                shutil.rmtree(self.url)
        else:
            self._remove_in_bulk(set(self.files()))

    def sweep(self, names: Iterable[str]) -> None:
        """Delete what killed writers of the named files have left."""
        for target in (Path(self._path(name)) for name in names if self.is_local):
            for partial in target.parent.glob(f".{glob.escape(target.name)}.*.partial"):
                partial.unlink(missing_ok=True)

    def hand_over(self, target: "Folder", last: str) -> None:
        """Make `target` hold these files, with `last` there only once all the others are.

        On disk this is a rename. An object store copies, and the originals stay.
        """

        def copy(name: str) -> None:
            self._ask("cp_file", name, target._path(name))

        if self.is_local:
            Path(self.url).rename(target.url)
        else:
            self._each(copy, [name for name in self.files() if name != last])
            copy(last)

    def _remove_one(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._ask("rm_file", name)

    def _remove_in_bulk(self, names: set[str]) -> None:
        if names:
            fs, root = self._locate()
            patiently(lambda: fs.rm([f"{root}/{name}" for name in names]), self.url)
            # s3fs keeps quiet about the keys that a bulk delete refuses. Alone, each says why.
            self._each(self._remove_one, names.intersection(self.files()))

    def _each(self, work: Callable[[str], Any], names: Iterable[str]) -> list[Any]:
        """Several at a time, since an object store takes as long over a small file as a large."""
        if self.is_local:
            return [work(name) for name in names]
        with ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
            return list(pool.map(work, names))

    def _ask(self, method: str, name: str, *arguments: object, **options: object) -> Any:
        """Call a method of the file system on one path."""
        fs, root = self._locate()
        path, where = f"{root}/{name}".rstrip("/"), f"{self.url}/{name}".rstrip("/")
        try:
            return patiently(lambda: getattr(fs, method)(path, *arguments, **options), where)
        except PermissionError as error:
            if error.filename:
                raise
            raise PermissionError(f"{where}: {error}") from None

    def _path(self, name: str) -> str:
        return f"{self._locate()[1]}/{name}".rstrip("/")

    def _locate(self) -> tuple[Any, str]:
        if self.is_local:
            return LocalFileSystem(), self.url
        # Other processes write here too, so a remembered listing would mislead.
        return cast(tuple[Any, str], fsspec.core.url_to_fs(self.url, use_listings_cache=False))
