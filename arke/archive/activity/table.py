"""The record of activity as the rows of a spreadsheet."""

from collections.abc import AsyncGenerator, Mapping
from typing import Any

from arke.archive.activity import details, listing
from arke.archive.gate.archive import GatedArchive
from arke.model.api.activity import ActivityEvent, ActivityFilter, OpenedItem

COLUMNS = (
    *("ts", "action", "actor_id", "actor_name", "org", "pi", "title", "cid", "name", "ver"),
    *("effect", "level", "until", "opened_count", "opens", "file_count", "ark", "status"),
    *("change", "to_id", "to_name", "role", "within", "expires"),
)
_AT_ONCE = 500


async def rows(
    archive: GatedArchive, wanted: ActivityFilter
) -> AsyncGenerator[list[list[str]], None]:
    """Every event, a few at a time. After an opening comes a row for each thing that it opened."""
    cursor = None
    while True:
        listed = await archive.read(listing.page, wanted, cursor, _AT_ONCE)
        found = []
        for event, said in zip(
            listed.events, await details.described(archive, listed), strict=True
        ):
            found.append(_cells(said))
            items = said.get("opened", [])
            found += (_opened(said, item) for item in items)
            while len(items) >= listing.OPENED_LISTED:
                yield found
                items = await details.opened_after(archive, event, items[-1], _AT_ONCE)
                found = [_opened(said, item) for item in items]
        yield found
        if not (cursor := listed.next_cursor):
            return


def _opened(event: ActivityEvent, item: OpenedItem) -> list[str]:
    shared = {"ts": event["ts"], "actor": event["actor"], "org": event["org"]}
    return _cells({**shared, "action": "opened", **item})


def _cells(event: Mapping[str, Any]) -> list[str]:
    values = {**event, "within": " ".join(event.get("within", ()))}
    for member in event.keys() & {"actor", "to"}:
        values |= {f"{member}_{part}": event[member][part] for part in ("id", "name")}
    return ["" if values.get(column) is None else str(values[column]) for column in COLUMNS]
