"""File names: the labels made from them, unique names in a folder, and natural sort order."""

import hashlib
import re
from collections.abc import Callable

from arke.model import limits
from arke.model.access import STAFF, STAFF_FILE_PREFIX
from arke.model.description import FILE_LIST, FOLDER, METADATA

_REVERSIBLE = re.compile(r"[^._~/\\]+|[^.~/\\]*\.[^._~/\\]*")
_NOT_IN_LABELS = re.compile("[./\\\\\ud800-\udfff]")
_STEM_BYTES = limits.LABEL_BYTES - 17
_NAME_BYTES = 255


def label_for(name: str) -> str:
    """The component label for a file name. It does not depend on what other files are called.

    `scan.tif` becomes `scan_tif`. If the name could not be recovered from the label, a hash of the
    name is appended. No name gives the label of a staff-only file.
    """
    label = _NOT_IN_LABELS.sub("_", name)
    if label.startswith(STAFF_FILE_PREFIX):
        label = f"~{label}"
    is_reversible = _REVERSIBLE.fullmatch(name) and label == name.replace(".", "_")
    if (
        is_reversible
        and label not in (METADATA, FILE_LIST, FOLDER, STAFF)
        and len(label.encode()) <= _STEM_BYTES
    ):
        return label
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:12]
    return f"{label.encode()[:_STEM_BYTES].decode(errors='ignore')}~{digest}"


def is_valid_filename(name: bytes) -> bool:
    """Whether a file can have this name, and would then lie directly in its folder."""
    is_one_step = name not in (b"", b".", b"..") and b"/" not in name
    return is_one_step and len(name) <= _NAME_BYTES and b"\0" not in name


class UniqueNames:
    """The names in use in one folder. Two names clash if `fold` makes them equal."""

    def __init__(self, fold: Callable[[str], str] = str) -> None:
        self._fold = fold
        self._uses = dict[str, int]()

    def __contains__(self, name: str) -> bool:
        return self._fold(name) in self._uses

    def take(self, name: str) -> str:
        """That name if it is free, or else `name (2)`, `name (3)` and so on, cut to fit."""
        free, key = name, self._fold(name)
        while free in self:
            self._uses[key] += 1
            stem, ending = name, f" ({self._uses[key]})"
            while len((free := stem + ending).encode(errors="replace")) > _NAME_BYTES:
                stem = stem[:-1]
        self._uses[self._fold(free)] = 1
        return free


def natural_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts `page2` before `page10`."""
    pieces = re.split("([0-9]+)", name[: limits.LABEL_BYTES].casefold())
    numbered = (piece.lstrip("0") if at % 2 else piece for at, piece in enumerate(pieces))
    return [(len(piece) if at % 2 else 0, piece) for at, piece in enumerate(numbered)], name
