"""Getting an entity's files onto the disk: from its earlier object, or else from the node."""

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
from arke.preservation.ocfl.record import ObjectRecord
from arke.preservation.verify.findings import Finding, lost_block


@dataclass
class Copy:
    path: Path
    sha512: str
    is_car: bool = False


class Copies:
    def __init__(self, files: Reader, dossier: EntitySnapshot, old: Path | None) -> None:
        self._files, self._pi = files, dossier.entity.pi
        self._earlier = dict[str, Copy]()
        if old and (record := ObjectRecord.read(old)):
            for cid, stored in record.stored.items():
                self._earlier[cid] = Copy(old / stored.path, stored.sha512, stored.is_car)
        self.made = dict[Cid, Copy]()
        self.left_out: dict[Cid, dict[str, object]] = {
            cid: {"destroyed": gone.ts, "reason": gone.reason}
            for cid, gone in dossier.destroyed.items()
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

    def _reuse(self, cid: Cid, path: Path) -> Copy | None:
        if not ((earlier := self._earlier.get(cid)) and earlier.path.is_file()):
            return None
        try:
            os.link(earlier.path, path)  # the earlier object goes, so no link stays
        except OSError:
            shutil.copyfile(earlier.path, path)
        return Copy(path, earlier.sha512, earlier.is_car)

    async def _fetch(self, cid: Cid, path: Path) -> Copy:
        """What is no file, or no well-formed one, is kept as its blocks."""
        try:
            if file := await self._files.open_small(cid, sys.maxsize << 64):
                return Copy(path, await _write(path, self._files.read(file, 0, file.size)))
        except Malformed as error:
            self.findings.append(Finding("file-malformed", error.message, self._pi, cid))
        return Copy(path, await _write(path, self._as_car(cid)), is_car=True)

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
