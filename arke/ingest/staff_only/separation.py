"""Keeping what is staff-only out of the items' public descriptions and files."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.merging.last_run import StoredItem, StoredTree
from arke.ingest.staff_only.descriptions import fields_in, public_fields, withhold
from arke.ingest.staff_only.selection import StaffOnlySelection, flag
from arke.ingest.staff_only.stored import Fields, StoredStaff, as_json
from arke.model.access import STAFF
from arke.model.errors import Invalid
from arke.model.files.names import label_for
from arke.model.staff_component import staff_only_among


class _Leaving(NamedTuple):
    """The staff-only fields of the entities that a run detaches."""

    values: set[tuple[str, bytes]]
    others: set[tuple[str, bytes]]
    """Each one that the source had as public, with the rest of its description."""


@dataclass
class StaffSeparator:
    """`separate` applies the collection's selection, and `hold` what one entity has besides."""

    reader: ArchiveReader
    tree: StoredTree
    selection: StaffOnlySelection
    _held: Counter[str] = field(default_factory=Counter)

    def separate(self, items: Sequence[Item], parents: Mapping[Item, Sequence[str]]) -> None:
        """Call this before any description is hashed. `parents` are those outside the source."""
        selection, leaving = self.selection, self._leaving(items)
        if not selection.is_settled:
            described = map(public_fields, items if selection.is_in_use else ())
            selection.settle({key: key for fields in described for key in fields})
        selection.record_in(items[-1])
        self._hand_down_lists(items, parents)
        in_bags, listed = _in_bags(items), tuple(selection.fields)
        if selection.is_changed:
            self.tree.descriptions([i.entity for i in items if i.is_placeholder and i.entity])
        is_for_all = selection.is_in_use or listed or leaving.values
        for item in (item for item in items if is_for_all or item.listed_fields):
            if item.is_placeholder and item.entity and selection.is_changed:
                self._restate(item, self.tree.of(item.entity))
            fields = public_fields(item)
            keys = {key for key in fields if key in selection}
            own = set(staff_only_among(fields, item.listed_fields)) - keys
            if not item.entity:
                self._examine_new(item, {k: fields[k] for k in fields.keys() - keys}, own, leaving)
            item.held_fields = sorted(own.union(item.held_fields))
            keys.update(item.held_fields)
            if keys and item in in_bags:
                raise Invalid(
                    f"{item.where} has the staff-only field {min(keys)!r}, but a bag is stored "
                    "whole, with its checksums. Take the field out, and make the bag again."
                )
            withhold(item, fields, sorted(keys))
            item.listed_fields += listed

    def _hand_down_lists(
        self, items: Sequence[Item], parents: Mapping[Item, Sequence[str]]
    ) -> None:
        """Give each item the lists of its stored entity, and of the entities above it."""
        outside = self.reader.archive.by_pi(pi for pis in parents.values() for pi in pis)
        for item in reversed(items):
            above = (outside[pi] for pi in parents.get(item, ()) if pi in outside)
            names = [name for parent in above for name in parent.all_staff_only_fields]
            names += filter(
                self._may_hold, item.entity.all_staff_only_fields if item.entity else ()
            )
            if names or item.listed_fields:
                item.listed_fields = tuple({*item.listed_fields, *names})
                for child in item.children:
                    child.listed_fields += item.listed_fields

    def _examine_new(self, item: Item, fields: Fields, own: set[str], leaving: _Leaving) -> None:
        """A new item may be a leaving entity under another name, or be named by a secret.

        `fields` are those that the collection has as public, and `own` are listed for this item.
        """
        keys = [key for key in fields if key not in own and self._may_hold(key)]
        if leaving.values:
            item.held_fields = sorted(k for k in keys if (k, as_json(fields[k])) in leaving.values)
        telling = {key for key in own if item.lacks_id or fields[key] == item.name}
        if item.lacks_id and leaving.others:
            telling.update(key for key in keys if (key, _others(fields, key)) in leaving.others)
        if telling:
            self.selection.report.fail_item(
                item,
                f"its {min(telling)!r} is staff-only, but would go into its public id. Give it an "
                f"id of its own, or give {flag('staff_only', min(telling))}",
            )

    def _may_hold(self, key: str) -> bool:
        return not self.selection.is_released(key)

    def _leaving(self, items: Sequence[Item]) -> _Leaving:
        found = _Leaving(set(), set())
        if all(item.entity for item in items):
            return found
        staying = {item.pi for item in items}
        members = self.tree.members.items()
        gone = {pi: x for pi, x in members if pi not in staying and STAFF in x.components}
        self.reader.prefetch(entity.components[STAFF] for entity in gone.values())
        for pi, description in self.tree.descriptions(gone.values()).items():
            public = {k: x for k, x in fields_in(description).items() if k not in self.selection}
            for key, value in StoredStaff(self.reader, gone[pi].components).fields.items():
                found.values.add((key, as_json(value)))
                found.others.update([(key, _others(public, key))] if key in public else [])
        return found

    def _restate(self, item: Item, stored: StoredItem) -> None:
        """Give a placeholder the description that the last run found, to be separated anew."""
        if not (item.files or stored.whole.destroyed_description):
            item.files["metadata.json"] = stored.whole.source_description

    def hold(self, item: Item, stored: StoredItem) -> bool:
        """Keep staff-only what is so in the stored entity. Return whether the item has changed."""
        if not (stored.staff.components or stored.whole.staff_record):
            return False
        if item.is_placeholder:
            self._restate(item, stored)
        fields = public_fields(item)
        keys, names = self._fields_to_hold(item, fields, stored), self._files_to_hold(item, stored)
        keys, names = ([x for x in some if x not in item.unmarked] for some in (keys, names))
        withhold(item, fields, keys)
        item.staff_files |= {name: item.files.pop(name) for name in names}
        labels = set(map(label_for, names))
        item.file_order = [label for label in item.file_order if label not in labels]
        record = stored.whole.staff_record
        is_new = {*keys, *names} - {*record.fields, *record.held_files}
        self._held.update(is_new)
        # What a partial table lacks, the collection's selection still accounts for.
        held = (key for key in keys if key not in self.selection)
        item.held_fields = sorted({*item.held_fields, *held})
        item.held_files = sorted({*item.held_files, *names})
        return bool(keys or names or item.is_placeholder)

    def _fields_to_hold(self, item: Item, fields: Fields, stored: StoredItem) -> list[str]:
        record, on_server = stored.whole.staff_record, stored.public_fields
        secret = {key: x for key, x in record.fields.items() if key not in on_server}
        absent = {*secret, *stored.staff.fields}.difference(fields, item.staff_fields, on_server)
        before = fields_in(stored.whole.source_bytes("metadata")) if absent else {}
        # The last run found as public what a curator has made staff-only since.
        gone = [x for key, x in (before | secret).items() if key in absent]
        keys = {
            *(key for key in fields if key in self.selection),
            *staff_only_among(fields, [*item.listed_fields, *secret, *stored.staff.fields]),
        }
        asked = (
            key for key in record.fields.keys() - record.held_fields if not self._may_hold(key)
        )
        renamed = (key for key, x in fields.items() if x in gone and x != before.get(key))
        return sorted(keys.difference(asked).union(filter(self._may_hold, renamed)))

    def _files_to_hold(self, item: Item, stored: StoredItem) -> list[str]:
        record = stored.whole.staff_record
        secret = {*record.files, *stored.staff.labels}
        if self.selection.published:
            secret -= record.files.keys() - record.held_files
        public = stored.files
        return [name for name in item.files if name in secret and label_for(name) not in public]

    def notes(self) -> Iterator[str]:
        """Call this after the plan."""
        for name, count in self._held.most_common(10):
            yield (
                f"{name!r} is public in the source, but stays staff-only in {_entities(count)}. "
                "The Edit form makes it public."
            )


