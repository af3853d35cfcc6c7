"""What readers ask of the catalog: lists by title, and what changed between two versions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from arke.archive.archive import Archive
from arke.archive.entities import history
from arke.archive.entities.history import Snapshot
from arke.archive.names import organizations
from arke.catalog import entities, names, relations, search
from arke.catalog.database import Sql
from arke.catalog.transaction import read_state
from arke.model.entity import Current, Version
from arke.model.log.changes import Binding, Organization
from arke.model.pi import Pi
from arke.model.selector import Numbered, Selector

Titled = list[tuple[Pi, Current | None]]
"""None stands for a child that does not exist yet."""


class Front(NamedTuple):
    total: int
    top: list[Current]
    latest: list[Version]


class Setting(NamedTuple):
    """A version, and what surrounds its entity."""

    snapshot: Snapshot
    binding: Binding
    org: Organization
    parents: Titled


class Difference(NamedTuple):
    added_files: list[str]
    changed_files: list[str]
    removed_files: list[str]
    fields: list[tuple[str, Any, Any]]
    added_children: list[Pi]
    removed_children: list[Pi]


def front(sql: Sql) -> Front:
    newest = {version.pi: version for version in reversed(entities.latest(sql, 60))}
    latest = sorted(newest.values(), key=lambda version: -version.seq)[:8]
    return Front(read_state(sql).entities, entities.top(sql, 8), latest)


def matching(sql: Sql, words: str, offset: int, limit: int) -> list[Current]:
    return search.find(sql, words, offset, limit)


def titled(sql: Sql, pis: Sequence[Pi]) -> Titled:
    found = entities.current_of_each(sql, pis)
    return [(pi, found.get(pi)) for pi in pis]


def setting(sql: Sql, pi: Pi, selector: Selector | None = None) -> Setting:
    snapshot = history.snapshot(sql, pi, selector)
    binding = names.binding(sql, snapshot.entity.ark)
    assert binding is not None
    org = organizations.known(sql, snapshot.entity.org)
    return Setting(
        snapshot, binding, org, titled(sql, relations.placing_parents(sql, pi, org.slug, 20))
    )


async def difference(archive: Archive, pi: Pi, older: int, newer: int) -> Difference:
    old, new = [await archive.read(history.snapshot, pi, Numbered(n)) for n in (older, newer)]
    before, after = [
        {file.label: file for file in await archive.previews.named(side.version.cid, side.manifest)}
        for side in (old, new)
    ]
    was, now = [await archive.previews.metadata(side.manifest) for side in (old, new)]
    had, has = set(old.manifest.children), set(new.manifest.children)
    return Difference(
        [file.name for label, file in after.items() if label not in before],
        [file.name for label, file in after.items() if label in before and before[label] != file],
        [file.name for label, file in before.items() if label not in after],
        [(key, was.get(key), now.get(key)) for key in was | now if was.get(key) != now.get(key)],
        [child for child in new.manifest.children if child not in had],
        [child for child in old.manifest.children if child not in has],
    )
