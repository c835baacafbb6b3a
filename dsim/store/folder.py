"""A local or remote folder whose files appear whole or not at all."""

import hashlib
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
from typing import Any, Protocol, TypeVar, cast

import fsspec
from fsspec.implementations.local import LocalFileSystem

from dsim.errors import InputError
from dsim.network import redact as redact
from dsim.store.s3 import PROTOCOLS, s3
from dsim.store.transient import patiently

PARALLEL_REQUESTS = 16
_PARTIAL = re.compile(r"\.(.+)\.\w+\.partial")

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


def json_object(content: bytes | None) -> dict[str, Any] | None:
    """None also for content that is damaged."""
    try:
        parsed = json.loads(content or b"null")
    except ValueError:
        return None
    return parsed if isinstance(parsed, dict) else None


def json_bytes(content: object) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode()


def concurrently(work: Callable[[_Item], _Answer], items: Iterable[_Item]) -> list[_Answer]:
    """Several at a time, since an object store takes as long over a small file as a large."""
    with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
        return list(pool.map(work, items))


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
            (folder := cls(url.rstrip("/")))._locate()
        except (ImportError, ValueError) as error:
            hint = 'For s3://, install dsim with its "s3" extra.'
            raise InputError(
                f"{url}: this kind of store cannot be opened ({error}). {hint}"
            ) from None
        return folder

    def __truediv__(self, name: str) -> "Folder":
        return Folder(f"{self.url}/{name}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def read(self, name: str, most_bytes: int | None = None) -> bytes | None:
        """A file's content, or its beginning, or None if there is no such file."""
        part = {"start": 0, "end": most_bytes} if most_bytes else {}
        try:
            return cast(bytes, self._ask("cat_file", name, **part))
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
        return self.each(self.read, names)

    def write_all(self, files: Mapping[str, bytes]) -> None:
        self.each(lambda name: self.write(name, files[name]), files)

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
        return list(self.listing())

    def listing(self) -> dict[str, str]:
        """The same, each with its MD5 digest where the store may have given that away."""
        inside = f"{self._path('')}/"
        if self.is_local:  # fsspec would look at each file, which more than doubles the time.
            paths = (f"{at}/{name}" for at, _, names in os.walk(self.url) for name in names)
            return {path.replace(os.sep, "/").removeprefix(inside): "" for path in sorted(paths)}
        tags = self._ask("etags", "") if self._is_s3 else dict.fromkeys(self._ask("find", ""), "")
        return {path.removeprefix(inside): tag for path, tag in tags.items()}

    def differing(self, files: Mapping[str, bytes], listing: Mapping[str, str]) -> dict[str, bytes]:
        """Those files that the folder does not hold so. Few are read, given its `listing`."""

        def is_held(name: str) -> bool:
            digest = hashlib.md5(files[name], usedforsecurity=False).hexdigest()
            return name in listing and (listing[name] == digest or self.read(name) == files[name])

        held = zip(files, self.each(is_held, files), strict=True)
        return {name: files[name] for name, is_same in held if not is_same}

    def size_bytes(self) -> int:
        return int(self._ask("du", "")) if self.exists() else 0

    def remove(self, *names: str) -> None:
        """Delete those of the named files that exist. It is an error if any stays."""
        if len(names) > 1 and self._is_s3:
            inside = f"{self._path('')}/"
            refused = patiently(lambda: s3().delete([inside + name for name in names]), self.url)
            names = tuple(path.removeprefix(inside) for path in refused)  # Alone, each says why.
        self.each(self._remove_one, names)

    def clear(self) -> None:
        """Delete the whole folder. It is an error if anything stays."""
        if self.is_local:
            with suppress(FileNotFoundError):
                shutil.rmtree(self.url)
        else:
            self.remove(*self.files())

    def sweep(self, names: Iterable[str]) -> None:
        """Delete what killed writers of the named files have left."""
        targets = {Path(self.url, name) for name in names if self.is_local}
        for parent in {target.parent for target in targets}:
            for partial in parent.glob(".*.partial"):
                if (of := _PARTIAL.fullmatch(partial.name)) and parent / of[1] in targets:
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
            self.each(copy, [name for name in self.files() if name != last])
            copy(last)

    def each(self, work: Callable[[_Item], _Answer], items: Iterable[_Item]) -> list[_Answer]:
        """Work on this folder's files: in turn on a disk, and else concurrently."""
        return list(map(work, items)) if self.is_local else concurrently(work, items)

    @property
    def _is_s3(self) -> bool:
        return self.url.startswith(PROTOCOLS)

    def _remove_one(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._ask("rm_file", name)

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
        if self._is_s3:
            return s3(), self.url.partition("://")[2]
        # Other processes write here too, so a remembered listing would mislead.
        return cast(tuple[Any, str], fsspec.core.url_to_fs(self.url, use_listings_cache=False))
