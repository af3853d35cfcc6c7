"""Asking Siegfried what format a file has.

Siegfried takes a path. It gets a link to a temporary file that has no name, so the bytes go with
the process however that ends. Signatures lie near a file's ends, so only those are written.
"""

import asyncio
import tempfile
from contextlib import aclosing
from pathlib import Path
from typing import IO

from arke.archive.files.reader import Damaged, Reader
from arke.catalog.files.formats import UNKNOWN, UNREAD, Identified, NamedAs
from arke.ipld.unixfs import File
from arke.model.errors import Invalid

END_BYTES = 8 << 20
# The gap between the ends keeps its length up to this size, so that a ZIP file's offsets hold.
LARGEST_SAMPLE = 256 << 20


async def identify(reader: Reader, named: NamedAs, folder: Path) -> Identified:
    size, link = 0, folder / f"file.{named.extension}".rstrip(".")
    with tempfile.TemporaryFile(dir=folder) as sample:
        try:
            await reader.fetch(named.file)  # unlike `open`, this takes its absence for damage
            size = (file := await reader.open(named.file)).size
            await _write_ends(reader, file, sample)
        except Damaged:
            return Identified(UNREAD, size=size)
        except Invalid:
            return Identified(UNKNOWN)
        link.symlink_to(f"/dev/fd/{sample.fileno()}")
        try:
            return await asyncio.to_thread(_ask, link, size)
        finally:
            link.unlink()


async def _write_ends(reader: Reader, file: File, sample: IO[bytes]) -> None:
    tail, left_out = max(file.size - END_BYTES, END_BYTES), max(file.size - LARGEST_SAMPLE, 0)
    for start, end, at in (0, END_BYTES, 0), (tail, file.size, tail - left_out):
        if start < file.size:
            sample.seek(at)
            async with aclosing(reader.read(file, start, end)) as pieces:
                async for piece in pieces:
                    sample.write(piece)
    sample.seek(0)


def _ask(path: Path, size: int) -> Identified:
    import pygfried

    try:
        matches = pygfried.identify(str(path), detailed=True)["files"][0]["matches"]
    except pygfried.GoError:
        matches = []
    if not (size and matches):
        return Identified(UNKNOWN, size=size)
    match, warning = matches[0], matches[0]["warning"]
    if match["id"] == "UNKNOWN":
        # Its extension is that of formats with signatures, and it has none of them.
        claims_a_format = "possibilities based on extension" in warning
        return Identified(UNKNOWN, "", size, claims_a_format and size <= 2 * END_BYTES)
    # Plain text goes by countless extensions.
    disagrees = "extension mismatch" in warning and "text only" not in warning
    name = f"{match['format']} {match['version']}".strip()
    return Identified(match["id"], name, size, disagrees and bool(path.suffix))
