"""A local or remote folder whose files appear whole or not at all."""

import json
import os
import re
import uuid
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import fsspec
from fsspec.implementations.local import LocalFileSystem

from dsim.errors import InputError

_PARALLEL_REQUESTS = 16
_PASSWORD = r"(?<=://)[^/\s@]*:[^\s@]*@"
# Any query may be a signature, but for dsim's own to PVGIS, which users need to fetch by hand.
_QUERY = r"(?<=[^\s?])(?<!/seriescalc)\?[^\s\"']*=[^\s\"']*"
_SECRETS = re.compile(f"{_PASSWORD}|{_QUERY}")


def redact(text: str) -> str:
    """Text without the passwords and signed queries of any URLs in it."""
    return _SECRETS.sub("", text) if "://" in text else text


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
        fs, path = self._locate(name)
        try:
            return cast(bytes, fs.cat_file(path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def read_json(self, name: str) -> dict[str, Any] | None:
        """None also for a file that is damaged."""
        try:
            content = json.loads(self.read(name) or b"null")
        except ValueError:
            return None
        return content if isinstance(content, dict) else None

    def write(self, name: str, *parts: bytes) -> None:
        fs, path = self._locate(name)
        if not self.is_local:
            fs.pipe_file(path, b"".join(parts))
            return
        target = Path(path)
        partial = target.with_name(f".{target.name}.{uuid.uuid4().hex}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.writelines(parts)
            partial.replace(target)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def read_all(self, names: Sequence[str]) -> list[bytes | None]:
        """Several at a time, since an object store takes as long over a small file as a large."""
        with ThreadPoolExecutor(1 if self.is_local else _PARALLEL_REQUESTS) as pool:
            return list(pool.map(self.read, names))

    def write_all(self, files: Mapping[str, bytes]) -> None:
        with ThreadPoolExecutor(1 if self.is_local else _PARALLEL_REQUESTS) as pool:
            list(pool.map(self.write, files, files.values()))

    def write_json(self, name: str, content: object) -> None:
        self.write(name, json.dumps(content, indent=1, ensure_ascii=False).encode())

    def create(self, name: str, content: bytes) -> bool:
        """Write a file unless it exists, and say whether that happened."""
        fs, path = self._locate(name)
        if self.is_local:
            fs.makedirs(fs._parent(path), exist_ok=True)
        elif fs.exists(path):  # Not every object store honours the conditional write below.
            return False
        try:
            fs.pipe_file(path, content, mode="create")
        except FileExistsError:
            return False
        return True

    def exists(self, name: str = "") -> bool:
        fs, path = self._locate(name)
        return bool(fs.exists(path))

    def names(self) -> list[str]:
        """What lies directly in the folder."""
        fs, path = self._locate("")
        try:
            return sorted(entry.rstrip("/").rsplit("/")[-1] for entry in fs.ls(path, detail=False))
        except FileNotFoundError:
            return []

    def files(self) -> list[str]:
        """Every file below the folder, by relative path."""
        fs, path = self._locate("")
        return [found.removeprefix(f"{path}/") for found in fs.find(path)]

    def size_bytes(self) -> int:
        fs, path = self._locate("")
        return int(fs.du(path)) if fs.exists(path) else 0

    def remove(self, *names: str) -> None:
        """Delete the named files or, with no names, the whole folder."""
        fs, path = self._locate("")
        if len(names) > _PARALLEL_REQUESTS and not self.is_local:
            if held := set(names).intersection(self.files()):
                fs.rm([f"{path}/{name}" for name in held])
        elif names:
            for name in names:
                with suppress(FileNotFoundError):
                    fs.rm_file(f"{path}/{name}")
        elif self.is_local:
            with suppress(FileNotFoundError):
                fs.rm(path, recursive=True)
        elif found := fs.find(path):
            fs.rm(found)

    def move_to(self, target: "Folder") -> None:
        """A rename on disk. Object stores copy first, so an interrupted move loses nothing."""
        fs, source = self._locate("")
        destination = target._locate("")[1]
        if self.is_local:
            Path(source).rename(destination)
        elif names := self.files():
            fs.copy([f"{source}/{n}" for n in names], [f"{destination}/{n}" for n in names])
            self.remove()

    def take(self, name: str, source: "Folder") -> None:
        """Move one file here from another folder of the same store, replacing any in its way."""
        (fs, path), (_, origin) = self._locate(name), source._locate(name)
        if self.is_local:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            Path(origin).replace(path)
        else:
            fs.cp_file(origin, path)

    def _locate(self, name: str) -> tuple[Any, str]:
        if self.is_local:
            fs, root = LocalFileSystem(), self.url
        else:
            # Other processes write here too, so a remembered listing would mislead.
            fs, root = fsspec.core.url_to_fs(self.url, use_listings_cache=False)
        return fs, f"{root}/{name}".rstrip("/")
