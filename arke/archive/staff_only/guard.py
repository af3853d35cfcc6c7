"""The guard that keeps staff-only fields out of public descriptions.

It runs last in a write's transaction, on the versions that the write made, so it judges each in
the place where it ends up. A transaction reads no files. So the guard undoes the write and asks for
those that it needs, and the write is tried again. Most writes need none.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from arke.archive.access.author import Author
from arke.archive.files.reader import Damaged
from arke.archive.files.validation import Malformed
from arke.archive.gate.archive import GatedArchive
from arke.catalog import entities, relations, staff_only_lists
from arke.catalog.access import rights
from arke.catalog.access.row_filter import seen_by
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.access import STAFF, is_staff_only
from arke.model.description import FOLDER, METADATA, json_object
from arke.model.entity import Entity
from arke.model.errors import Busy, Destroyed, Forbidden, Invalid
from arke.model.folder_component import read_folder_component
from arke.model.log.changes import StaffOnly
from arke.model.manifest import Manifest
from arke.model.pi import Pi
from arke.model.roles import Permission
from arke.model.staff_component import fault_in, read_staff_component, staff_only_among

_Component = tuple[str, Cid]
_FILES_AT_ONCE, _BYTES_AT_ONCE = 200, 1 << 20
_LIMITS = {METADATA: limits.METADATA_BYTES} | dict.fromkeys((FOLDER, STAFF), limits.FILE_LIST_BYTES)


class UnreadComponents(Busy):
    def __init__(self, components: Collection[_Component]) -> None:
        super().__init__("The entities of this write keep changing. Try again shortly.")
        self.components = components


class _Stated(NamedTuple):
    """The fields that a component has, each after the CID of its copy if that is in `_folder`."""

    fields: frozenset[tuple[str, str]] = frozenset()
    fault: str | None = None

    def names(self, beyond: "_Stated | None" = None) -> list[str]:
        return sorted(name for _, name in self.fields - (beyond or _Stated()).fields)


class _Step(NamedTuple):
    """A version, and the one before it."""

    entity: Entity
    before: Manifest | None
    after: Manifest

    @property
    def was(self) -> Mapping[str, Cid]:
        return self.before.components if self.before else {}

    @property
    def had(self) -> list[Pi]:
        return self.before.children if self.before else []

    def changes(self, label: str) -> bool:
        return self.was.get(label) != self.after.components.get(label)


def note_first_use(tx: Tx, put: Mapping[str, Cid]) -> None:
    """Write the change that a release without staff-only components refuses."""
    for label in filter(is_staff_only, put):
        if put[label].is_inline:
            raise Invalid(
                f"Component {label!r}: an inline CID holds its file's bytes, and CIDs are public. "
                "Upload the file instead.",
                label=label,
            )
        if not tx.state.has_staff_components:
            record(tx, StaffOnly())


class StaffOnlyGuard:
    """It keeps what it has read from one try of a write to the next."""

    def __init__(self) -> None:
        self._known, self._unread = dict[_Component, _Stated](), set[_Component]()

    async def read_ahead(self, archive: GatedArchive, puts: Iterable[Mapping[str, Cid]]) -> None:
        """Read what a write brings, so that its first try is usually its last."""
        await self.read(archive, {(x, put[x]) for put in puts for x in _LIMITS if x in put})

    async def read(self, archive: GatedArchive, components: Collection[_Component]) -> None:
        waiting = list(components)
        while some := waiting[:_FILES_AT_ONCE]:
            found = await archive.files.read_many([cid for _, cid in some], _BYTES_AT_ONCE)
            contents = dict(zip(some, found or [None], strict=False))
            self._known |= await asyncio.to_thread(_state_each, contents)
            for label, cid in (component for component, data in contents.items() if data is None):
                large = {(label, cid): await _read_large(archive, label, cid)}
                self._known |= await asyncio.to_thread(_state_each, large)
            del waiting[: len(contents)]

    def check(self, tx: Tx, author: Author, since: int) -> None:
        """Judge the versions after that change. Raise UnreadComponents, or the refusal."""
        if not (tx.state.has_staff_lists or tx.state.has_staff_components):
            return
        self._unread = set()
        by_org, refusals = defaultdict[str, list[_Step]](list), list[Invalid | None]()
        for step in _steps(tx.sql, since, tx.state.last_change):
            _check_right(tx.sql, author, step)
            by_org[step.entity.org].append(step)
        for org, steps in by_org.items():
            lists = staff_only_lists.of_each(tx.sql, org, {step.after.pi for step in steps})
            names = {pi: listed.names for pi, listed in lists.items()}
            refusals += [self._of_version(step, names[step.after.pi]) for step in steps]
            refusals += self._of_arrivals(tx.sql, org, steps, names)
        if self._unread:
            raise UnreadComponents(self._unread)
        for refusal in filter(None, refusals):
            raise refusal

    def _stated(self, components: Mapping[str, Cid], label: str) -> _Stated:
        if (cid := components.get(label)) and (label, cid) not in self._known:
            self._unread.add((label, cid))
        return self._known.get((label, cid), _Stated()) if cid else _Stated()

    def _of_version(self, step: _Step, listed: list[str]) -> Invalid | None:
        pi, now = step.after.pi, step.after.components
        changed = [label for label in _LIMITS if step.changes(label)]
        if not changed or not (listed or STAFF in now or STAFF in changed):
            return None
        staff, earlier = self._stated(now, STAFF), self._stated(step.was, STAFF)
        public, folder = self._stated(now, METADATA), _Stated()
        if STAFF in changed and staff.fault:
            return Invalid(f"Component {STAFF!r} {staff.fault}.", label=STAFF, pi=pi)
        every = [*listed, *staff.names()]
        # A description that is left as it was is held only to what this version makes staff-only.
        refusal = _refusal(
            pi, METADATA, public, every if METADATA in changed else staff.names(earlier)
        )
        if FOLDER in changed:
            folder = self._stated(now, FOLDER)
            folder = folder._replace(fields=folder.fields - self._stated(step.was, FOLDER).fields)
        return refusal or _refusal(pi, FOLDER, folder, every)

    def _of_arrivals(
        self, sql: Sql, org: str, steps: list[_Step], listed: Mapping[Pi, list[str]]
    ) -> Iterable[Invalid | None]:
        """Judge each new child by the lists that did not hold for it in its former places."""
        of_org = staff_only_lists.own(sql, org)
        gained, left = defaultdict[Pi, set[Pi]](set), defaultdict[Pi, set[Pi]](set)
        for step in (step for step in steps if set(listed[step.after.pi]).difference(of_org)):
            had, has = set(step.had), set(step.after.children)
            for child in has - had:
                gained[child].add(step.after.pi)
            for child in had - has:
                left[child].add(step.after.pi)
        for child, parents in relations.parents_of_each(sql, gained).items():
            left[child] |= parents - gained[child]
        former = staff_only_lists.of_each(sql, org, set[Pi]().union(*left.values()))
        for child, (current, manifest) in entities.current_in_full(sql, gained).items():
            held = {*of_org, *(name for parent in left[child] for name in former[parent].names)}
            new = [name for parent in gained[child] for name in listed[parent] if name not in held]
            if new and current.entity.org == org:
                yield _refusal(child, METADATA, self._stated(manifest.components, METADATA), new)


def _check_right(sql: Sql, author: Author, step: _Step) -> None:
    """A description is checked against `_staff`, so changing one takes the right to read that."""
    if held := list(filter(is_staff_only, step.was)):
        is_touched = any(map(step.changes, (*held, METADATA, FOLDER)))
        seen = seen_by(sql, author.viewer)
        if is_touched and not rights.has(seen, Permission.READ_STAFF_ONLY, step.entity):
            raise Forbidden(
                f"Only someone who may read the staff-only fields of {step.entity.pi} may change "
                "them, its staff-only files or its description."
            )


def _refusal(pi: Pi, label: str, stated: _Stated, staff_only: list[str]) -> Invalid | None:
    if staff_only and stated.fault:
        return Invalid(
            f"Component {label!r} {stated.fault}, so it cannot be checked for staff-only fields.",
            label=label,
            pi=pi,
        )
    if not (found := [name[:255] for name in staff_only_among(stated.names(), staff_only)]):
        return None
    place = "public description" if label == METADATA else f"copy of a description in {FOLDER!r}"
    return Invalid(
        f"The field {found[0]!r} is staff-only, but the {place} of {pi} has it. Save it as "
        "a staff-only field, for example with its switch in the Edit form.",
        field=found[0],
        fields=list(dict.fromkeys(found))[: limits.AFFECTED_ITEMS],
        label=label,
        pi=pi,
    )


def _steps(sql: Sql, since: int, last: int) -> Iterable[_Step]:
    versions = entities.versions_between(sql, since + 1, last)
    found = entities.current_in_full(sql, {version.pi for version in versions})
    for version in versions:
        current, manifest = found[version.pi]
        if current.version.cid != version.cid:
            manifest = entities.manifest(sql, version.cid)
        before = entities.manifest(sql, manifest.prev) if manifest.prev else None
        yield _Step(current.entity, before, manifest)


async def _read_large(archive: GatedArchive, label: str, cid: Cid) -> bytes | None:
    """None if it is past its limit. A lost file reads as empty, so that it can be replaced."""
    with suppress(Destroyed, Damaged, Malformed):
        return await archive.files.read_small(cid, _LIMITS[label])
    return b""


def _state_each(contents: Mapping[_Component, bytes | None]) -> dict[_Component, _Stated]:
    return {(label, cid): _state(label, data) for (label, cid), data in contents.items()}


def _state(label: str, data: bytes | None) -> _Stated:
    if data is None:
        return _Stated(fault=f"is past the limit of {_LIMITS[label] >> 20} MiB")
    copies = {"": read_staff_component(data).fields if label == STAFF else data}
    if label == FOLDER:
        folder = read_folder_component(data)
        copies = {
            cid: text.encode(errors="backslashreplace")
            for cid, text in folder.get("texts", {}).items()
            if isinstance(text, str)
            and (cid == folder.get("metadata") or cid != folder.get("files"))
        }
    fields = frozenset((cid, name) for cid, text in copies.items() for name in json_object(text))
    return _Stated(fields, fault_in(data) if label == STAFF else None)
