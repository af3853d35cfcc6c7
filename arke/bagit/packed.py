"""The bags in a zip or a tar, read in place."""

import bz2
import gzip
import io
import lzma
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, cast

from arke.bagit.files import BagFile, BagFiles
from arke.bagit.tags import MANIFEST, is_payload_manifest

SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz", ".tbz2", ".tar.xz", ".txz")

# A tar has no index, so one that shows no sign of a bag this early is not read to its end.
_EARLY_FILES, _EARLY_BYTES = 1000, 8 << 20
_HELD_BYTES = 32 << 20
_TAG_FILES = {"bagit.txt", "bag-info.txt", "package-info.txt", "fetch.txt"}
_ZIP_ENTRY = re.compile(rb"PK\x03\x04.{22}(..)..", re.DOTALL)
_CUT = "the archive is cut short or damaged"
_BROKEN = (
    EOFError,
    ValueError,
    OverflowError,
    RecursionError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)

# None stands for a folder.
_Listing = dict[str, BagFile | None]


class UnreadablePackedBag(Exception):
    """An archive that may hold a bag cannot be read."""


def bags_in(path: Path) -> Iterator[tuple[str, BagFiles]]:
    """Each outermost bag, with its folder. Its files can be read until the next is asked for."""
    with path.open("rb") as stream:
        start = stream.read(6)
        stream.seek(0)
        yield from _in_zip(stream) if start.startswith(b"PK\3\4") else _in_tar(stream, start)


def _clean(name: str) -> str:
    return posixpath.normpath(f"/{name}").lstrip("/")


def _is_tag_file(path: str) -> bool:
    name = posixpath.basename(path)
    return name in _TAG_FILES or bool(MANIFEST.fullmatch(name))


def _hints_at_a_bag(path: str) -> bool:
    return _is_tag_file(path) or "data" in path.split("/")


def _bags(listing: _Listing) -> Iterator[tuple[str, BagFiles]]:
    bags = {
        top: BagFiles()
        for top, name in (posixpath.split(path) for path, file in listing.items() if file)
        if name == "bagit.txt" or is_payload_manifest(name)
    }
    for path, file in listing.items() if bags else ():
        tops = ("", *(path[: slash.start()] for slash in re.finditer("/", path)))
        if (top := next((top for top in tops if top in bags), None)) is not None:
            within = path[len(top) :].lstrip("/")
            bags[top].has_data_folder |= (within if file else f"{within}/").startswith("data/")
            if file:
                bags[top].by_path[within] = file
    return ((top, files) for top, files in bags.items() if files.by_path)


class _Member(io.RawIOBase):
    """A packed file, which fails as a file on a disk does."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        try:
            data = self._stream.read(len(buffer))
        except _BROKEN:
            raise OSError(_CUT) from None
        buffer[: len(data)] = data
        return len(data)


def _in_zip(stream: IO[bytes]) -> Iterator[tuple[str, BagFiles]]:
    try:
        archive = zipfile.ZipFile(stream)
    except (*_BROKEN, OSError, NotImplementedError):
        # The index is at the end, but each file's name also stands before its bytes.
        stream.seek(0)
        early = stream.read(_EARLY_BYTES)
        for entry in _ZIP_ENTRY.finditer(early):
            name = early[entry.end() : entry.end() + int.from_bytes(entry[1], "little")]
            if _hints_at_a_bag(name.decode("latin-1").replace("\\", "/")):
                raise UnreadablePackedBag(_CUT) from None
        return
    with archive:
        listing: _Listing = {}
        for entry_info in archive.infolist():
            path = _zipped_name(entry_info)
            file = BagFile(entry_info.file_size, partial(_unzip, archive, entry_info))
            listing[_clean(path)] = None if path.endswith("/") else file
        yield from _bags(listing)


def _zipped_name(entry: zipfile.ZipInfo) -> str:
    name = entry.filename
    if not entry.flag_bits & 0x800:  # macOS and others write UTF-8 without saying so
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/") if entry.create_system == 0 else name


def _unzip(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise UnreadablePackedBag("the archive is encrypted")
    # zipfile bounds what one read unpacks only for Deflate.
    is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not is_bounded and entry.file_size > max(_HELD_BYTES, 100 * entry.compress_size):
        raise UnreadablePackedBag(f"{entry.filename!r} is packed too tightly to be read in pieces")
    try:
        return io.BufferedReader(_Member(archive.open(entry)))
    except NotImplementedError:
        raise UnreadablePackedBag("the archive is compressed by an unknown method") from None
    except _BROKEN:
        raise OSError(_CUT) from None


class _BoundedTarStream:
    """What tarfile reads from. Left alone, it holds a header of any size in memory, and takes a
    cut or broken header for the end of the archive."""

    def __init__(self, stream: IO[bytes] | io.BufferedIOBase) -> None:
        self._stream, self.seek, self.tell = stream, stream.seek, stream.tell
        self.seekable = stream.seekable
        self.is_at_end_mark = False

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _HELD_BYTES:
            raise ValueError("a header is too large")
        data = self._stream.read(size)
        self.is_at_end_mark = data == bytes(tarfile.BLOCKSIZE)
        return data


def _decompressed(stream: IO[bytes], start: bytes) -> IO[bytes] | io.BufferedIOBase:
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream)
    if start.startswith(b"BZh"):
        return bz2.BZ2File(stream)
    return lzma.LZMAFile(stream) if start == b"\xfd7zXZ\0" else stream


def _in_tar(stream: IO[bytes], start: bytes) -> Iterator[tuple[str, BagFiles]]:
    """One pass lists the files and holds the tag files, so that a second can check the rest."""
    listing: _Listing = {}
    links: dict[str, str] = {}
    has_hint, room = False, _HELD_BYTES
    with _decompressed(stream, start) as plain:
        try:
            tape = _BoundedTarStream(plain)
            archive = tarfile.TarFile(fileobj=cast(IO[bytes], tape), encoding="utf-8")
            for entry in archive:
                path = _clean(entry.name)
                has_hint = has_hint or _hints_at_a_bag(path)
                to_unpack = 0 if plain is stream else entry.offset_data + entry.size
                if not has_hint and (to_unpack > _EARLY_BYTES or len(listing) > _EARLY_FILES):
                    return
                file = BagFile(entry.size, partial(_untar, archive, entry))
                if entry.issym():
                    links[path] = posixpath.join(posixpath.dirname(path), entry.linkname)
                    continue
                if entry.islnk():
                    file = listing.get(_clean(entry.linkname)) or BagFile.refused(_CUT)
                elif not entry.isreg():
                    file = BagFile.refused("it is not a regular file")
                elif _is_tag_file(path) and entry.size <= room:
                    room -= entry.size
                    file = BagFile(entry.size, partial(io.BytesIO, file.open().read()))
                listing[path] = None if entry.isdir() else file
            if not tape.is_at_end_mark:
                raise EOFError
            while has_hint and plain.read(1 << 16):  # the compressor's checksum comes last
                pass
        except (*_BROKEN, OSError) as error:
            # Of a bz2 that is cut in its first block, not even a name can be read.
            if has_hint or not (listing or plain is stream or isinstance(error, tarfile.TarError)):
                raise UnreadablePackedBag(_CUT) from None
            return
        for path, target in links.items():
            listing[path] = listing.get(
                posixpath.normpath(target),
                BagFile.refused("it is a link to no file of the archive"),
            )
        yield from _bags(listing)


def _untar(archive: tarfile.TarFile, entry: tarfile.TarInfo) -> IO[bytes]:
    return io.BufferedReader(_Member(cast(IO[bytes], archive.extractfile(entry))))
