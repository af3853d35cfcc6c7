"""Copying an entity's files to disk: from its earlier OCFL object, or else from the node."""

import os
import shutil
import sys
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass
from hashlib import sha512
from pathlib import Path

from arke.archive.files.reader import Damaged, Reader
from arke.archive.files.validation import Malformed
from arke.archive.files.walk import walk
from arke.catalog.entity_snapshots import EntitySnapshot
from arke.ipld import car
from arke.ipld.cid import Cid
from arke.preservation.ocfl.object_record import ObjectRecord
from arke.preservation.verify.findings import Finding, lost_block


@dataclass
class FileCopy:
    path: Path
    sha512: str
    is_car: bool = False


class FileCopies:
    def __init__(self, files: Reader, snapshot: EntitySnapshot, old: Path | None) -> None:
        self._files, self._pi = files, snapshot.entity.pi
        self._earlier = dict[str, FileCopy]()
        if old and (record := ObjectRecord.read(old)):
            for cid, stored in record.stored.items():
                self._earlier[cid] = FileCopy(old / stored.path, stored.sha512, stored.is_car)
        self.made = dict[Cid, FileCopy]()
        self.left_out: dict[Cid, dict[str, object]] = {
            cid: {"destroyed": gone.ts, "reason": gone.reason}
            for cid, gone in snapshot.destroyed.items()
        }
        self.unreadable = list[str]()
        self.findings = list[Finding]()

    async def make(self, cid: Cid, folder: Path) -> None:
        """Afterwards the file is in `made` or in `left_out`. A new copy waits in `folder`."""
        if cid in self.made or cid in self.left_out:
            return
        path = folder / str(len(self.made))
        try:
            self.made[cid] = self._reuse(cid, path) or await self._fetch(cid, path)
        except Damaged as error:
            path.unlink(missing_ok=True)
            self.left_out[cid] = {"unreadable": f"Block {error.cid} is {error.fault}."}
            self.unreadable.append(cid)
            self.findings.append(lost_block(error, cid, self._pi))

    def _reuse(self, cid: Cid, path: Path) -> FileCopy | None:
        if not ((earlier := self._earlier.get(cid)) and earlier.path.is_file()):
            return None
        try:
            os.link(earlier.path, path)  # the earlier object is removed, so one link remains
        except OSError:
            shutil.copyfile(earlier.path, path)
        return FileCopy(path, earlier.sha512, earlier.is_car)

    async def _fetch(self, cid: Cid, path: Path) -> FileCopy:
        """Copy from the node. Anything but a well-formed file is saved as a CAR of its blocks."""
        try:
            if file := await self._files.open_small(cid, sys.maxsize << 64):
                return FileCopy(path, await _write(path, self._files.read(file, 0, file.size)))
        except Malformed as error:
            self.findings.append(Finding("file-malformed", error.message, self._pi, cid))
        return FileCopy(path, await _write(path, self._as_car(cid)), is_car=True)

    async def _as_car(self, cid: Cid) -> AsyncGenerator[bytes, None]:
        yield car.header([cid])
        async with aclosing(walk(self._files.fetch, cid)) as blocks:
            async for block in blocks:
                yield car.section(block)


async def _write(path: Path, pieces: AsyncGenerator[bytes, None]) -> str:
    digest = sha512()
    with path.open("wb") as output:
        async with aclosing(pieces):
            async for piece in pieces:
                digest.update(piece)
                output.write(piece)
    return digest.hexdigest()
