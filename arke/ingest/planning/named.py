"""Naming what a rerun takes out, moves and adds, so that its plan can be checked."""

from collections.abc import Iterator
from itertools import islice

from arke.ingest.items import Item
from arke.ingest.planning.planner import IngestPlanner
from arke.ingest.planning.summary import Named, NamedList, description_of
from arke.model.description import describe

_NAMED = 20


def named_changes(planner: IngestPlanner, detached: set[str]) -> dict[str, NamedList]:
    tree = planner.tree
    gone = list(islice((x for pi, x in tree.members.items() if pi in detached), _NAMED))
    about = tree.public_descriptions(gone)
    names = [Named(title=describe(about[x.pi]).title, place=x.ark or x.pi) for x in gone]
    found = {"detached": NamedList(count=len(detached), items=names)}
    joining: dict[str, dict[Item, Item]] = {"moved": {}, "returned": {}, "created": {}}
    for child, parent in _new_links(planner):
        is_member = child.pi in tree.members
        joining["moved" if is_member else "returned" if child.entity else "created"][child] = parent
    for kind, parents in joining.items():
        word = "now in" if kind == "moved" else "in"
        names = [
            Named(title=_title(child), place=f"{word} {_title(parent)}")
            for child, parent in islice(parents.items(), _NAMED)
        ]
        found[kind] = NamedList(count=len(parents), items=names)
    return {kind: names for kind, names in found.items() if names["count"]}


def _new_links(planner: IngestPlanner) -> Iterator[tuple[Item, Item]]:
    """Each item with a parent that the last run did not give it, from the top down."""
    for parent in reversed(planner.to_write):
        stored = planner.tree.branches.get(parent.pi)
        had = stored.child_folder_cids if stored else {}
        yield from ((x, parent) for x in parent.children if not (x.is_excluded or x.pi in had))


def _title(item: Item) -> str:
    return (not item.description_is_destroyed and description_of(item).title) or item.where
