"""A file, a folder or a bag as a source."""

import os
import re
from collections.abc import Collection, Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from json import JSONDecodeError
from pathlib import Path

from arke.bagit import check_bag, is_bag, warning_about
from arke.ead.reading import MAX_BYTES, START_BYTES, is_ead
from arke.ingest.items import Item, source_id_within
from arke.ingest.merging.last_run import IngestedEntity
from arke.ingest.planning.planner import IngestPlanner
from arke.ingest.planning.summary import IngestPlan
from arke.ingest.sources import text_folders
from arke.ingest.sources.protocol import IngestSource, SourceContents, SourceContext
from arke.ingest.sources.uploaded_files import UploadedFiles
from arke.ingest.target_archive import EntityVersion
from arke.model import limits
from arke.model.description import METADATA
from arke.model.errors import Invalid
from arke.model.files.names import label_for, natural_key
from arke.model.files.system_files import STAFF_ONLY_FOLDER, is_hidden, is_litter
from arke.model.folder_component import SourceReading, reading_of
from arke.model.parsing.encodings import decode_json, is_unicode, storable

_XML_FILES_LOOKED_AT = 10
_INTERNAL = re.compile(rb"""audience\s*=\s*["']\s*internal""", re.IGNORECASE)


class FolderSource(IngestSource):
    """A bag is a folder that is checked first, and any folder within may be one."""

    def __init__(self, context: SourceContext) -> None:
        self.context, self.root, self.report = context, context.path, context.report
        self._finding_aids = list[tuple[Item, str, bool]]()

    def kinds(self) -> Collection[str]:
        return ("folder", "bag") if self.root.is_dir() else ("file",)

    def read(self) -> SourceContents:
        previous, options = self.context.previous, self.context.options
        last = bool(previous and reading_of(previous.settings).keep_hidden)
        keep_hidden = options.keep_hidden or (last and not options.skip_hidden)
        items = list(self._items(self.context.source_id, keep_hidden))
        self._finding_aids = list(_finding_aids(items))
        items[-1].reading = SourceReading(keep_hidden=keep_hidden)
        items[-1].reading_is_new = keep_hidden != last
        remembered = {"keep_hidden": "yes"} if keep_hidden and not options.keep_hidden else {}
        return SourceContents(items, remembered=remembered)

    def review(self, planner: IngestPlanner, plan: IngestPlan) -> None:
        """A new finding aid that would show what is internal is a warning, and any other a note."""
        for item, name, has_internal in self._finding_aids:
            said = f"{name} is a finding aid in EAD, and is taken as one file"
            is_stored = item.entity and label_for(name) in item.entity.components
            if has_internal and name in item.files and not (is_stored or item.restrictions):
                self.report.warnings.append(
                    f"{said}, so what it marks as internal becomes public. --ead, or the form "
                    "New finding aid, stores its components and keeps that for staff."
                )
            else:
                self.report.note(f"{said}. --ead stores its components.")

    def _items(self, source_id: str, keep_hidden: bool) -> Iterator[Item]:
        _refuse_staff_only(self.root, self.root.resolve().parts)
        if self.root.is_dir():
            yield from self._folder(self.root, source_id, keep_hidden)
        elif self.root.is_file():
            name = self.root.name
            self._examine(self.root)
            if self.root.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
                self.report.note(f"{name} is taken as one file. --table stores its rows.")
            about = {"title": storable(name)}
            yield Item(source_id, "file", name, str(self.root), about, {name: self.root})
        else:
            raise Invalid(f"{self.root} is neither a file nor a folder.")

    def _folder(self, path: Path, source_id: str, keep_hidden: bool) -> Generator[Item, None, Item]:
        item = Item(source_id, "folder", path.name, str(path), {"title": storable(path.name)})
        try:
            # A bag keeps its hidden files, so that it is still valid when it is restored.
            if is_bag(path):
                item.kind, keep_hidden = "bag", True
                item.metadata = check_bag(path, self._file_at) | {"title": storable(path.name)}
            else:
                self._examine(path)
            with os.scandir(path) as listing:
                entries = sorted(listing, key=lambda entry: natural_key(entry.name))
        except (OSError, Invalid) as error:
            self.report.fail_item(item, error)
            entries = []
        for entry in entries:
            name, child_id = entry.name, source_id_within(source_id, entry.name)
            _refuse_staff_only(path / name, [name])
            if reason := self._reason_to_skip(entry, keep_hidden):
                # It is still in the source, so whatever is stored under its name stays.
                self.report.skip(entry.path, reason)
                if not os.path.isdir(entry):
                    item.files[name] = None
                if not os.path.isfile(entry):
                    staying = Item(child_id, "folder", name, entry.path, is_excluded=True)
                    item.children.append(staying)
                    yield staying
            elif entry.is_dir():
                item.children.append((yield from self._folder(path / name, child_id, keep_hidden)))
            else:
                item.files[name] = self._file_at(path / name)
                self._examine(path / name)
        self.report.warnings += text_folders.warnings(item)
        if "metadata.json" in item.files:
            self._describe(item, self._file_at(path / "metadata.json"))
        yield item
        return item

    def _file_at(self, path: Path) -> Path:
        return path

    def _examine(self, path: Path) -> None:
        if warning := warning_about(path, self._file_at):
            self.report.warnings.append(warning)

    def _reason_to_skip(self, entry: os.DirEntry[str], keep_hidden: bool) -> str | None:
        if not keep_hidden and (is_hidden(entry.name) or is_litter(entry.name)):
            return "a hidden or system file"
        if entry.is_symlink():
            target = Path(os.path.realpath(entry))
            if not target.is_relative_to(self.root):
                return "a link that leads out of the folder"
            return None if os.path.isfile(target) else "a link to a folder, or to nothing"
        return None if entry.is_file() or entry.is_dir() else "not a regular file"

    def _describe(self, item: Item, path: Path) -> None:
        """Take a `metadata.json` for the description. One that cannot be read removes no field."""
        try:
            if item.files[path.name] is None:
                raise ValueError("it was skipped")
            if path.stat().st_size > limits.METADATA_BYTES:
                raise ValueError("it is larger than 1 MiB")
            if not isinstance(decode_json(data := path.read_bytes()), dict):
                raise ValueError("it is not a JSON object")
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            if isinstance(error, JSONDecodeError):
                cause = f"it has a mistake on or before line {error.lineno}, such as a stray comma"
            reader = self.context.reader
            stored = reader.by_source_id([item.source_id]).get(item.source_id)
            if stored and METADATA in IngestedEntity(reader, stored).entries:
                item.metadata = item.files[path.name] = None
                self.report.warnings.append(
                    f"{path} cannot be read, so its folder keeps the stored description: {cause}"
                )
            elif item.files[path.name]:
                self.report.warnings.append(
                    f"{path} is kept as a file, but does not describe its folder: {cause}"
                )
            return
        item.metadata = None
        if not is_unicode(data):
            self.report.caution(f"{path} is read as Windows-1252. Save it as UTF-8 if it is not.")


