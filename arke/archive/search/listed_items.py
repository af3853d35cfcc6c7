"""What a search that runs elsewhere, as the static edition's does, may know of each item."""

from collections.abc import Sequence
from typing import NamedTuple

from arke.archive.access import current_access
from arke.archive.derivatives import limits as decoding
from arke.archive.entities import contents, history, paths
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.access import DESCRIPTION, is_staff_only
from arke.model.api.access import AccessState
from arke.model.description import METADATA
from arke.model.entity import Version
from arke.model.files.media_types import kind_of, media_type
from arke.model.files.page_texts import texts_by_scan
from arke.model.pi import Pi
from arke.model.search.words import tidy

_AT_ONCE, _TITLE_CHARACTERS = 100, 200


class ListedItem(NamedTuple):
    """Everything that decides an item's document."""

    pi: Pi
    title: str
    byline: str
    path: list[tuple[Pi, str]]
    """Its ancestors with their titles, from the collection down."""
    description: Cid | None
    file_names: list[str]
    texts: list[Cid]


class _Rows(NamedTuple):
    contents: contents.Contents
    path: list[tuple[Pi, str]]
    access: AccessState | None


async def items_from(archive: GatedArchive, start: str) -> list[ListedItem]:
    """The newest versions of the next items that the viewer can browse, in the order of PIs."""
    some = await archive.read(_listed, start)
    named = (cid for x in some for cid in x.contents.whole.manifest.components.values())
    await archive.files.refusals(set(named))  # in one query, and not one for each item
    return [await _item(archive, listed) for listed in some]


def _listed(sql: Sql, start: str) -> list[_Rows]:
    pis = [found.entity.pi for found in entities.listed(sql, start, _AT_ONCE)]
    if not pis:
        return []
    above, states = paths.of_each(sql, pis), current_access.closed_to_viewer(sql, pis)
    return [
        _Rows(
            contents.of(sql, history.snapshot(sql, pi, None)),
            [(x.entity.pi, _title(x.version)) for x in above[pi]],
            states.get(pi),
        )
        for pi in pis
    ]


def _title(version: Version) -> str:
    return one_line(version.description.heading or "")[:_TITLE_CHARACTERS]


def one_line(text: str) -> str:
    return " ".join(tidy(text).replace("\u200b", " ").split())


async def _item(archive: GatedArchive, listed: _Rows) -> ListedItem:
    entity, version, manifest, _ = listed.contents.whole
    held, _count = await listed.contents.files(archive, 0, decoding.PAGES)
    files = [x for x, _ in held if x.label not in DESCRIPTION and not is_staff_only(x.label)]
    is_closed, description = current_access.closes(listed.access), manifest.components.get(METADATA)
    texts = [file.cid for file in _with_text(files) if not is_closed(file.label)]
    refused = await archive.files.refusals([*texts, *filter(None, [description])])
    title, creator, date = version.description
    return ListedItem(
        entity.pi,
        _title(version),
        one_line(" · ".join(x[:_TITLE_CHARACTERS] for x in (creator, title and date) if x)),
        listed.path,
        None if description in refused else description,
        [file.name for file in files],
        [cid for cid in dict.fromkeys(texts) if cid not in refused],
    )


def _with_text(files: Sequence[EntityFile]) -> list[EntityFile]:
    """Plain text, PDFs, and the ALTO or hOCR beside a scan."""
    beside = {x for texts in texts_by_scan([file.label for file in files]).values() for x in texts}
    return [
        file
        for file in files
        if file.label in beside or kind_of(media_type(file.name) or "") in ("text", "pdf")
    ]
