"""Refusing, before anything is sent, a run that the key's role could only half carry out."""

from collections.abc import Iterable, Sequence

from arke.ingest.archive_reader import ArchiveReader
from arke.ingest.items import Item
from arke.ingest.target_archive import TargetArchive
from arke.model.access import FOREVER, hidden_until
from arke.model.errors import Conflict, Forbidden
from arke.model.roles import Permission, who_may


def destination(archive: TargetArchive, within: Sequence[str], place: str | None) -> str | None:
    """What new entities are `destined_for`, if the key is limited to the collections `within`.

    `place` is the parent of the run's top, or the top itself if it is stored.
    """
    if not within:
        return None
    seen, above = set[str](), {place} if place else set[str]()
    while above and above.isdisjoint(within):
        seen |= above
        above = {parent for entity in archive.by_pi(above).values() for parent in entity.parents}
        above -= seen
    if not above:
        raise Forbidden(
            "You may write only in your collections. Give one, or an entity in one, as --parent.",
            options=["parent"],
        )
    return place


def check_id_is_free(reader: ArchiveReader, source_id: str) -> None:
    """For an id that finds nothing, which may be because its entity is hidden from the key."""
    limits = reader.archive.write_limits()
    if (limits.within or limits.only_drafts) and reader.archive.is_taken(source_id, reader.org):
        raise Conflict(
            f"The id {source_id!r} is taken by something that you may not see. "
            "Choose another --id.",
            options=["id"],
        )


def check_only_drafts(to_write: Iterable[Item]) -> None:
    for item in to_write:
        if item.entity and hidden_until(item.entity.restrictions) < FOREVER:
            raise Forbidden(
                f"This would change {item.where}, which is published, so nothing was stored. "
                f"{who_may(Permission.CURATE)}"
            )
