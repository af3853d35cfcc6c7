"""What the Edit and New forms need for their switches between public and staff-only."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from arke.archive.files.previews import EntityFile
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers.organizations import DEFAULT_ORG
from arke.archive.staff_only import lists, reading, stored
from arke.model.access import is_staff_only
from arke.model.description.statements import Statement
from arke.model.entity import Current, Entity
from arke.model.errors import ArkeError
from arke.model.log.changes import Organization
from arke.model.manifest import Manifest
from arke.model.parsing.exact_json import ExactObject
from arke.model.staff_component import field_key
from arke.tables.staff_headings import LIKELY
from arke.web.pages.curating import editable
from arke.web.pages.curating.editable import Editable

_HEAD = ("creator", "date", "description")
"""The fields at the top of the form that have a switch. A title is always public."""


@dataclass
class StaffSwitches:
    lists: dict[str, list[str]]
    """The listed names, under "". A new entity also has them by each organization on offer."""
    head: dict[str, list[str]] = field(default_factory=lambda: {name: [] for name in _HEAD})
    """The keys that hold each field at the top. One that shares a key with others has no switch."""
    editable: Editable = field(default_factory=lambda: Editable([], []))
    files: Sequence[EntityFile] = ()
    is_unread: bool = False
    likely: str = LIKELY.pattern

    @cached_property
    def _listed(self) -> set[str]:
        return set(map(field_key, self.lists[""]))

    def is_listed(self, *names: str) -> bool:
        return not self._listed.isdisjoint(map(field_key, names))

    def has_file(self, label: str) -> bool:
        return is_staff_only(label)


async def for_new(
    archive: GatedArchive, parent: Current | None, orgs: Sequence[Organization]
) -> StaffSwitches:
    own = archive.viewer.org
    slugs = [own] if own else [org.slug for org in orgs]
    found = await archive.read(lists.for_new_entity, slugs, parent.entity if parent else None)
    chosen = own or (parent.entity.org if parent else DEFAULT_ORG)
    return StaffSwitches(found | {"": found.get(chosen, [])})


async def for_entity(
    archive: GatedArchive,
    entity: Entity,
    manifest: Manifest,
    said: Mapping[str, list[Statement]],
    in_head: Collection[str],
) -> StaffSwitches:
    keys = {name: sorted({s.key for s in said.get(name, [])}) for name in ("title", *_HEAD)}
    head = {
        name: keys[name]
        for name in _HEAD
        if all(
            x in in_head and sum(x in others for others in keys.values()) == 1 for x in keys[name]
        )
    }
    switches = StaffSwitches({"": await archive.read(lists.names_for, entity)}, head)
    if not await reading.may_read(archive, entity.pi):
        return switches
    switches.files, switches.is_unread = (await reading.view(archive, manifest)).files, True
    with suppress(ArkeError, TimeoutError):
        async with asyncio.timeout(3):
            staff = await stored.read(archive.files, manifest.components)
        fields = await asyncio.to_thread(ExactObject.read, staff.component.fields)
        switches.editable = await asyncio.to_thread(editable.fields_of, fields, ())
        switches.is_unread = False
    return switches
