"""Recognizing a folder or a row that has left the source and come back under another name."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from arke.hashed_file import HashedFile
from arke.ingest.items import Item
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import canonical_json
from arke.ingest.target_archive import EntityVersion
from arke.model.description import json_object

K = TypeVar("K")
Features = set[Hashable]
"""What identifies a folder or a row: its cells, the files in and below it, and its position."""

_COMMON = 20  # a feature that more items than this share identifies none of them
_ENOUGH = 1 / 3


def predecessors(items: Sequence[Item], tree: StoredTree) -> dict[Item, list[EntityVersion]]:
    """For each item that is new to the tree, the restricted entities that it most likely was.

    Only entities that leave the tree in this run count. The items' files must have been hashed.
    """
    new = [i for i in items[:-1] if i.pi not in tree.members and not i.is_excluded]
    by_place = any(item.lacks_id for item in new)
    staying = {
        i.pi: i for i in items if i.pi in tree.members and not (i.is_placeholder and by_place)
    }
    gone = {pi: entity for pi, entity in tree.members.items() if pi not in staying}
    if not (new and any(entity.restrictions for entity in gone.values())):
        return {}
    usual = {m for i in staying.values() for m in _files(i) | _cells(description_bytes(i))}
    usual.update(repr(value) for i in staying.values() for value in i.staff_fields.values())
    then = _with_files_below(
        {pi: set(tree.files_of(entity).values()) - usual for pi, entity in gone.items()},
        {pi: branch.child_folder_cids for pi, branch in tree.branches.items()},
    )
    now = _with_files_below({i: _files(i) for i in new}, {i: i.children for i in new})
    for pi, description in tree.descriptions(gone.values()).items():
        then[pi] |= _cells(description)
    for item in new:
        now[item] |= _cells(description_bytes(item)) | set(map(repr, item.staff_fields.values()))
    for parent in items if by_place else ():
        if branch := tree.branches.get(parent.pi):
            for pi, place in _places(parent, {pi: pi for pi in branch.order([])}, staying):
                then.get(pi, set()).add(place)
            for child, place in _places(parent, {c: c.pi for c in parent.children}, staying):
                if child.lacks_id and child in now:
                    now[child].add(place)
    for side in (then, now):
        counts = Counter(feature for features in side.values() for feature in features)
        usual.update(feature for feature, count in counts.items() if count > _COMMON)
    found = defaultdict[Item, list[EntityVersion]](list)
    for pi, item in _pairs({pi: features - usual for pi, features in then.items()}, now):
        if gone[pi].restrictions:
            found[item].append(gone[pi])
    return found


def _pairs(
    then: Mapping[str, Features], now: Mapping[Item, Features]
) -> Iterator[tuple[str, Item]]:
    """Pair each leaving entity with the new item most like it.

    In a tie every pair counts, so that the wrong item is not left open.
    """
    known = defaultdict[Hashable, list[str]](list)
    for pi, features in then.items():
        for feature in features:
            known[feature].append(pi)
    shared = Counter(
        (pi, i) for i, features in now.items() for m in features for pi in known.get(m, ())
    )
    best = dict[str | Item, int]()
    for (pi, item), count in shared.most_common():
        is_best = best.get(pi, count) == best.get(item, count) == count
        if is_best and count >= _ENOUGH * len(then[pi]):
            best[pi] = best[item] = count
            yield pi, item


def _with_files_below(
    files: Mapping[K, Collection[Hashable]], children: Mapping[K, Iterable[K]]
) -> dict[K, Features]:
    """The files in and below each item, each with its depth.

    The depth tells a folder from a new folder that has been put around it.
    """
    found = dict[K, Features]()
    for top in files:
        found[top], seen, waiting = set(), {top}, [(0, top)]
        for depth, one in waiting:
            found[top].update((depth, file) for file in files[one])
            below = {c for c in children.get(one, ()) if c in files} - seen
            waiting += ((depth + 1, child) for child in below)
            seen |= below
    return found


def _places(
    parent: Item, children: Mapping[K, str], staying: Collection[str]
) -> Iterator[tuple[K, Hashable]]:
    """The position of each child that comes or goes.

    That is the nearest sibling before it that stays, and the distance from that sibling.
    """
    above, distance = "", 0
    for child, pi in children.items():
        if pi in staying:
            above, distance = pi, 0
        else:
            yield child, (parent.pi, above, distance := distance + 1)


def _files(item: Item) -> Features:
    files = (file for name, file in item.files.items() if name != "metadata.json")
    return {file.cid for file in files if isinstance(file, HashedFile)}


def description_bytes(item: Item) -> bytes:
    if item.metadata is not None:
        return canonical_json(item.metadata)
    file = item.files.get("metadata.json")
    return b"".join(file.pieces()) if isinstance(file, HashedFile) else b"{}"


def _cells(description: bytes) -> Features:
    """The values of a description without their keys, since headings may have changed too."""
    return {repr(cell) for cell in json_object(description).values()}
