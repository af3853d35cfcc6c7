"""A component's digital objects. One that names a supplied file attaches it. Others are links."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from arke.ead.component import Dao
from arke.ead.fields import EXPORT_FILE, INTERNAL_PREFIX, LINKS, SOURCE_FILE
from arke.ingest.merging.last_run import StoredTree
from arke.ingest.merging.own_components import label_of
from arke.ingest.sources.ead.entries import DESCRIPTION, Entry, some
from arke.ingest.sources.table.attachments import Attachments, folded, steps_of
from arke.ingest.sources.table.row_files import names_for
from arke.model.access import STAFF
from arke.model.errors import Invalid
from arke.model.files.names import natural_key
from arke.model.files.system_files import STAFF_ONLY_FOLDER, is_hidden

_URL = re.compile(r"(?!file:)[a-z][a-z0-9+.-]+:|//|www\.", re.IGNORECASE)
_FILE_SCHEME = re.compile("^file:(//)?", re.IGNORECASE)


def add_links(entry: Entry) -> None:
    component = entry.component
    for dao in (dao for dao in component.daos if _URL.match(dao.address)):
        link = {"url": dao.address, "title": dao.title, "role": dao.role}
        fields, name = component.fields, LINKS
        if dao.is_internal:
            fields, name = component.staff_fields, INTERNAL_PREFIX + LINKS
        earlier = fields.get(name, [])
        earlier = earlier if isinstance(earlier, list) else [earlier]
        fields[name] = [*earlier, {key: text for key, text in link.items() if text}]


@dataclass
class DaoFiles:
    """Call `attach` once the entries have their entities."""

    attachments: Attachments
    tree: StoredTree
    keeps_unnamed: bool
    """Whether a stored file stays although no `dao` names it."""
    supplied: set[Path] = field(default_factory=set)
    not_found: list[str] = field(default_factory=list)
    _refused: list[str] = field(default_factory=list)

    def attach(self, entries: Sequence[Entry]) -> None:
        self.attachments.expect(path for entry in entries for path, _ in _paths(entry))
        entities = [entity for entry in entries if (entity := entry.item.entity)]
        having = [x for x in entities if STAFF in x.components or self.tree.files_of(x)]
        self.tree.descriptions(having)
        self.tree.prefetch_file_lists(having)
        stored = {entity.pi for entity in having}
        for entry in entries:
            if entry.component.daos or entry.item.pi in stored:
                self._fill(entry)

    def _fill(self, entry: Entry) -> None:
        item, public, secret = entry.item, list[str](), list[str]()
        if item.entity:
            last = self.tree.of(item.entity)
            names = {x: e.entries[x]["name"] for x, e in last.entity_with_file.items()}
            order = dict.fromkeys(last.whole.folder.get("file_order", ()))
            order |= dict.fromkeys(sorted(names, key=lambda label: natural_key(names[label])))
            public = [names[x] for x in order if names.get(x, DESCRIPTION) != DESCRIPTION]
            secret = list(last.whole.staff_record.files)
        stored = {folded(name): name for name in (*public, *secret)}
        taken = {DESCRIPTION, *(() if entry.parent else (SOURCE_FILE, EXPORT_FILE))}
        files, internal, name_of = dict[str, Path | None](), set[str](), dict[object, str]()
        for written, dao in _paths(entry):
            # Others than staff may read a job's messages.
            is_secret = dao.is_internal or entry.component.is_draft
            shown = f"an internal one in {item.where}" if is_secret else written
            path = self._find(written, shown)
            named = path or PurePosixPath(*steps_of(unquote(written)))
            free = (name for name in names_for(named) if name not in taken)
            if (name := name_of.get(named)) is None:
                name = next(free) if path else stored.get(folded(next(free)))
            if name is None:
                self.not_found.append(shown)
                continue
            taken.add(name)
            files[name], name_of[named] = path, name
            if dao.is_internal or STAFF_ONLY_FOLDER in named.parts:
                internal.add(name)
        for name in stored.values() if self.keeps_unnamed else ():
            if name not in files:
                files[name] = None
                internal.update([name] if name in secret else [])
        item.staff_files |= {name: files.pop(name) for name in list(files) if name in internal}
        item.files |= files
        if list(files) != sorted(files, key=natural_key):
            item.file_order = [label_of(name, item) for name in files]

    def _find(self, written: str, shown: str) -> Path | None:
        """Neither a hidden file nor the finding aid itself is ever attached."""
        for name in dict.fromkeys((written, unquote(written))):
            steps = [step for step in steps_of(name) if step != ".."]
            if "\0" in name or any(map(is_hidden, steps)) or self.attachments.is_table(name):
                return None
            try:
                path = self.attachments.named_in(name, lambda _: True)[0].path
            except IndexError:
                return None
            except (Invalid, OSError):
                self._refused.append(shown)
                return None
            if path:
                self.supplied.add(path)
                return path
        return None

    def warnings(self) -> Iterator[str]:
        if self._refused:
            yield (
                "A file is not attached if it lies outside the folder of files, cannot be read, or "
                f"could be either of two: {some(self._refused)}."
            )


def _paths(entry: Entry) -> Iterator[tuple[str, Dao]]:
    for dao in entry.component.daos:
        if not _URL.match(dao.address):
            yield _FILE_SCHEME.sub("", dao.address), dao
