"""Noticing scans' texts that lie in a folder of their own, such as `alto` beside `images`."""

import re
from collections.abc import Iterator

from arke.ingest.items import Item
from arke.model.files.names import label_for
from arke.model.files.page_texts import is_text_of, stems_of_scans

_TEXT_FOLDER = re.compile(r"alto|ocr|te?xt|xml", re.IGNORECASE)


def warnings(folder: Item) -> Iterator[str]:
    """Each folder is an entity with its own access, so such a text cannot follow its scan."""
    for texts in (child for child in folder.children if _TEXT_FOLDER.search(child.name)):
        labels = list(map(label_for, texts.files))
        for scans in () if stems_of_scans(labels) else (folder, *folder.children):
            stems = stems_of_scans(map(label_for, scans.files))
            if any(is_text_of(label, stems) for label in labels):
                yield (
                    f"The folder {texts.name!r} seems to hold the text of the scans in "
                    f"{scans.name!r}. It can be searched, but is neither shown nor closed with "
                    "them. For that, put each text beside its scan, or name both in a table's row."
                )
                break
