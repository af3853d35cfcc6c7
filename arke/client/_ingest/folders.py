"""A file, a folder or a bag as items."""

import os
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from pathlib import Path

from arke.client._bags import check_bag, is_bag
from arke.client._ingest.items import Item, Report, source_id_within, with_parts
from arke.model import limits
from arke.model.errors import Invalid
from arke.model.filenames import natural_key
from arke.model.text import decode_json, is_unicode, storable

_SYSTEM_FILES = {
    "thumbs.db",
    "ehthumbs.db",
    "desktop.ini",
    "__macosx",
    "$recycle.bin",
    "system volume information",
}


@dataclass
class Folders:
    root: Path
    report: Report
    keep_hidden: bool

    def items(self, source_id: str) -> Iterator[Item]:
        """Yield each item after all those beneath it."""
        if self.root.is_dir():
            yield from self._folder(self.root, source_id, self.keep_hidden)
        elif self.root.is_file():
            name = self.root.name
            yield Item(
                source_id,
                "file",
                name,
                str(self.root),
                {"title": storable(name)},
                {name: self.root},
            )
        else:
            raise Invalid(f"{self.root} is neither a file nor a folder.")

    def _folder(self, path: Path, source_id: str, keep_hidden: bool) -> Generator[Item, None, Item]:
        item = Item(source_id, "folder", path.name, str(path), {"title": storable(path.name)})
        try:
            if is_bag(
                path
            ):  # all of it is kept, so that it is still a valid bag when it comes back
                item.kind, keep_hidden = "bag", True
                item.metadata = check_bag(path) | {"title": storable(path.name)}
            with os.scandir(path) as listing:
                entries = sorted(listing, key=lambda entry: natural_key(entry.name))
        except (OSError, Invalid) as error:
            self.report.fail(path, error)
            item.has_failed, entries = True, []
        for entry in entries:
            if reason := self._reason_to_skip(entry, keep_hidden):
                self.report.skip(entry.path, reason)
            elif entry.is_dir():
                child_id = source_id_within(source_id, entry.name)
                item.children.append(
                    (yield from self._folder(path / entry.name, child_id, keep_hidden))
                )
            else:
                item.files[entry.name] = path / entry.name
        if "metadata.json" in item.files and self._describes(path / "metadata.json"):
            item.metadata = None
        yield from with_parts(item)
        return item

    def _reason_to_skip(self, entry: os.DirEntry[str], keep_hidden: bool) -> str | None:
        if not keep_hidden and (entry.name.startswith(".") or entry.name.lower() in _SYSTEM_FILES):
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
            self.report.say(
                f"Warning: {path} is kept as a file, but does not describe its folder: {error}"
            )
            return False
        if not is_unicode(data):
            self.report.say(
                f"Warning: {path} is read as Windows-1252. Save it as UTF-8 if it is not."
            )
        return True
