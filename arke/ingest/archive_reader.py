"""Reading the target archive for one organization, with a cache of descriptions and lists."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any
from unicodedata import normalize

from arke.hashed_file import HashedFile
from arke.ingest.target_archive import EntityVersion, TargetArchive
from arke.model.access import Restriction
from arke.model.api.restrictions import as_access, destroyed_in_words, in_words
from arke.model.description import FILE_LIST, FOLDER, json_object, read_file_list
from arke.model.errors import Destroyed, Forbidden, NotFound
from arke.model.files.names import label_for
from arke.model.folder_component import FolderComponent, read_folder_component


class ArchiveReader:
    def __init__(self, archive: TargetArchive, org: str | None = None) -> None:
        self.archive, self.org = archive, org
        self._files: dict[str, bytes] = {}
        self._left_out, self._was_refused_staff = set[str](), False
        self.destroyed: dict[str, str] = {}
        """By CID, when and why each destroyed file that this reader has met was destroyed."""

    def by_source_id(self, source_ids: Iterable[str]) -> dict[str, EntityVersion]:
        return self.archive.by_source_id(source_ids, self.org)

    def earlier_versions(self, entity: EntityVersion) -> Iterator[EntityVersion]:
        """Newest first. Each is fetched when it is reached."""
        return (self.archive.get(entity.pi, f"ver:{ver}") for ver in range(entity.ver - 1, 0, -1))

    def missing(self, cids: Iterable[str]) -> set[str]:
        """The files that must be uploaded. A destroyed file is never among them."""
        missing, destroyed = self.archive.missing_files(cids)
        self.destroyed |= {cid: destroyed_in_words(details) for cid, details in destroyed.items()}
        return missing.difference(self.destroyed)

    def file_names(self, pi: str, labels: Sequence[str] | None) -> list[str]:
        """The names that people know these files by. A file with none keeps its label."""
        entity = self.archive.by_pi([pi]).get(pi) if labels else None
        listing = entity and entity.components.get(FILE_LIST)
        listed = read_file_list(self.read(listing)) if listing else {}
        return [listed[x].name if x in listed else x for x in labels or ()]

    def in_words(self, pi: str, terms: Mapping[str, Any] | Restriction) -> str:
        """An entity's restriction, with its files by name."""
        said = terms if isinstance(terms, Mapping) else as_access(terms)
        return in_words({**said, "only": self.file_names(pi, said.get("only"))})

    def labels(self, pi: str, texts: Sequence[str]) -> list[str]:
        """The labels that a person means by labels, files' names, or lists of them with commas.

        An accent can be stored in two ways that look the same, so a name means both.
        """
        if not texts:
            return []
        components = self.archive.get(pi).components
        listed = read_file_list(self.read(components[FILE_LIST])) if FILE_LIST in components else {}
        known = dict[str, list[str]]()
        for name, label in [
            *((e.name, x) for x, e in listed.items()),
            *zip(components, components, strict=True),
        ]:
            known.setdefault(normalize("NFC", name), []).append(label)

        def meant_by(name: str) -> list[str]:
            if name in components:
                return [name]
            return known.get(normalize("NFC", name)) or [label_for(name) if "." in name else name]

        lists = (
            [t] if normalize("NFC", t) in known else map(str.strip, t.split(",")) for t in texts
        )
        return list(dict.fromkeys(x for names in lists for name in names for x in meant_by(name)))

    def prefetch(self, cids: Iterable[str | None]) -> None:
        """Fetch small files together, so that reading them takes no request."""
        wanted = [cid for cid in cids if cid and cid not in self._files]
        self._files.update(self.archive.read_small_files(wanted))
        self._left_out.update(cid for cid in wanted if cid not in self._files)

    def remember(self, file: HashedFile) -> None:
        """A source has these bytes, so they need not be fetched if the archive has them too."""
        self._files.setdefault(file.cid, b"".join(file.pieces()))

    def read(self, cid: str) -> bytes:
        """A destroyed file reads as an empty object, and is added to `destroyed`."""
        if cid not in self._files:
            try:
                self._files[cid] = self.archive.read(cid)
            except Destroyed as error:
                self._files[cid], self.destroyed[cid] = b"{}", destroyed_in_words(error.details)
        return self._files[cid]

    def read_staff(self, cid: str) -> bytes:
        """A `_staff`. Raises Forbidden if the key may not read it.

        Once one has been refused, any other that `prefetch` did not get is not asked for again.
        """
        if not (self._was_refused_staff and cid in self._left_out):
            with suppress(Forbidden, NotFound):
                return self.read(cid)
        self._was_refused_staff = True
        raise Forbidden(
            "This would change what has staff-only fields, which you may not read. "
            "Ask a curator to do it."
        )

    def read_object(self, cid: str | None) -> dict[str, Any]:
        return json_object(self.read(cid)) if cid else {}

    def read_folder(self, entity: EntityVersion) -> FolderComponent:
        cid = entity.components.get(FOLDER)
        return read_folder_component(self.read(cid)) if cid else {}

    def why_destroyed(self, cid: str | None) -> str | None:
        """When and why a small file was destroyed, or None if it was not."""
        if cid and cid not in self.destroyed:
            self.read(cid)
        return self.destroyed.get(cid or "")

    def clear_cache(self) -> None:
        self._files.clear()
        self._left_out.clear()
