"""Where inputs are stored: paths, globs and fsspec addresses, and the bytes behind them."""

import glob
import hashlib
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, cast

import fsspec
from fsspec.implementations.local import LocalFileSystem

from dsim.common.network import is_transient, redact
from dsim.errors import InputError, suggestion
from dsim.io.sources import without_credentials
from dsim.io.tables import files

HASHED_BYTES = 64 * 2**20
"""A lazily read file up to this size is known by its content, and a larger one by its listing."""

SMALL_BYTES = 2**22
"""A remote file up to this size is fetched in one request, and a larger one in such blocks."""

FRESH = {"use_listings_cache": False}
"""Inputs change between the runs of one process, so a remembered listing would mislead."""

_VERSION_KEYS = ("ETag", "etag", "md5Hash", "mtime", "LastModified", "last_modified", "created")


@dataclass(frozen=True, eq=False)
class Stored:
    """A file or a folder, on disk or remote. `name` is how the study and messages spell it."""

    name: str
    store: Any
    """The fsspec file system."""
    path: str

    @property
    def is_local(self) -> bool:
        return isinstance(self.store, LocalFileSystem)

    @property
    def is_folder(self) -> bool:
        return bool(self._info["type"] == "directory")

    @cached_property
    def is_zarr(self) -> bool:
        with reaching(self.name):
            roots = (f"{self.path}/{name}" for name in ("zarr.json", ".zgroup"))
            return self.is_folder and any(map(self.store.exists, roots))

    @property
    def size(self) -> int:
        """In bytes; 0 where a web server does not say."""
        return int(self._info.get("size") or 0)

    @cached_property
    def opening(self) -> bytes:
        """The first four bytes, which tell a binary format."""
        if self.is_folder:
            return b""
        with reaching(self.name):
            if self._is_fetched_whole:
                return self._content[:4]
            return bytes(self.store.cat_file(self.path, start=0, end=4)[:4])

    def read(self) -> bytes:
        if self.is_local or self.is_folder:
            return files.read_bytes(self.name, Path(self.path), is_folder=self.is_folder)
        return self._content

    def stream(self) -> BinaryIO:
        """The file, open for reading here and there."""
        with reaching(self.name):
            blocks = {"block_size": SMALL_BYTES, "cache_options": {"maxblocks": 4}}
            return cast(BinaryIO, self.store.open(self.path, cache_type="blockcache", **blocks))

    def entries(self) -> list[str]:
        """The names of what lies directly in the folder, without hidden files."""
        with reaching(self.name):
            names = (_last_part(path) for path in self.store.ls(self.path, detail=False))
            return sorted(name for name in names if not name.startswith((".", "~$")))

    def digest(self) -> str:
        """What changes whenever the file or Zarr store does, at little cost however large."""
        if self._is_fetched_whole:
            return hashlib.sha256(self._content).hexdigest()
        if not self.is_local or sum(i["size"] for i in self._listing.values()) > HASHED_BYTES:
            return f"listing:{signature([self])}"
        with reaching(self.name):
            return files.digest(Path(self.path))

    def require_unchanged(self) -> None:
        """Refuse a local file that was replaced since it was found, and so since it was opened."""
        if self.is_local and not self.is_folder:
            with reaching(self.name):
                if _version(self.store.info(self.path)) != _version(self._info):
                    raise InputError(f"{self.name}: changed while it was being read. Run again.")

    @property
    def _is_fetched_whole(self) -> bool:
        return not (self.is_local or self.is_folder) and self.size <= SMALL_BYTES

    @cached_property
    def _content(self) -> bytes:
        files.check_size(self.name, self.size)
        with reaching(self.name):
            if self.size:
                return bytes(self.store.cat_file(self.path))
            with self.store.open(self.path) as stream:
                return files.limited(self.name, stream, files.MAX_BYTES)

    @cached_property
    def _info(self) -> dict[str, Any]:
        with reaching(self.name):
            return dict(self.store.info(self.path))

    @cached_property
    def _listing(self) -> dict[str, dict[str, Any]]:
        """What the store says of the file, or of each one below the folder."""
        if not self.is_folder:
            return {"": self._info}
        with reaching(self.name):
            found = self.store.find(self.path, detail=True)
        return {path.removeprefix(self.path): found[path] for path in sorted(found)}


class Unpacked(Stored):
    """A member of an archive, which is held in memory."""

    @classmethod
    def of(cls, document: files.Document) -> "Unpacked":
        member, data = cls(document.name, None, document.name), document.data
        vars(member).update(
            _info={"type": "file", "size": len(data)}, _content=data, opening=data[:4]
        )
        return member

    def stream(self) -> BinaryIO:
        return io.BytesIO(self._content)


