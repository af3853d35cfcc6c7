"""File names: their labels, and the order in which people expect them."""

import hashlib
import re

from arke.model import limits
from arke.model.description import FILE_LIST, FOLDER, METADATA

_REVERSIBLE = re.compile(r"[^._~/\\]+|[^.~/\\]*\.[^._~/\\]*")
_NOT_IN_LABELS = re.compile("[./\\\\\ud800-\udfff]")
_ROOM = limits.LABEL_BYTES - 17


def label_for(name: str) -> str:
    """A label that depends on this name alone, so that no other file can ever change it.

    `scan.tif` becomes `scan_tif`. A name that could not be told from its label gets a hash too.
    """
    label = _NOT_IN_LABELS.sub("_", name)
    is_plain = _REVERSIBLE.fullmatch(name) and label == name.replace(".", "_")
    if is_plain and label not in (METADATA, FILE_LIST, FOLDER) and len(label.encode()) <= _ROOM:
        return label
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:12]
    return f"{label.encode()[:_ROOM].decode(errors='ignore')}~{digest}"


def natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts `page2` before `page10`."""
    pieces = re.split("([0-9]+)", name[: limits.LABEL_BYTES].casefold())
    numbered = (piece.lstrip("0") if at % 2 else piece for at, piece in enumerate(pieces))
    return [(len(piece) if at % 2 else 0, piece) for at, piece in enumerate(numbered)], name
