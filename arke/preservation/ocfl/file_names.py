"""What the files of a version are called."""

import re
from collections.abc import Collection, Mapping
from unicodedata import normalize

from arke.model.description import FileEntry
from arke.model.files.names import UniqueNames, is_valid_filename

VERSION, MANIFEST = "arke-version.json", "arke-manifest.json"
AS_CBOR, AS_JSON = "arke-manifest.dag-cbor", "arke-manifest.dag-json"

_SURROGATE = re.compile("[\ud800-\udfff]")


def logical_names(
    labels: Collection[str], listed: Mapping[str, FileEntry], cars: Collection[str]
) -> dict[str, str]:
    """Each label's file name. A free name is kept, and those from `_files` are given first."""
    wanted = {
        label: _name(label, listed.get(label), ".car" if label in cars else "")
        for label in sorted(labels, key=lambda label: (label not in listed, label))
    }
    names = _with_ours(UniqueNames())
    kept = {label: names.take(name) for label, name in wanted.items() if name not in names}
    return {label: kept.get(label) or names.take(name) for label, name in wanted.items()}


def names_on_disk() -> UniqueNames:
    """Names that must differ by more than case or Unicode form, so that they fit on any disk."""
    return _with_ours(UniqueNames(lambda name: normalize("NFD", normalize("NFD", name).casefold())))


def _with_ours(names: UniqueNames) -> UniqueNames:
    for name in (VERSION, MANIFEST, AS_CBOR, AS_JSON):
        names.take(name)
    return names


def _name(label: str, entry: FileEntry | None, ending: str) -> str:
    choices = [entry.name] if entry else []
    spelled = (_in_unicode(name) + ending for name in [*choices, label, "file"])
    return next(name for name in spelled if is_valid_filename(name.encode()))


def _in_unicode(name: str) -> str:
    """An inventory is UTF-8, so any other byte of a name is written as in a URL."""
    return _SURROGATE.sub(lambda found: f"%{ord(found[0]) & 0xFF:02X}", name)
