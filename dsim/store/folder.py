"""A local or remote folder whose files appear whole or not at all."""

import errno
import hashlib
import json
import os
import re
import shutil
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import fsspec
from fsspec.implementations.local import LocalFileSystem

from dsim.common.network import redact as redact
from dsim.errors import InputError
from dsim.store.s3 import PROTOCOLS, s3
from dsim.store.transient import patiently

PARALLEL_REQUESTS = 16
_PARALLEL_COPIES = 64
"""More, since their content does not pass through this process."""
SETTLING_SECONDS = 1.0
"""Without conditional writes, how long a rival's write is given to land."""
# What file systems without hard links answer, such as FAT and many network shares.
_NO_LINKS = {errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL, errno.EMLINK, errno.EXDEV}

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


def concurrently(
    work: Callable[[_Item], _Answer], items: Iterable[_Item], most: int = PARALLEL_REQUESTS
) -> list[_Answer]:
    """Several at a time, since an object store takes as long over a small file as a large."""
    with ThreadPoolExecutor(most) as pool:
        return list(pool.map(work, items))


def stays_inside(path: str) -> bool:
    """For a path from a list that anyone may have edited."""
    return not {"", ".", ".."} & set(path.replace("\\", "/").split("/"))


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in _NO_LINKS:
            raise
        with source.open("rb") as original, target.open("xb") as copy:
            shutil.copyfileobj(original, copy)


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

    @property
    def is_known_kind(self) -> bool:
        return self.is_local or self._is_s3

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
        """Write a file unless it exists, and say whether that happened. Of rivals, one wins."""
        try:
            if self.is_local:
                self._create_on_disk(name, content)
            elif self.exists(name):  # Some object stores ignore the condition in silence.
                raise FileExistsError
            else:
                self._ask("pipe_file", name, content, mode="create")
        except FileExistsError:  # A request that was repeated may find its own first try.
            return self.read(name) == content
        except NotImplementedError:
            warnings.warn(
                f"{self.url}: this store has no conditional writes, so two runs that start "
                "together may both go ahead. Start only one at a time.",
                stacklevel=1,
            )
            self.write(name, content)
            time.sleep(SETTLING_SECONDS)
            return self.read(name) == content
        return True

    def _create_on_disk(self, name: str, content: bytes) -> None:
        target = Path(self._path(name))
        whole = target.with_name(f".{target.name}.{uuid.uuid4().hex}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            whole.write_bytes(content)
            _link_or_copy(whole, target)
        except FileNotFoundError:  # A rival has won, and has tidied up since.
            raise FileExistsError from None
        finally:
            whole.unlink(missing_ok=True)

    def copy(self, source: str, target: str, make_parent: bool = True) -> None:
        """On a disk this is a hard link, which takes no room, and the target must be new."""
        if not self.is_local:
            self._ask("cp_file", source, self._path(target))
            return
        if make_parent:
            Path(self._path(target)).parent.mkdir(parents=True, exist_ok=True)
        _link_or_copy(Path(self._path(source)), Path(self._path(target)))

    def copy_all(self, sources: Mapping[str, str]) -> None:
        """`sources` are by their targets."""
        self.each(lambda target: self.copy(sources[target], target), sources, _PARALLEL_COPIES)

    def are_linked(self, one: str, other: str) -> bool:
        """Whether two names are of one file on a disk."""
        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local and (found := Path(self.url, one).stat()).st_nlink > 1:
                return os.path.samestat(found, Path(self.url, other).stat())
        return False

    def exists(self, name: str = "") -> bool:
        return bool(self._ask("exists", name))

    def names(self) -> list[str]:
        """What lies directly in the folder."""
        try:
            entries = self._ask("ls", "", detail=False)
        except (FileNotFoundError, NotADirectoryError):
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
        """On a disk. A file with several names counts once."""
        sizes = {}
        for name in self.files():
            with suppress(FileNotFoundError):
                found = Path(self.url, name).stat()
                sizes[found.st_ino or name] = found.st_size
        return sum(sizes.values())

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

    def each(
        self,
        work: Callable[[_Item], _Answer],
        items: Iterable[_Item],
        most: int = PARALLEL_REQUESTS,
    ) -> list[_Answer]:
        """Work on this folder's files: in turn on a disk, and else concurrently."""
        return list(map(work, items)) if self.is_local else concurrently(work, items, most)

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
