"""Reading descriptions and the text of files from the node, to put them in the search index."""

import asyncio
import re
from collections.abc import AsyncIterator, Collection, Mapping, Sequence

from arke.archive.derivatives.service import Derivatives
from arke.archive.files.first_bytes import start_of, starts_of
from arke.archive.files.store import Files
from arke.catalog.search import Changed
from arke.fulltext.writing import HeldFile, IndexEntry
from arke.ipld.cid import RAW, Cid
from arke.model import limits
from arke.model.access import DESCRIPTION, STAFF, is_staff_only
from arke.model.dates.reading import read_dates
from arke.model.description import (
    FILE_LIST,
    FOLDER,
    METADATA,
    FileEntry,
    as_written,
    read_file_list,
)
from arke.model.description.dates_and_names import date_of
from arke.model.files.media_types import (
    OCTETS,
    FileKind,
    is_markup,
    kind_of,
    media_type,
    picture_type,
    sniff,
)
from arke.model.files.names import label_for
from arke.model.files.page_texts import stems_of_text, texts_by_scan
from arke.model.parsing.encodings import marked_encoding, unicode_text
from arke.model.search import facets
from arke.model.search.words import joined, tidy, values_in
from arke.model.staff_component import read_staff_component

TEXT_BYTES = 4 << 20

_OCR = re.compile(rb"[<:]alto\b|ocr_page|ocr-system")
_BYTES_AT_ONCE, _SNIFFED_BYTES = 2 << 20, 1500


def description_files(changed: Changed, destroyed: Collection[Cid]) -> list[Cid | None]:
    """The CIDs of an entity's `metadata`, `_files` and `_staff`, with None for one not indexed.

    A destroyed file is not indexed, nor is the `metadata` of a part, which names nothing.
    """
    found = [changed.manifest.components.get(label) for label in (METADATA, FILE_LIST, STAFF)]
    if changed.current.entity.kind == "part":
        found[0] = None
    return [None if cid in destroyed else cid for cid in found]


async def entries_of(
    files: Files, changed: Sequence[Changed], destroyed: Collection[Cid]
) -> AsyncIterator[list[IndexEntry]]:
    """The index entries of the changed entities, in batches small enough to hold in memory."""
    sources = [description_files(one, destroyed) for one in changed]
    wanted = [cid for cids in sources for cid in cids if cid]
    data = starts_of(files, wanted, limits.FILE_LIST_BYTES + 1)
    batch, size = list[tuple[Changed, bytes, bytes, bytes]](), 0
    for count, (one, cids) in enumerate(zip(changed, sources, strict=True), 1):
        metadata, listing, staff = [await anext(data) if cid else b"" for cid in cids]
        batch.append((one, metadata, listing, staff))
        size += len(metadata) + len(listing) + len(staff)
        if size > _BYTES_AT_ONCE or count == len(changed):
            yield await asyncio.to_thread(list, (_entry(*read, destroyed) for read in batch))
            batch, size = [], 0


