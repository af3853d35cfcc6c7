"""Reading a hierarchy's descriptions and files through the gate, in bounded memory."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Collection, Iterator, Mapping

from arke.archive.access import current_access
from arke.archive.files.reader import Damaged
from arke.archive.finding_aids import outline, units
from arke.archive.finding_aids.outline import Found, Outline
from arke.archive.finding_aids.units import Contents, Piece
from arke.archive.gate.archive import GatedArchive
from arke.ipld.cid import RAW, Cid
from arke.model import limits
from arke.model.access import DESCRIPTION, STAFF
from arke.model.description import FILE_LIST, METADATA
from arke.model.errors import Destroyed
from arke.model.manifest import Manifest
from arke.model.pi import Pi

logger = logging.getLogger(__name__)

_BYTES_AT_ONCE = 512 << 10
_LIMITS = {
    METADATA: limits.METADATA_BYTES,
    FILE_LIST: limits.FILE_LIST_BYTES,
    STAFF: limits.FILE_LIST_BYTES,
}


async def walk(archive: GatedArchive, top: Pi, url: str) -> AsyncGenerator[list[Piece], None]:
    """Each unit and then its digital objects, in order. `url` is the archive's address.

    A unit whose description is lost says so. A node that does not answer is an error.
    """
    order = Outline(top)
    while batch := await archive.read(order.next):
        gone = await _destroyed(archive, [found.manifest for found in batch])
        wanted = [(label, cid) for found in batch for label, cid in _wanted(found).items()]
        reader, run, size = _contents(archive, wanted), list[tuple[Found, Contents]](), 0
        for found in batch:
            got = {label: await anext(reader) for label in _wanted(found)}
            read = {label: x for label, x in got.items() if not isinstance(x, Damaged)}
            run.append((found, read))
            size += sum(len(data or b"") for data in read.values())
            if found is batch[-1] or found.place.parts or size > _BYTES_AT_ONCE:
                pieces = await asyncio.to_thread(list, _pieces(run, gone, url))
                run, size = [], 0
                # A unit's last piece has its internal objects, which follow its parts' files.
                yield pieces[:-1] if found.place.parts else pieces
                for pi in found.place.parts:
                    yield await _files_of_part(archive, pi, url)
                if found.place.parts:
                    yield pieces[-1:]


def _wanted(found: Found) -> dict[str, Cid]:
    labels = (METADATA, FILE_LIST, STAFF)[: 2 + found.reads_staff_only]
    return {x: cid for x in labels if (cid := found.manifest.components.get(x))}


def _pieces(run: list[tuple[Found, Contents]], gone: Collection[str], url: str) -> Iterator[Piece]:
    for found, read in run:
        yield from units.pieces_of(found, read, gone, url)


async def _contents(
    archive: GatedArchive, wanted: list[tuple[str, Cid]]
) -> AsyncGenerator[bytes | Damaged | None, None]:
    """Each file in turn: empty if it is destroyed or withheld, and None if it is too large."""
    done = 0
    while done < len(wanted):
        cids = [cid for _, cid in wanted[done:]]
        is_small = cids[0].codec == RAW
        some = await archive.files.read_many(cids, _BYTES_AT_ONCE) if is_small else [None]
        for data in some:
            label, cid = wanted[done]
            yield await _alone(archive, label, cid) if data is None else data
            done += 1


async def _alone(archive: GatedArchive, label: str, cid: Cid) -> bytes | Damaged | None:
    try:
        is_refused = await archive.files.refusals([cid])
        return b"" if is_refused else await archive.files.read_small(cid, _LIMITS[label])
    except Destroyed:
        return b""
    except Damaged as error:
        logger.warning("A finding aid goes out without a lost %s: %s", label, error)
        return error


async def _destroyed(archive: GatedArchive, manifests: list[Manifest]) -> Mapping[str, object]:
    files = {
        cid for x in manifests for name, cid in x.components.items() if name not in DESCRIPTION
    }
    return await archive.read(current_access.destroyed_among, files) if files else {}


async def _files_of_part(archive: GatedArchive, pi: Pi, url: str) -> list[Piece]:
    if not (found := await archive.read(outline.part, pi)):
        return []
    (entity, _), manifest = found
    if manifest.components.keys() <= set(DESCRIPTION):
        return []
    try:
        listed = await archive.files.listed(manifest.components)
    except Damaged:
        listed = {}
    gone = await _destroyed(archive, [manifest])
    return [await asyncio.to_thread(units.public_files, entity, manifest, listed, gone, url)]
