"""What the viewer shows beside a picture: the page's text, and a search within the item."""

from collections.abc import Sequence
from typing import NamedTuple

from arke.archive.derivatives import text_choice
from arke.archive.entities.history import Snapshot
from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.archive.search.page_hits import PageHits
from arke.model.search import terms
from arke.model.search.line_ends import readings
from arke.model.search.words import tidy

_CHARACTERS = 200_000


class ViewerText(NamedTuple):
    has_text: bool = False
    can_search: bool = False
    """The index has only the newest version."""
    page: str | None = None
    """None if the text is not asked for."""
    hits: PageHits | None = None
    is_indexing: bool = False


async def beside(
    archive: GatedArchive,
    snapshot: Snapshot,
    pictures: Sequence[EntityFile],
    shown: tuple[EntityFile, int],
    q: str,
    with_text: bool,
) -> ViewerText:
    if not (texts := await text_choice.of_pictures(archive, snapshot, pictures)):
        return ViewerText()
    found = ViewerText(has_text=True, can_search=snapshot.version == snapshot.newest)
    if q and found.can_search:
        cids = {picture.label: [file.cid for file in files] for picture, files in texts.items()}
        hits, is_indexing = await archive.search_inside(cids, q)
        found = found._replace(hits=hits, is_indexing=is_indexing)
    if with_text:
        text = await text_choice.of_page(archive, texts.get(shown[0], ()), shown[1])
        wanted = [term for term in terms.parse(q) if not term.is_excluded]
        ways = readings(tidy(text[:_CHARACTERS]))
        found = found._replace(page=max(ways, key=lambda x: len(terms.marked(x, wanted).marks)))
    return found
