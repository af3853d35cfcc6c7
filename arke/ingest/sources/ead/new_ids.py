"""Source ids for the components that the last run did not have.

An id is public, so it is made only of public titles, and of a count. The same file gives the same
ids, so a run finds what an interrupted one has stored, and a component that was removed comes back.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Sequence
from itertools import count

from arke.ingest.items import source_id_within
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import canonical_json
from arke.ingest.sources.ead.entries import Entry
from arke.ingest.sources.protocol import SourceContext
from arke.ingest.target_archive import EntityVersion
from arke.model.description import json_object


def give_ids(entries: Sequence[Entry], doubtful: Collection[Entry], context: SourceContext) -> None:
    """`entries` are all of the file's, in its order. Those that have an entity keep its id."""
    tree, waiting = context.tree, _by_place(entries, doubtful, context)
    taken = {entity.source_id for entity in tree.members.values()}
    taken.update(entry.item.source_id for entry in entries)
    numbers = {place: count() for place in waiting}
    free = {place: deque[str]() for place in waiting}
    stored = defaultdict[str, list[EntityVersion]](list)
    while asked := {
        source_id_within(place, str(next(numbers[place]))): place
        for place, group in waiting.items()
        for _ in range(len(group) - len(free[place]))
    }:
        found = context.reader.by_source_id(x for x in asked if x not in taken)
        for source_id, place in asked.items():
            if entity := found.get(source_id):
                entity.source_id = source_id
                stored[place].append(entity)
            elif source_id not in taken:
                free[place].append(source_id)
    same = _by_description(stored, tree)
    for place, group in waiting.items():
        for entry in group:
            if place in stored and (alike := same.get((place, canonical_json(entry.all_fields)))):
                entry.item.set_entity(entity := alike.popleft())
                entry.item.source_id = entity.source_id or ""
            else:
                entry.item.source_id = free[place].popleft()


def _by_place(
    entries: Sequence[Entry], doubtful: Collection[Entry], context: SourceContext
) -> dict[str, list[Entry]]:
    """The new entries, by a digest of the public titles from the top down to each.

    Where two could be confused, the digest holds only until this run is complete.
    """
    last = context.previous.child_folder_cids if context.previous else {}
    state = source_id_within("", canonical_json(last).decode())
    paths, groups = {entries[0]: context.source_id}, defaultdict[str, list[Entry]](list)
    for entry in entries[1:]:
        assert entry.parent
        title = "" if entry.component.is_draft else entry.component.fields.get("title", "")
        paths[entry] = source_id_within(paths[entry.parent], f"/{title}")
    new = [entry for entry in entries[1:] if entry.item.entity is None]
    sharing = Counter(paths[entry] for entry in entries)
    for entry in new:
        is_alone = sharing[paths[entry]] == 1 and entry not in doubtful
        groups[paths[entry] if is_alone else source_id_within(paths[entry], state)].append(entry)
    return groups


def _by_description(
    stored: dict[str, list[EntityVersion]], tree: StoredTree
) -> dict[tuple[str, bytes], deque[EntityVersion]]:
    descriptions = tree.descriptions([entity for group in stored.values() for entity in group])
    same = defaultdict[tuple[str, bytes], deque[EntityVersion]](deque)
    for place, group in stored.items():
        for entity in group:
            same[place, canonical_json(json_object(descriptions[entity.pi]))].append(entity)
    return same
