"""The pictures, audio and video on an entity's page."""

from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

from arke.archive.access import current_access
from arke.archive.derivatives import picture_choice
from arke.archive.derivatives.picture_choice import Cover
from arke.archive.entities.browsing import Titled
from arke.archive.files.previews import EntityFile, PreviewedFile
from arke.archive.gate.archive import GatedArchive
from arke.model.access import Restriction
from arke.model.entity import Current, Version
from arke.model.files.media_types import PICTURES
from arke.model.pi import Pi

Layout = Literal["grid", "list"]

_PLAYED = {"audio": "aac flac m4a mp3 oga ogg opus wav weba", "video": "m4v mov mp4 ogv webm"}
_ELEMENTS = {suffix: name for name, suffixes in _PLAYED.items() for suffix in suffixes.split()}
_FEW = 3
ALT_TEXT_KEYS = "image_alt_text", "alt_text"


class Player(NamedTuple):
    element: str
    file: EntityFile
    captions: EntityFile | None


class Media(NamedTuple):
    """`pictures` and `players` are by label.

    The page opens with the picture `lead`, or without one with its player, if it has only one.
    """

    lead: EntityFile | None
    pictures: set[str]
    players: dict[str, Player]
    covers: dict[Pi, Cover]
    files_layout: Layout
    children_layout: Layout
    restricted: dict[Pi, Restriction]


async def of(
    archive: GatedArchive,
    shown: Current,
    files: Sequence[PreviewedFile],
    has_more_files: bool,
    children: Titled,
    layout: Layout | None,
    moment: Version | None,
) -> Media:
    """`files` are the files on this page that the viewer may have."""
    listed = [found for _, found in children if found]
    pictures = {s.file.label for s in files if s.media_type in PICTURES}
    asked = [shown, *listed] if pictures or has_more_files else listed
    covers = await picture_choice.covers(archive, asked, moment)
    own = covers.pop(shown.entity.pi, None)
    players = _players([s.file for s in files])
    return Media(
        own.file if own and not own.is_borrowed else None,
        pictures,
        players,
        covers,
        "list" if players or not pictures else layout or _best_layout(pictures, files),
        (layout or _best_layout(covers, listed)) if covers else "list",
        await restricted_among(archive, listed),
    )


def alt_text(metadata: dict[str, Any]) -> str | None:
    """What a description says that its picture shows, for those who cannot see it."""
    texts = (metadata.get(key) for key in ALT_TEXT_KEYS)
    return next((x.strip()[:1000] for x in texts if isinstance(x, str) and x.strip()), None)


async def restricted_among(
    archive: GatedArchive, listed: Sequence[Current]
) -> dict[Pi, Restriction]:
    some = [found.entity for found in listed]
    return await archive.read(current_access.in_a_list, some) if some else {}


def _best_layout(pictured: Collection[object], every: Collection[object]) -> Layout:
    return "grid" if len(pictured) > max(len(every) / 2, _FEW) else "list"


def _players(files: list[EntityFile]) -> dict[str, Player]:
    """`talk.vtt` holds the captions of `talk.mp4`."""
    by_name, players = {file.name.lower(): file for file in files}, {}
    for file in files:
        stem, _, suffix = file.name.lower().rpartition(".")
        if stem and suffix in _ELEMENTS:
            players[file.label] = Player(_ELEMENTS[suffix], file, by_name.get(f"{stem}.vtt"))
    return players
