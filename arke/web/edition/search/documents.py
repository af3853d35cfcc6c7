"""The documents that Pagefind indexes, one for each item.

It is given these, and never the edition's folder. So it cannot meet an uploaded page or a foreign
file, and a page's menus and neighbours match no query.
"""

import json
import re
from html import escape

from arke.archive.files.first_bytes import start_of
from arke.archive.gate.archive import GatedArchive
from arke.archive.search.listed_items import ListedItem, one_line
from arke.model import limits
from arke.model.description import as_written
from arke.model.search.words import values_in

CHARACTERS = 300_000
"""Of one item. A browser fetches all of an item's text to show it among the results."""

# Scripts that are written without spaces. Each character is a word here, and in edition_search.js.
_UNSPACED = re.compile("([\u3005\u3040-\u30ff\u3400-\u9fff])")


async def document(archive: GatedArchive, item: ListedItem) -> str:
    """The item as HTML for Pagefind. The path is a filter, since a filter's words match nothing."""
    values = list[str]()
    if item.description:
        data = await start_of(archive.files, item.description, limits.METADATA_BYTES)
        values = [x for x in values_in(as_written(data)) if one_line(x) != item.title]
    text = one_line(" · ".join([*values, *item.file_names]))
    for cid in item.texts:
        if len(text) < CHARACTERS:
            text += f" {one_line((await archive.derivatives.text(cid))[:CHARACTERS])}"
    if not any(map(str.isalnum, item.title + text)):
        text = item.pi  # Pagefind skips a document with no word, and fails if it skips them all
    filters = [("path", json.dumps(item.path)), *(("in", pi) for pi, _ in item.path)]
    tags = "".join(
        f'<meta data-pagefind-filter="{name}[content]" content="{escape(value)}">'
        for name, value in filters
    )
    return (
        f'<!doctype html><html><head><meta charset="utf-8">{tags}'
        f'<meta data-pagefind-meta="byline[content]" content="{_spaced(item.byline)}"></head>'
        f"<body><h1>{_spaced(item.title)}</h1><p>{_spaced(text[:CHARACTERS])}</p></body></html>"
    )


def _spaced(text: str) -> str:
    return escape(" ".join(_UNSPACED.sub(r" \1 ", text).split()))
