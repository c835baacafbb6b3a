"""Reading, hashing, unpacking and decoding files, within limits."""

import codecs
import gzip
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath

from dsim.errors import InputError, listing
from dsim.io.notes import Notes, setting

MAX_BYTES = 512 * 2**20
"""For a file as it is stored, and again for all that it unpacks to."""
MAX_MEMBERS = 20_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 16_384

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ZIP, _GZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_AS_NETCDF = "Download it as NetCDF, or convert it to that"
_UNREAD = {
    rb"GRIB...[\x01\x02]": f"GRIB, which dsim does not read. {_AS_NETCDF} with `grib_to_netcdf`",
    rb"CDF\x05": "NetCDF in the CDF-5 layout, which dsim does not read. Save it as NetCDF-4",
    rb"\x0e\x03\x13\x01": f"HDF4, which dsim does not read. {_AS_NETCDF}",
    rb"%PDF-": "a PDF document. Download the data as CSV or xlsx",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": (
        "an archive of another kind than ZIP or gzip. Unpack it first"
    ),
}
"""Formats by their first bytes, so that none is blamed on its encoding."""
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, NotImplementedError)


@dataclass(frozen=True)
class Document:
    """The content of one file, or of one member of an archive."""

    name: str
    data: bytes

    @property
    def is_workbook(self) -> bool:
        return self.data.startswith((_ZIP, _OLD_WORKBOOK))

    @property
    def is_parquet(self) -> bool:
        return self.data.startswith(b"PAR1")

    def utf8(self, encoding: str | None, notes: Notes) -> bytes:
        """The content as UTF-8, without a copy where it is plain ASCII already."""
        for signature, what in _UNREAD.items():
            if re.match(signature, self.data, re.DOTALL):
                raise InputError(f"{self.name}: this is {what}.")
        if self.data.isascii() and b"\0" not in self.data and not self.data.endswith(b"\x1a"):
            return self.data
        return self.text(encoding, notes).encode()

    def text(self, encoding: str | None = None, notes: Notes | None = None) -> str:
        """The decoded content, with every line ended by a plain newline."""
        marked = next((code for mark, code in _MARKS.items() if self.data.startswith(mark)), None)
        known = marked or encoding or _unmarked_utf16(self.data[:200])
        try:
            try:
                text = self.data.decode(known or "utf-8")
            except UnicodeDecodeError:
                # Some sound UTF-8 beside the fault means damage, or a code page unlike 1252.
                if known or not self.data.decode("utf-8", "ignore").isascii():
                    raise
                text = self.data.decode("cp1252")
                if notes:
                    notes.add(self.name, _legacy_note(text), "it was read as Windows-1252")
        except UnicodeDecodeError as error:
            if not known and b"\0" in self.data.rstrip(b"\0"):
                raise self._not_text() from None
            line = self.data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{self.name}, line {line}: this is not {known or 'UTF-8 or Windows-1252'} text. "
                f"Save it as UTF-8, or set {setting('encoding', 'NAME')}."
            ) from None
        text = text.rstrip("\0\x1a")
        if "\0" in text:
            raise self._not_text()
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def _not_text(self) -> InputError:
        return InputError(
            f"{self.name}: this is not text. Save it as CSV, xlsx, Parquet or NetCDF."
        )


def _legacy_note(text: str) -> str:
    """Any bytes pass for Windows-1252, so only the user can tell whether its words are right."""
    note = "is not UTF-8, so it was read as Windows-1252"
    word = re.compile(r"[^\s\d,;|\"()\[\]]+")
    words: dict[str, None] = {}
    for letter in islice(re.finditer(r"[^\x00-\x7f\xa0]", text), 2000):
        around = word.finditer(text, max(letter.start() - 20, 0), letter.end() + 20)
        words |= {f'"{m[0]}"': None for m in around if m.start() <= letter.start() < m.end()}
    if not words:
        return f"{note}."
    return (
        f"{note}, which gives {listing(words, 6)}. If that is garbled, set `encoding`, such as "
        "cp1250 for Central Europe or mac-roman."
    )


def _unmarked_utf16(head: bytes) -> str | None:
    for code, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return code
    return None


def read_bytes(name: str, path: Path, limit: int = MAX_BYTES, is_folder: bool = False) -> bytes:
    if is_folder or path.is_dir():
        raise InputError(f'{name}: this is a folder. Name its files, as in "{name}/*.csv".')
    try:
        if path.stat().st_size > limit:
            raise _too_large(name, limit)
        with path.open("rb") as stream:
            return limited(name, stream, limit)
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path.") from None


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise _too_large(name, MAX_BYTES)


def check_rows(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name}: is past the limit of {MAX_ROWS:,} rows. Split it.")


def digest(path: Path) -> str:
    """The SHA-256 of a file, or of the names and contents of a folder's files."""
    if path.is_file():
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    parts = (
        f"{part.relative_to(path).as_posix()} {digest(part)}\n"
        for part in sorted(path.rglob("*"))
        if part.is_file()
    )
    return hashlib.sha256("".join(parts).encode()).hexdigest()


def unpack(document: Document) -> list[Document]:
    """The document itself, or what it holds if it is gzipped or zipped."""
    documents: list[Document] = []
    room = MAX_BYTES
    try:
        for member in _members(document, depth=0):
            room -= len(member.data)
            if room < 0 or len(documents) == MAX_MEMBERS:
                raise _too_large(document.name, MAX_BYTES)
            documents.append(member)
    except _DAMAGED as error:
        raise InputError(
            f"{document.name}: cannot be unpacked ({error}). Download or save it again."
        ) from None
    if not documents:
        raise InputError(f"{document.name}: the archive is empty. Download or save it again.")
    return documents


def _members(document: Document, depth: int) -> Iterator[Document]:
    name, data = document.name, document.data
    if depth > 3:
        raise InputError(f"{name}: archives are nested too deeply. Unpack it first.")
    if data.startswith(_GZIP):
        with gzip.open(io.BytesIO(data)) as stream:
            yield from _members(Document(name, limited(name, stream, MAX_BYTES)), depth + 1)
    elif data.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            if len(entries) > MAX_MEMBERS or sum(e.file_size for e in entries) > MAX_BYTES:
                raise _too_large(name, MAX_BYTES)
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                yield document
                return
            for entry in sorted(filter(_is_content, entries), key=lambda e: e.filename):
                member = Document(f"{name}/{entry.filename}", archive.read(entry))
                yield from _members(member, depth + 1)
    else:
        yield document


def _is_content(entry: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(entry.filename).parts
    litter = (".", "__macosx", "readme", "license", "licence")
    return not entry.is_dir() and not any(part.lower().startswith(litter) for part in parts)


def limited(name: str, stream: io.BufferedIOBase, limit: int) -> bytes:
    blocks: list[bytes] = []
    while block := stream.read(2**24):
        blocks.append(block)
        if sum(map(len, blocks)) > limit:
            raise _too_large(name, limit)
    return b"".join(blocks)


def _too_large(name: str, limit: int) -> InputError:
    return InputError(
        f"{name}: is past the limit of {limit / 2**20:g} MiB, packed or unpacked, or of "
        f"{MAX_MEMBERS:,} files in an archive. Split it, or store many sites as NetCDF or Zarr."
    )