def _entry(
    changed: Changed, metadata: bytes, listing: bytes, staff: bytes, destroyed: Collection[Cid]
) -> IndexEntry:
    (entity, version), manifest, notes, staff_texts = changed
    is_part, listed = entity.kind == "part", read_file_list(listing) if listing else {}
    title, creator, date = ("" if is_part else tidy(x or "") for x in version.description)
    record = as_written(metadata) if 0 < len(metadata) <= limits.METADATA_BYTES else {}
    values = [title, creator, *values_in(record)]
    # Ingest's source ids are paths, which only repeat a row's cells, so they are not indexed.
    if FOLDER not in manifest.components:
        values.append(entity.source_id or "")
    staff_values, staff_listed = _staff_only(staff) if staff else ([], {})
    kinds, files = set[FileKind](), dict[str, HeldFile]()
    scans = _scans_by_text(manifest.components, destroyed)
    for label, cid in manifest.components.items():
        if label not in DESCRIPTION and label != STAFF:
            is_public = not is_staff_only(label)
            entry = (listed if is_public else staff_listed).get(label)
            (values if is_public else staff_values).append(name := entry.name if entry else label)
            media = media_type(name) or (entry and entry.media_type)
            kind = kind_of(media) if media and media != OCTETS else None
            if cid in destroyed:
                continue
            may_be_ocr = kind == "other" and stems_of_text(label_for(name))
            if kind in (None, "text", "pdf") or may_be_ocr:
                scan, is_for_staff = scans.get(label), not is_public or label in staff_texts
                shown = listed[scan].name if scan and scan in listed else scan or name
                files[label] = HeldFile(cid, kind, is_for_staff, tidy(shown), scan)
            elif kind and is_public:
                kinds.add(kind)
    text = joined(dict.fromkeys(filter(None, values if is_part else values + notes)))
    years = (date_of(record) if record else read_dates(date)).years
    rights = "" if is_part else version.reference.rights or ""
    named = list(facets.values_of(record, creator))
    sources = description_files(changed, destroyed)
    place = entity.pi, entity.org, entity.id, is_part
    texts = text, joined(dict.fromkeys(staff_values))
    return IndexEntry(
        *place,
        title,
        creator,
        years,
        named,
        rights,
        kinds,
        manifest.children,
        sources,
        *texts,
        files,
    )


def _scans_by_text(components: Mapping[str, Cid], destroyed: Collection[Cid]) -> dict[str, str]:
    """The label of each text's scan. Of several, it is the first by the alphabet."""
    labels = sorted((x for x, cid in components.items() if cid not in destroyed), reverse=True)
    return {text: scan for scan, texts in texts_by_scan(labels).items() for text in texts}


def _staff_only(component: bytes) -> tuple[list[str], dict[str, FileEntry]]:
    """The values of the staff-only fields, and the list of the staff-only files."""
    staff = read_staff_component(component)
    is_small = len(staff.fields) <= limits.METADATA_BYTES
    return values_in(as_written(staff.fields)) if is_small else [], read_file_list(staff.files)


async def text_of(
    files: Files, derivatives: Derivatives, cid: Cid, named_kind: FileKind | None, start: bytes
) -> tuple[FileKind, str]:
    """A file's kind and its text. `start` is the file's first bytes, as `starts_of` gave them."""
    sniffed_kind = kind_of(
        "text/plain"
        if marked_encoding(start)
        else picture_type(start) or sniff(start[:_SNIFFED_BYTES])
    )
    kind = named_kind or sniffed_kind
    # Markdown may begin as HTML does, and OCR may be saved as `.txt`.
    is_plain = not is_markup(start) or (named_kind and not _OCR.search(start[:_SNIFFED_BYTES]))
    if kind == "pdf":
        text = await derivatives.text_of_pdf(cid, TEXT_BYTES)
    elif named_kind == "other" or (kind == "text" and not is_plain):
        kind, text = named_kind or "other", await derivatives.text_of_ocr(cid, TEXT_BYTES)
    elif kind == "text" and start:
        data = start if cid.codec == RAW else await start_of(files, cid, TEXT_BYTES)
        if (found := await asyncio.to_thread(_if_unicode, data)) is not None:
            return kind, found
        # Guessing a code page is slow, so a decoder process does it, where it delays no write.
        text = await derivatives.text_in_code_page(cid, TEXT_BYTES)
    else:
        return kind, ""
    return kind, await asyncio.to_thread(tidy, text)


def _if_unicode(data: bytes) -> str | None:
    """The text, or None if it is in a code page. A cut or damaged character is replaced."""
    try:
        found = unicode_text(data)
    except UnicodeDecodeError:
        return tidy(data.decode(marked_encoding(data) or "utf-8", "replace"))
    return tidy(found[0].decode()) if found else None
