"""Events with what their ids stand for today, as far as the gate lets the viewer know it."""

import json
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from typing import Any, cast

import libipld

from arke.archive.access import past_access
from arke.archive.activity import actor_names
from arke.archive.activity.listing import OPENED_LISTED, EventList
from arke.archive.entities import file_names
from arke.archive.gate.archive import GatedArchive
from arke.archive.staff_only import reading
from arke.catalog import entities, log, parts, timeline
from arke.catalog.access import opened
from arke.catalog.access.opened import Opened
from arke.catalog.access.row_filter import whole
from arke.catalog.activity import Event
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.model import clock
from arke.model.access import Restriction, in_force, is_staff_only, overall
from arke.model.api.activity import ActivityEvent, OpenedItem
from arke.model.entity import Version
from arke.model.errors import NotFound
from arke.model.pi import Pi
from arke.model.site import SITE_PI

_FILES_NAMED = 3
_Subject = tuple[Pi, str]
"""An entity and one of its files, or with an empty CID the entity itself."""


async def described(archive: GatedArchive, listed: EventList) -> list[ActivityEvent]:
    told, items = await archive.read(_from_the_catalog, listed)
    subjects = {(event.pi, event.file or "") for event in listed.events if event.pi}
    subjects.update((item.pi, item.file) for some in items.values() for item in some)
    names = await _names(archive, subjects)
    for event, said in zip(listed.events, told, strict=True):
        if event.pi == SITE_PI:  # which is no entity
            said["pi"], said["title"] = None, "the site's contact, logo and pages"
        elif event.pi:
            said["title"] = names.get((event.pi, ""))
            if event.file:
                said["cid"], said["name"] = event.file, names.get((event.pi, event.file))
            if files := said.get("files"):
                files["names"] = await _names_of_labels(archive, event.pi, files["names"])
        if event.id in items:
            said["opened"] = [_item(item, names) for item in items[event.id]]
            said["opened_count"] = listed.opened_counts[event.id]
    return told


async def opened_after(
    archive: GatedArchive, event: Event, last: OpenedItem, limit: int
) -> list[OpenedItem]:
    """More of what an event opened. The event must be one that the viewer was shown."""
    some = await archive.read(opened.page, event.id, (last["pi"], last["cid"] or ""), limit)
    names = await _names(archive, {(item.pi, item.file) for item in some})
    return [_item(item, names) for item in some]


def _item(item: Opened, names: dict[_Subject, str]) -> OpenedItem:
    return {
        "pi": item.pi,
        "title": names.get((item.pi, "")),
        "cid": item.file or None,
        "name": names.get((item.pi, item.file)) if item.file else None,
        "opens": clock.to_text(item.opens) if item.opens else None,
    }


def _from_the_catalog(
    sql: Sql, listed: EventList
) -> tuple[list[ActivityEvent], dict[int, list[Opened]]]:
    events = listed.events
    every = [_particulars(whole(sql), event) for event in events]
    named = actor_names.of_each(sql, {*(e.actor for e in events), *(x.get("to") for x in every)})
    told = []
    for event, more in zip(events, every, strict=True):
        said: dict[str, Any] = {"ts": clock.to_text(event.millis), "actor": named[event.actor]}
        said |= {"action": event.action, "pi": event.pi, "title": None, "org": event.org} | more
        told.append(said | {"to": named[more["to"]]} if "to" in more else said)
    openings = (event.id for event in events if listed.opened_counts.get(event.id))
    items = {x: opened.page(sql, x, ("", ""), OPENED_LISTED) for x in openings}
    return cast(list[ActivityEvent], told), items


def _particulars(sql: Sql, event: Event) -> dict[str, Any]:
    if not event.is_logged:
        terms = json.loads(event.details or "{}")
        return {"effect": "below"} if event.action == "access" else terms
    if event.pi and event.action == "version":
        return {"ver": timeline.version_number(sql, event.id)}
    if event.pi and event.action == "access":
        return _access(sql, event.pi, event)
    change = libipld.decode_dag_cbor(*log.changes(sql, event.id, event.id))
    if event.action == "binding":
        return {"ark": change["ark"], "status": change["status"]}
    return {"file_count": len(change["files"])}


def _access(sql: Sql, pi: Pi, event: Event) -> dict[str, Any]:
    seqs = [seq for seq, _ in timeline.access_sizes(sql, pi, event.id, 2)]
    changes = timeline.access_from(sql, pi, seqs[-1], len(seqs))
    *_, before, after = [], *(in_force(c.restrictions, event.millis) for _, c in changes)
    is_new = entities.version_by_change(sql, pi, event.id) is None
    now = overall(after)
    return {
        "effect": "created" if is_new else past_access.effect_of(before, after),
        "level": now.level if now else "open",
        "until": now and now.until,
    } | ({} if is_new else _files(before, after))


def _files(before: list[Restriction], after: list[Restriction]) -> dict[str, Any]:
    """If only closures of some files have changed, those files. `names` has their labels so far."""
    lifted, added = [r for r in before if r not in after], [r for r in after if r not in before]
    if not (lifted or added) or not all(r.only for r in lifted + added):
        return {}
    was, now = ({(x, r.until) for r in side for x in r.only or ()} for side in (lifted, added))
    labels = sorted({label for label, _ in was ^ now or now})
    ends = {until for _, until in now - was}
    until = ends.pop() if len(ends) == 1 else None
    return {"files": {"count": len(labels), "names": labels[:_FILES_NAMED], "until": until}}


async def _names_of_labels(archive: GatedArchive, pi: Pi, labels: list[str]) -> list[str]:
    with suppress(NotFound):
        return [x.name for x in await file_names.of(archive, pi, labels) if not x.is_destroyed]
    return []


async def _names(archive: GatedArchive, subjects: Collection[_Subject]) -> dict[_Subject, str]:
    """The titles of the entities and the names of the files. What was destroyed has none."""
    names, sources = await archive.read(_titles_and_sources, subjects)
    for pi, version, labels in sources:
        manifest = await archive.read(entities.manifest, version.cid)
        files = await archive.previews.named(version.cid, manifest)
        if any(map(is_staff_only, labels)):
            files = (await reading.view(archive, manifest)).files + files
        for file in files:
            if file.label in labels:
                names[pi, file.cid] = file.name
    return names


def _titles_and_sources(
    sql: Sql, subjects: Collection[_Subject]
) -> tuple[dict[_Subject, str], list[tuple[Pi, Version, set[str]]]]:
    """The titles, and the versions that first named the files, each with their labels there."""
    found = entities.current_of_each(sql, {pi for pi, _ in subjects})
    titles = {(pi, ""): t for pi, x in found.items() if (t := x.version.description.heading)}
    files = defaultdict[Pi, set[str]](set)
    for pi, file in subjects:
        if file and pi in found:
            files[pi].add(file)
    sources = []
    for pi, cids in files.items():
        entity, labels = found[pi].entity, defaultdict[tuple[Pi, int], set[str]](set)
        for holder in (pi, *parts.of_each(sql, entity.org, [pi]).get(pi, ())):
            for use in uses.kept_by(sql, holder, cids):
                labels[holder, use.seq].add(use.label)
        for (holder, seq), some in labels.items():
            if version := entities.version_by_change(sql, holder, seq):
                sources.append((pi, version, some))
    return titles, sources
