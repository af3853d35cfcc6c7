"""A file, a folder or a bag as a source."""

import os
from collections.abc import Collection, Generator, Iterator
from pathlib import Path

from arke.bagit import check_bag, is_bag, warning_about
from arke.ingest.items import Item, source_id_within
from arke.ingest.sources.protocol import IngestSource, SourceContents, SourceContext
from arke.model import limits
from arke.model.errors import Invalid
from arke.model.files.names import natural_key
from arke.model.files.system_files import is_hidden, is_litter
from arke.model.parsing.encodings import decode_json, is_unicode, storable


class FolderSource(IngestSource):
    """A bag is a folder that is checked first, and any folder within may be one."""

    def __init__(self, context: SourceContext) -> None:
        self.context, self.root, self.report = context, context.path, context.report

    def kinds(self) -> Collection[str]:
        return ("folder", "bag") if self.root.is_dir() else ("file",)

    def read(self) -> SourceContents:
        return SourceContents(list(self._items(self.context.source_id)))

    def _items(self, source_id: str) -> Iterator[Item]:
        if self.root.is_dir():
            yield from self._folder(self.root, source_id, self.context.options.keep_hidden)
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
                item.metadata = check_bag(path) | {"title": storable(path.name)}
            else:
                self._examine(path)
            with os.scandir(path) as listing:
                entries = sorted(listing, key=lambda entry: natural_key(entry.name))
        except (OSError, Invalid) as error:
            self.report.fail_item(item, error)
            entries = []
        for entry in entries:
            name, child_id = entry.name, source_id_within(source_id, entry.name)
            if not keep_hidden and is_litter(name) and not is_hidden(name):
                self.report.skip(entry.path, "a hidden or system file")
                if entry.is_dir():
                    item.children.append(
                        Item(child_id, "folder", name, entry.path, is_excluded=True)
                    )
                    yield item.children[-1]
                else:
                    item.files[name] = None
            elif reason := self._reason_to_skip(entry, keep_hidden):
                self.report.skip(entry.path, reason)
            elif entry.is_dir():
                item.children.append((yield from self._folder(path / name, child_id, keep_hidden)))
            else:
                item.files[name] = path / name
                self._examine(path / name)
        if "metadata.json" in item.files and self._describes(path / "metadata.json"):
            item.metadata = None
        yield item
        return item

    def _examine(self, path: Path) -> None:
        if warning := warning_about(path):
            self.report.warnings.append(warning)

    def _reason_to_skip(self, entry: os.DirEntry[str], keep_hidden: bool) -> str | None:
        if not keep_hidden and is_hidden(entry.name):
            return "a hidden or system file"
        if entry.is_symlink():
            target = Path(os.path.realpath(entry))
            if not target.is_relative_to(self.root):
                return "a link that leads out of the folder"
            return None if os.path.isfile(target) else "a link to a folder, or to nothing"
        return None if entry.is_file() or entry.is_dir() else "not a regular file"

    def _describes(self, path: Path) -> bool:
        try:
            if path.stat().st_size > limits.METADATA_BYTES:
                raise ValueError("it is larger than 1 MiB")
            if not isinstance(decode_json(data := path.read_bytes()), dict):
                raise ValueError("it is not a JSON object")
        except (OSError, ValueError) as error:
            self.report.caution(
                f"{path} is kept as a file, but does not describe its folder: {error}"
            )
            return False
        if not is_unicode(data):
            self.report.caution(f"{path} is read as Windows-1252. Save it as UTF-8 if it is not.")
        return True
