"""Exporting the entities below one as a table."""

import marshal
import secrets
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.sources.edited_table.cells import OWN, WITHHELD, cell_of, for_csv, heading_of
from arke.ingest.sources.edited_table.fields import descriptions_of, fields_of, staff_fields_of
from arke.ingest.target_archive import EntityVersion, batches
from arke.jobs.progress import Progress
from arke.model.description import METADATA, Description, key_of
from arke.model.errors import TooLarge
from arke.model.messages import Message, MessageSink
from arke.tables.budget import COLUMNS
from arke.tables.staff_headings import MARK
from arke.tables.writing import CELL_CHARACTERS, write_csv, write_xlsx

_PASSES = 3
"""Progress counts each entity three times: when it is found, described and written."""


class ExportedTree:
    """An entity and all below it. Each is read once, so parents and children agree."""

    def __init__(self, reader: ArchiveReader, top: str, progress: Progress) -> None:
        self.top, self.entities = top, dict[str, EntityVersion]()
        wanted = [top]
        progress.expect(1)
        while wanted:
            level = dict[str, EntityVersion]()
            for batch in batches(dict.fromkeys(wanted)):
                level |= reader.archive.by_pi(batch)
                progress.advance(len(batch))
            self.entities |= level
            wanted = [
                pi for entity in level.values() for pi in entity.children if pi not in self.entities
            ]
            progress.expect(len(wanted) * _PASSES)
        outside = (
            pi
            for entity in self.entities.values()
            for pi in entity.parents
            if pi not in self.entities
        )
        self._outside = reader.archive.by_pi(outside)

    def hidden_children(self) -> Iterator[tuple[str, EntityVersion]]:
        """Each child that is hidden from the key or does not exist, with its parent."""
        return (
            (pi, version)
            for version in self.entities.values()
            for pi in version.children
            if pi not in self.entities
        )

    def rows(self) -> Iterator[tuple[EntityVersion, list[EntityVersion]]]:
        """Each entity with its parents.

        It comes after all of them, in the order of their children.
        """
        waiting = Counter(pi for entity in self.entities.values() for pi in entity.children)
        above, stack = defaultdict[str, dict[str, EntityVersion]](dict), [self.top]
        while stack:
            entity = self.entities[stack.pop()]
            parents, wholes = above.pop(entity.pi, {}), {entity.pi: entity}
            if entity.is_part and parents:
                wholes = parents
            elif entity.pi != self.top:
                inside = [parent for parent in parents.values() if parent.org == entity.org]
                yield (
                    entity,
                    inside + [self._outside[p] for p in entity.parents if p in self._outside],
                )
            for pi in reversed(entity.children):
                above[pi] |= wholes
                waiting[pi] -= 1
                if pi in self.entities and pi != self.top and not waiting[pi]:
                    stack.append(pi)


def export(
    reader: ArchiveReader, top: str, path: Path, tell: MessageSink, progress: Progress
) -> tuple[int, int]:
    """Return how many rows and columns it has. The file is replaced only once it is whole."""
    draft = path.with_name(f".arke-{secrets.token_hex(8)}")
    try:
        # The columns are known only after the last row, so the rows wait on disk.
        with _create(draft, path) as file, tempfile.TemporaryFile() as spool:
            count, keys = _gather(
                reader, tree := ExportedTree(reader, top, progress), spool, tell, progress
            )
            header, rows = [*OWN, *map(heading_of, keys)], _spooled(spool, keys, progress)
            if path.suffix.lower() == ".xlsx":
                write_xlsx(file, header, rows, count)
            else:
                write_csv(file, header, (list(map(for_csv, row)) for row in rows))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    for pi, parent in tree.hidden_children():
        tell(
            Message(
                "left out",
                f"child {pi} of {_name(parent)}: it is hidden from you, or does not exist",
            )
        )
    return count, len(header)


def _create(draft: Path, path: Path) -> IO[bytes]:
    try:
        return draft.open("xb")
    except OSError as error:
        error.filename = str(path)
        raise


def _gather(
    reader: ArchiveReader,
    tree: ExportedTree,
    spool: IO[bytes],
    tell: MessageSink,
    progress: Progress,
) -> tuple[int, list[str]]:
    count, keys = 0, dict[str, object]()
    for batch in batches(tree.rows()):
        reader.prefetch(descriptions_of([entity for entity, _ in batch]))
        for entity, parents in batch:
            if (fields := fields_of(reader, entity)) is None:
                tell(
                    Message(
                        "note",
                        f"the metadata of {_name(entity)} is no JSON object, so it has no fields.",
                    )
                )
            elif cause := reader.destroyed.get(entity.components.get(METADATA, "")):
                tell(
                    Message(
                        "left out", f"the fields of {_name(entity)}: its description was {cause}"
                    )
                )
            cells = {key: cell_of(value) for key, value in (fields or {}).items()}
            own = [_name(entity), str(entity.ver), cell_of([_name(p) for p in parents] or "")]
            data = marshal.dumps((own, cells, staff_fields_of(reader, entity) is None))
            spool.write(len(data).to_bytes(8) + data)
            keys |= {key: cell for key, cell in cells.items() if not keys.get(key)}
        reader.clear_cache()
        count += len(batch)
        progress.advance(len(batch))
        if len(keys) + len(OWN) > COLUMNS:
            raise TooLarge(
                f"These entities have more fields than a table's {COLUMNS:,} columns. "
                "Export a smaller part."
            )

    first = [key for field in Description._fields if (key := key_of(keys, field)) in keys]
    ordered = dict.fromkeys([*first, *keys])
    return count, [key for key in ordered if len(heading_of(key)) <= CELL_CHARACTERS // 2]


def _spooled(spool: IO[bytes], keys: list[str], progress: Progress) -> Iterator[list[str]]:
    spool.seek(0)
    while size := int.from_bytes(spool.read(8)):
        own, cells, is_withheld = marshal.loads(spool.read(size))
        # An empty cell would clear the field when someone who may read it applies the table.
        yield own + [
            WITHHELD if is_withheld and key.startswith(MARK) else cells.get(key, "") for key in keys
        ]
        progress.advance(1)


def _name(entity: EntityVersion) -> str:
    return entity.ark or entity.pi
