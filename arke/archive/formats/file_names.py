"""Which components of a version are files, and what they are called."""

import re
from collections.abc import Mapping
from contextlib import suppress

from arke.archive.files.reader import Damaged
from arke.archive.files.store import Files
from arke.archive.gate.files import GatedFiles
from arke.catalog.files.formats import NamedAs
from arke.ipld.cid import Cid
from arke.model.access import DESCRIPTION, STAFF

_EXTENSION = re.compile(r"[^/]\.([A-Za-z0-9]{1,16})\Z")


async def of(files: Files | GatedFiles, components: Mapping[str, Cid]) -> dict[NamedAs, str]:
    """Without Arke's own descriptions. A file that `_files` does not name goes by its label."""
    names = {label: label for label in components if label not in (*DESCRIPTION, STAFF)}
    with suppress(Damaged):
        listed = await files.listed(components) if names else {}
        names |= {label: entry.name for label, entry in listed.items() if label in names}
    return {NamedAs(components[label], _extension(name)): name for label, name in names.items()}


def _extension(name: str) -> str:
    found = _EXTENSION.search(name)
    return found[1].lower() if found else ""
