"""The record of activity as the rows of a spreadsheet."""

from collections.abc import AsyncGenerator

from arke.archive.activity import details, listing, sentences
from arke.archive.activity.sentences import Sentence
from arke.archive.gate.archive import GatedArchive
from arke.model.api.activity import ActivityEvent, ActivityFilter, OpenedItem

COLUMNS = (
    *("Time (UTC)", "Who", "What happened", "Title", "File", "Action"),
    *("Organization", "Actor id", "Entity PI", "File CID"),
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
        described = await details.described(archive, listed)
        deeds = await archive.read(sentences.of_each, described)
        for event, said, deed in zip(listed.events, described, deeds, strict=True):
            found.append(_cells(said, deed, said["action"], said))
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
    return _cells(event, ["This opened ", *sentences.of_opened(item)], "opened", item)


def _cells(
    event: ActivityEvent, deed: Sentence, action: str, about: ActivityEvent | OpenedItem
) -> list[str]:
    time = event["ts"][:19].replace("T", " ")  # as spreadsheets read a time
    cells = [time, sentences.actor_in_words(event["actor"]), sentences.as_text(deed)]
    named = event["files"]["names"] if about is event and "files" in event else []
    file = about.get("name") or ", ".join(named)
    rest = [about["title"], file, action, event["org"], event["actor"]["id"], about["pi"]]
    return cells + [cell or "" for cell in (*rest, about.get("cid"))]