def about_switches(items: Sequence[Item]) -> tuple[list[str], list[str]]:
    """Of items that will be written: what to say of what is withheld, and of what is published."""
    every = [item.switched for item in items if item.switched]
    withheld = Counter(name for switched in every for name in switched.withheld)
    # A source that unmarks something has a warning of its own.
    asked = (item.switched for item in items if item.switched and not item.unmarked)
    published = Counter(name for switched in asked for name in switched.published)
    cautions = [
        f"In {_entities(count)}, {_named(name)} becomes staff-only. What was public stays in the "
        "old versions, and in saved receipts."
        for name, count in withheld.items()
    ]
    warnings = [
        f"{flag('not_staff_only')} publishes {_named(name)} in {_entities(count)}. "
        "Once it is public, it cannot be taken back from those who have read it."
        for name, count in published.items()
    ]
    return cautions, warnings


def _others(fields: Fields, key: str) -> bytes:
    return as_json({other: fields[other] for other in sorted(fields) if other != key})


def _named(name: str | None) -> str:
    return "a file" if name is None else f"the field {name!r}"


def _entities(count: int) -> str:
    return f"{count:,} {'entity' if count == 1 else 'entities'}"


def _in_bags(items: Sequence[Item]) -> set[Item]:
    found = set[Item]()
    for item in reversed(items):
        if item.kind == "bag" or item in found:
            found.update([item, *item.children])
    return found
