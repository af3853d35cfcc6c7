"""What `audience="internal"` does in a rerun. Adding it hides, and removing it must be allowed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from arke.ead.fields import INTERNAL_PREFIX
from arke.ingest.merging.last_run import StoredItem, StoredTree
from arke.ingest.report import IF_MEANT, RunReport
from arke.ingest.sources.ead.entries import Entry, some
from arke.ingest.staff_only.descriptions import fields_in
from arke.ingest.target_archive import EntityVersion
from arke.model.access import STAFF, Restriction
from arke.model.files.names import label_for
from arke.model.staff_component import staff_only_among

_DRAFT = Restriction(level="hidden", from_table=True)
_MEANINGS = {"audience": ["draft"]}
_WORD = re.compile(r"\w+")


def is_hidden(entity: EntityVersion) -> bool:
    return any(restriction.level == "hidden" for restriction in entity.restrictions)


@dataclass
class Audience:
    tree: StoredTree
    report: RunReport
    allows_opening: bool
    is_export: bool
    """The file may be this archive's own, which marks whatever is hidden for any reason."""
    _opening: list[str] = field(default_factory=list)
    _published: list[str] = field(default_factory=list)

    def apply(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            item = entry.item
            if item.entity:
                self._rerun(entry, item.entity)
            elif entry.component.is_internal:
                item.access_meanings, item.own_restriction = _MEANINGS, _DRAFT

    def _rerun(self, entry: Entry, entity: EntityVersion) -> None:
        item, is_marked, stored = entry.item, entry.component.is_internal, self.tree.of(entity)
        was_marked, opens = bool(stored.whole.access_meanings), False
        if is_marked and (was_marked or not (self.is_export and is_hidden(entity))):
            item.access_meanings = _MEANINGS
            if not was_marked:
                item.own_restriction, item.access_cells_changed = _DRAFT, True
            elif not is_hidden(entity):
                self._published.append(item.where)
        elif was_marked and self.is_export and entry.component.is_draft:
            item.access_meanings = _MEANINGS  # an export need not mark what is below a draft
        elif was_marked:
            opens = any(r.from_table and not r.inherited_from for r in entity.restrictions)
        unmarked = _unmarked(entry, stored) if STAFF in entity.components else set()
        if not (opens or unmarked):
            return
        self._opening.append(item.where)
        if self.allows_opening:
            item.may_open, item.unmarked = True, unmarked
            item.access_cells_changed |= opens
        else:
            what = "it is" if opens else "some of it is"
            cause = f"{what} no longer marked internal, so it is left as it is. {IF_MEANT}"
            self.report.fail_item(item, cause)

    def warnings(self) -> Iterator[str]:
        if self._published:
            yield (
                "These are marked internal, but have been published, and stay public: "
                f"{some(self._published)}. To withdraw one, hide it with `arke access`."
            )
        if self._opening:
            outcome = "That will be public" if self.allows_opening else "They are left as they are"
            yield (
                f"What was internal is no longer marked so in these: {some(self._opening)}. "
                f"{outcome}.{'' if self.allows_opening else f' {IF_MEANT}'}"
            )


def _unmarked(entry: Entry, stored: StoredItem) -> set[str]:
    """The names of the fields and files that the last file had as internal, and this one shows.

    A paragraph may have been edited or moved, so it counts as shown if half of the words that only
    staff could read are now in the public fields.
    """
    record, component, entity = stored.whole.staff_record, entry.component, stored.whole.entity
    listed = staff_only_among(record.fields, [*entity.all_staff_only_fields, *record.held_fields])
    names = {
        name
        for name in record.files.keys() - record.held_files
        if name in entry.item.files and label_for(name) not in stored.files
    }
    changed = {
        key: value
        for key, value in record.fields.items()
        if key not in listed and value != component.staff_fields.get(key)
    }
    if not changed:
        return names
    known = _words([fields_in(stored.whole.source_bytes("metadata")), stored.public_fields])
    shown, still_marked = _words(component.fields), set(_paragraphs(component.staff_fields))
    for key, value in changed.items():
        secrets = (_words(text) - known for text in _paragraphs(value) if text not in still_marked)
        is_shown = any(words and 2 * len(words & shown) >= len(words) for words in secrets)
        is_moved = value == component.fields.get(key) and key not in stored.public_fields
        if is_shown or is_moved:
            names |= {key} | ({key.removeprefix(INTERNAL_PREFIX)} - stored.staff.fields.keys())
    return names


def _paragraphs(value: object) -> Iterator[str]:
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _paragraphs(inner)
    else:
        yield from str(value).split("\n")


def _words(value: object) -> set[str]:
    return {word for text in _paragraphs(value) for word in _WORD.findall(text.casefold())}
