"""Which of an entity's files hold the text of its pictures, among those that a viewer may read."""

from collections.abc import Sequence

from arke.archive.access import current_access
from arke.archive.derivatives import limits
from arke.archive.entities import contents
from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.model.files.media_types import media_type
from arke.model.files.page_texts import texts_by_scan


async def of_pictures(
    archive: GatedArchive, snapshot: Snapshot, pictures: Sequence[EntityFile]
) -> dict[EntityFile, list[EntityFile]]:
    """Each picture that may have a text, with the likeliest file first. A PDF is its own last."""
    within = await archive.read(contents.of, snapshot)
    held = {file.label: file for file, _ in (await within.files(archive, 0, limits.PAGES))[0]}
    if beside := texts_by_scan(held):
        states = await archive.read(current_access.closed_to_viewer, [snapshot.entity.pi])
        is_closed = current_access.closes(states.get(snapshot.entity.pi))
        refused = await archive.files.refusals({held[x].cid for y in beside.values() for x in y})
        held = {x: file for x, file in held.items() if not (file.cid in refused or is_closed(x))}
    found = {x: [held[text] for text in beside.get(x.label, ()) if text in held] for x in pictures}
    for picture, texts in found.items():
        texts += [picture] if media_type(picture.name) == "application/pdf" else []
    return {picture: texts for picture, texts in found.items() if texts}


async def of_page(archive: GatedArchive, texts: Sequence[EntityFile], page: int) -> str:
    for file in texts:
        if text := await archive.derivatives.text_of_page(file.cid, page):
            return text
    return ""
