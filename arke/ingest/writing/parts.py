"""Spreading an item over parts, when one manifest cannot hold it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from arke.ingest.items import Item, source_id_within
from arke.model.files.names import label_for
from arke.model.files.page_texts import is_text_of, stems_of_scans, texts_by_scan

_MANIFEST_BYTES = 900_000  # leaves room for what curators add
_CHILD_BYTES = 30
_ENTRIES_A_PART = 4096


@dataclass
class PartContents:
    source_id: str
    first: Item | str
    children: list[Item] = field(default_factory=list)
    names: list[str] = field(default_factory=list)


def weight(names: Collection[str], children: int) -> int:
    """An estimate of the size of a manifest with these files and this many children."""
    return 500 + sum(map(_weight, names)) + _CHILD_BYTES * children


def _weight(name: str) -> int:
    return 45 + len(label_for(name).encode())


def split(whole: Item, children: Sequence[Item]) -> list[PartContents]:
    """The parts that an item needs, or none if one manifest holds it.

    A part begins at a name with a certain hash, so adding a name changes only one part. A scan's
    text goes where its scan is, since only there is it shown and withheld with it.
    """
    parts: list[PartContents] = []
    if weight(whole.files, len(children)) <= _MANIFEST_BYTES:
        return parts
    staff_scans = stems_of_scans(map(label_for, whole.staff_files))
    names = {label_for(name): name for name in whole.files if name != "metadata.json"}
    names = {label: name for label, name in names.items() if not is_text_of(label, staff_scans)}
    scan_of = {text: scan for scan, texts in texts_by_scan(names).items() for text in texts}
    texts = defaultdict[str, list[str]](list)
    for text, scan in scan_of.items():
        texts[names[scan]].append(names[text])
    entries: list[Item | str] = [*children, *(n for x, n in names.items() if x not in scan_of)]
    size = 0
    for entry in entries:
        key = entry.source_id if isinstance(entry, Item) else f"/{entry}"
        begins = int(source_id_within("", key), 16) % _ENTRIES_A_PART == 0
        if not parts or begins or size > _MANIFEST_BYTES:
            parts.append(PartContents(source_id_within(whole.source_id, f"/part/{key}"), entry))
            size = 0
        if isinstance(entry, Item):
            parts[-1].children.append(entry)
            size += _CHILD_BYTES
        else:
            together = [entry, *texts.get(entry, ())]
            parts[-1].names += together
            size += sum(map(_weight, together))
    return parts


def distribute(children: Sequence[str], parts: Sequence[PartContents]) -> list[list[str]]:
    """Divide the merged children among the parts, in order.

    Each part gets as many of the source's children as `split` gave it.
    """
    home = {child.pi: at for at, part in enumerate(parts) for child in part.children}
    places = iter(sorted(home[pi] for pi in children if pi in home))
    shares, at = [list[str]() for _ in parts], 0
    for pi in children:
        at = next(places) if pi in home else at
        shares[at].append(pi)
    return shares