def _refuse_staff_only(path: Path, steps: Collection[str]) -> None:
    if STAFF_ONLY_FOLDER in steps:
        raise Invalid(
            f"{path} has staff-only material from a download, which this would make "
            f"public, so nothing is stored. Take out each folder named {STAFF_ONLY_FOLDER}, or get "
            "the files again without what is staff-only."
        )


class SentFolderSource(FolderSource):
    """A folder that came with a form.

    A browser's picker sends no empty folder, so one that is stored stays although it is missing.
    """

    def __init__(self, context: SourceContext) -> None:
        super().__init__(context)
        self._uploaded = UploadedFiles(context.reader.archive, self.root.parent)

    def _file_at(self, path: Path) -> Path:
        return self._uploaded.file_at(path)

    def read(self) -> SourceContents:
        contents, tree = super().read(), self.context.tree
        self._uploaded.note_destroyed(contents.items)
        if self.context.previous is None:
            return contents
        entities = self.context.reader.by_source_id(item.source_id for item in contents.items)
        for item in contents.items:
            item.set_entity(entities.get(item.source_id))
        tree.load(self.context.previous.entity, entities.values())
        sent, staying = {item.pi for item in contents.items}, list[Item]()
        for parent in (item for item in contents.items if item.pi in tree.branches):
            for pi in tree.branches[parent.pi].child_folder_cids.keys() - sent:
                if (entity := tree.members.get(pi)) and self._was_empty(entity):
                    item = Item(entity.source_id or pi, "folder", "", pi, is_excluded=True)
                    item.set_entity(entity)
                    staying.append(item)
        return replace(contents, items=[*staying, *contents.items], is_matched=True)

    def _was_empty(self, entity: EntityVersion) -> bool:
        """Whether the last run found no file in this folder, nor in any below it."""
        tree = self.context.tree
        stored = tree.of(entity)
        below = (tree.members[pi] for pi in stored.child_folder_cids if pi in tree.members)
        return not stored.entity_with_file and all(map(self._was_empty, below))


def _finding_aids(items: list[Item]) -> Iterator[tuple[Item, str, bool]]:
    """Each with its name, and whether it marks anything as internal.

    Only the first XML files of a folder are looked at, since it may have thousands.
    """
    files = (
        (item, name, path)
        for item in reversed(items)
        for name, path in item.files.items()
        if isinstance(path, Path)
        and (item.kind == "file" or name.lower().endswith((".xml", ".ead")))
    )
    for item, name, path in islice(files, _XML_FILES_LOOKED_AT):
        with suppress(OSError), path.open("rb") as file:
            if is_ead(start := file.read(START_BYTES)):
                text = (start + file.read(MAX_BYTES)).replace(b"\0", b"")  # it may be UTF-16
                yield item, name, bool(_INTERNAL.search(text))
