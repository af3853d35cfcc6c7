"""The name under which a version's receipt or citation is saved."""

import re
import unicodedata

from arke.model.entity import Entity, Version

_TITLE_BYTES, _ARK_CHARACTERS = 80, 30


def saved_name(entity: Entity, version: Version, suffix: str) -> str:
    """Such as `Letter-to-Ada_b2x7k9.v2.bib`. The ARK's end tells equal titles apart."""
    title = _words((version.description.heading or "")[:1000]).encode()[:_TITLE_BYTES]
    name = _words(entity.ark.partition("/")[2] if entity.enabled else entity.pi)
    parts = title.decode(errors="ignore").rstrip("-"), name[-_ARK_CHARACTERS:]
    return f"{'_'.join(filter(None, parts))}.v{version.ver}{suffix}"


def _words(text: str) -> str:
    """Letters, their marks and digits are safe on every disk. The rest becomes hyphens."""
    kept = (x if unicodedata.category(x)[0] in "LMN" else " " for x in text)
    return re.sub(" +", "-", "".join(kept).strip())