def signature(found: Iterable[Stored]) -> str:
    """A hash of the names, sizes and times of change (or ETags) of files, and those in folders."""
    lines = (
        f"{stored.name}{path} {_version(info)}"
        for stored in found
        for path, info in stored._listing.items()
    )
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _version(info: dict[str, Any]) -> str:
    stated = next((info[key] for key in _VERSION_KEYS if info.get(key)), info.get("Last-Modified"))
    return f"{info.get('size')} {stated}"


def find(patterns: list[str], folder: Path) -> list[Stored]:
    """What paths, addresses and globs stand for. A relative path starts at `folder`."""
    found: dict[str, Stored] = {}
    for pattern in patterns:
        if not (matches := matching(pattern, folder)):
            raise _absent(pattern, folder)
        found |= {stored.name: stored for stored in matches}
    return list(found.values())


def matching(pattern: str, folder: Path) -> list[Stored]:
    """The same for one pattern; empty if there is nothing."""
    if "://" not in pattern:
        written, disk = Path(pattern).expanduser(), LocalFileSystem()
        with reaching(pattern):
            if (folder / written).exists():
                return [Stored(pattern, disk, (folder / written).resolve().as_posix())]
            names = sorted(glob.glob(str(written), root_dir=folder, recursive=True))  # noqa: PTH207
            return [Stored(name, disk, (folder / name).resolve().as_posix()) for name in names]
    store, path = _store_of(pattern)
    with reaching(pattern):
        # Not `exists`, which some stores answer with "no" when they mean "not allowed".
        with suppress(FileNotFoundError):
            return [_described(pattern, store, path, store.info(path))]
        with suppress(FileNotFoundError):
            found = store.glob(path, detail=True) if glob.has_magic(path) else {}
            chain = "".join(pattern.partition("::")[1:]) if _is_in_archive(pattern) else ""
            return [
                _described(store.unstrip_protocol(match) + chain, store, match, found[match])
                for match in sorted(found)
                if not _last_part(match).startswith(".")
            ]
    return []


def _is_in_archive(address: str) -> bool:
    """As in zip://*.csv::s3://bucket/all.zip, unlike simplecache::s3://bucket/*.csv."""
    return "::" in address and "://" in address.partition("::")[0]


def _described(name: str, store: Any, path: str, info: dict[str, Any]) -> Stored:
    """With what a listing has said already, which saves a request."""
    stored = Stored(name, store, path.rstrip("/"))
    vars(stored)["_info"] = info
    return stored


def _store_of(address: str) -> tuple[Any, str]:
    try:
        without_credentials(address)
    except ValueError as error:
        raise InputError(f"{error}.") from None
    with reaching(address):
        try:
            return cast(tuple[Any, str], fsspec.core.url_to_fs(address, **FRESH))
        except (ImportError, ValueError) as error:
            cure = 'Install dsim with its "s3" extra.' if "s3://" in address else "Check it."
            raise InputError(
                f"{address}: this kind of address cannot be opened ({error}). {cure}"
            ) from None


def _absent(pattern: str, folder: Path) -> InputError:
    if "://" in pattern:
        store, path = _store_of(pattern)
        parent, where = path.rpartition("/")[0], pattern.rstrip("/").rpartition("/")[0]
        if pattern.startswith("s3://") and not store.exists(bucket := path.partition("/")[0]):
            return InputError(
                f'{pattern}: there is no bucket "{bucket}", or it may not be seen. Check its '
                "name, the endpoint and the credentials."
            )
    else:
        store, above = LocalFileSystem(), (folder / Path(pattern).expanduser()).parent
        parent = where = above.resolve().as_posix()
    beside = []
    with suppress(InputError):
        stored = Stored(where, store, parent)
        beside = stored.entries() if stored.is_folder else []
    hint = suggestion(_last_part(pattern), beside, most=5) if beside else "Check the path."
    return InputError(f"{pattern}: no such file in {where}. {hint}")


def _last_part(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]


@contextmanager
def reaching(name: str) -> Iterator[None]:
    """Turn what a store or a decoder raises into an error that names the input."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each store's library has errors of its own.
        reason = redact(getattr(error, "strerror", None) or str(error) or type(error).__name__)
        if is_transient(error):
            raise ConnectionError(f"{name}: cannot be reached ({reason})") from None
        is_refusal = isinstance(error, PermissionError) or "credentials" in reason.lower()
        cure = "Check the path, and that the file is intact."
        if is_refusal and "://" in name:
            cure = "Put credentials that may read it in the environment."
        raise InputError(f"{name}: cannot be read ({reason}). {cure}") from None
