"""Writing one object, whole, into an empty folder."""

import base64
import errno
from collections.abc import AsyncIterator
from dataclasses import dataclass
from hashlib import sha512
from pathlib import Path
from tempfile import SpooledTemporaryFile

from arke.archive.archive import Archive
from arke.archive.log.reader import read_manifest
from arke.catalog import entity_snapshots
from arke.catalog.entity_snapshots import AuthoredVersion, EntitySnapshot
from arke.ipld.block import Block
from arke.ipld.cid import DAG_JSON, Cid
from arke.model import clock, limits
from arke.model.access import STAFF
from arke.model.description import FILE_LIST, read_file_list
from arke.model.files.names import UniqueNames
from arke.model.manifest import Manifest
from arke.model.staff_component import read_staff_component
from arke.preservation.ocfl import file_names
from arke.preservation.ocfl.file_copies import FileCopies, FileCopy
from arke.preservation.ocfl.inventory import Inventory
from arke.preservation.ocfl.layout import OBJECT_DECLARATION, as_json
from arke.preservation.ocfl.object_record import ObjectRecord, StoredObject

_VERSIONS_AT_ONCE = 16
_SPOOLED_BYTES = 1 << 20


async def write_object(
    archive: Archive,
    snapshot: EntitySnapshot,
    record: ObjectRecord,
    copies: FileCopies,
    folder: Path,
) -> None:
    """Raise Damaged if neither the catalog nor the node has a good copy of a manifest."""
    with SpooledTemporaryFile(_SPOOLED_BYTES, dir=str(folder.parent)) as spool:
        inventory = Inventory(record.id, folder, spool)
        async for ver, block, key in _versions(archive, snapshot):
            manifest = read_manifest(block)
            digests = await _VersionContent(folder, f"v{ver}", copies, inventory).write(
                block, manifest
            )
            about = {
                "created": clock.to_text(clock.from_text(manifest.ts)),
                "message": manifest.note or f"Version {ver}",
                "user": _user(key, record.org),
            }
            inventory.add_version(f"v{ver}", about, digests, ver == record.ver)
    stored = {
        cid: StoredObject(path=inventory.paths[copy.sha512], sha512=copy.sha512, is_car=copy.is_car)
        for cid, copy in copies.made.items()
    }
    record.model_copy(update={"stored": stored, "unreadable": copies.unreadable}).write(folder)
    (folder / OBJECT_DECLARATION).write_bytes(b"ocfl_object_1.1\n")  # only now is it an object


async def _versions(archive: Archive, snapshot: EntitySnapshot) -> AsyncIterator[AuthoredVersion]:
    pi, newest = snapshot.entity.pi, snapshot.version.ver
    for first in range(1, newest + 1, _VERSIONS_AT_ONCE):
        last = min(first + _VERSIONS_AT_ONCE - 1, newest)
        for ver, block, key in await archive.catalog.read(
            entity_snapshots.versions, pi, first, last
        ):
            is_good = block.cid.matches(block.data)
            yield AuthoredVersion(
                ver, block if is_good else await archive.files.fetch(block.cid), key
            )


def _user(key: str | None, org: str) -> dict[str, str]:
    """The OCFL user of a version: the id of the key that made it, or else the organization."""
    if key:
        return {"name": f"Key {key}", "address": f"urn:arke:key:{key}"}
    return {"name": f"Organization {org}", "address": f"urn:arke:org:{org}"}


@dataclass
class _VersionContent:
    """The content folder of one version."""

    top: Path
    version: str
    copies: FileCopies
    inventory: Inventory

    async def write(self, block: Block, manifest: Manifest) -> dict[str, str]:
        """Store what is new, and give the SHA-512 of every file of the version by its name."""
        components, made = manifest.components, self.copies.made
        (self.top / self.version).mkdir()
        (self.top / self.version / "content").mkdir()
        for cid in components.values():
            await self.copies.make(cid, self.top / self.version)
        cars = {label for label, cid in components.items() if cid in made and made[cid].is_car}
        staff = read_staff_component(self._copied(components.get(STAFF)))
        listed = read_file_list(self._copied(components.get(FILE_LIST))) | read_file_list(
            staff.files
        )
        staff = read_staff_component(self._copied(components.get(STAFF)))
        listed = read_file_list(self._copied(components.get(FILE_LIST))) | read_file_list(
            staff.files
        )
        staff = read_staff_component(self._copied(components.get(STAFF)))
        listed = read_file_list(self._copied(components.get(FILE_LIST))) | read_file_list(
            staff.files
        )
        names = file_names.logical_names(components, listed, cars)
        digests, files, on_disk = dict[str, str](), list[object](), file_names.names_on_disk()
        for label, name in names.items():
            entry = {"name": name, "label": label, "cid": (cid := components[label])}
            if copy := made.get(cid):
                digests[name] = copy.sha512
                files.append(entry | {"stored": self._place(copy, name, on_disk)})
            else:
                files.append(entry | self.copies.left_out[cid])
        ours = {
            file_names.VERSION: as_json({"manifest": block.cid, "files": files}),
            file_names.MANIFEST: _readable(block),
            file_names.AS_JSON if block.cid.codec == DAG_JSON else file_names.AS_CBOR: block.data,
        }
        return digests | {name: self._add(name, data) for name, data in ours.items()}

    def _copied(self, cid: Cid | None) -> bytes:
        """Read a list of files from its copy, so that the names survive damage on the node."""
        copy = self.copies.made.get(cid) if cid else None
        if not copy or copy.is_car or copy.path.stat().st_size > limits.FILE_LIST_BYTES:
            return b""
        return copy.path.read_bytes()

    def _place(self, copy: FileCopy, name: str, on_disk: UniqueNames) -> str:
        """Move a new copy to its name, unless the object has those bytes. Return their path."""
        if (path := self.inventory.paths.get(copy.sha512)) is None:
            try:
                copy.path.rename(self.top / (path := self._path(on_disk.take(name))))
            except OSError as error:  # a disk formatted for Windows refuses `1902?.pdf`
                if error.errno not in (errno.EINVAL, errno.EILSEQ, errno.ENAMETOOLONG):
                    raise
                copy.path.rename(self.top / (path := self._path(on_disk.take("file"))))
            self.inventory.paths[copy.sha512] = path
        elif copy.path != self.top / path:
            copy.path.unlink()
        copy.path = self.top / path
        return path

    def _add(self, name: str, data: bytes) -> str:
        if (digest := sha512(data).hexdigest()) not in self.inventory.paths:
            self.inventory.paths[digest] = self._path(name)
            (self.top / self._path(name)).write_bytes(data)
        return digest

    def _path(self, name: str) -> str:
        return f"{self.version}/content/{name}"


def _readable(block: Block) -> bytes:
    """The manifest as dag-json shows it, with any fields that an older store added."""
    links = {bytes(cid): cid for cid in block.links()}

    def spell(data: bytes) -> object:
        return {"/": links.get(data) or {"bytes": base64.b64encode(data).decode().rstrip("=")}}

    return as_json(block.decode(), spell)
