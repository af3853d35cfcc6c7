"""Keeping the store, its copies and its keys apart, and all of them out of what is published."""

import os
from pathlib import Path

from arke.archive.copies.opening import is_here
from arke.archive.edition import OWN_FOLDER
from arke.catalog import copies, going_live
from arke.catalog.copies import CopyRow
from arke.catalog.engine.database import Sql
from arke.model.errors import Invalid
from arke.settings import Settings


def is_inside(path: Path, folder: Path) -> bool:
    """Whether it lies there, or the way to it does. Through links too, and in any letter case."""
    outer = os.path.realpath(folder)
    way = path.absolute()
    # A step that `..` takes back is no part of the way.
    steps = [way, *(x for x in way.parents if ".." not in way.relative_to(x).parts)]
    return any(_is_below(Path(os.path.realpath(step)), outer) for step in steps)


def _is_below(real: Path, outer: str) -> bool:
    return real.is_relative_to(outer) or (
        os.path.exists(outer)
        and any(os.path.exists(x) and os.path.samefile(x, outer) for x in (real, *real.parents))
    )


def overlap(one: Path, other: Path) -> bool:
    return is_inside(one, other) or is_inside(other, one)


def folders(settings: Settings, rows: list[CopyRow]) -> dict[str, Path]:
    """The folders that hold all of the archive, by what a message calls them."""
    return {"the data folder": settings.data} | {
        f"the copy {row.name}": Path(row.address) for row in rows if row.machine
    }


def check_private(path: Path, what: str) -> None:
    """Refuse a place that would be served or handed on with a static edition."""
    real = Path(os.path.realpath(path))
    for folder in (real, *real.parents):
        if os.path.isdir(folder / OWN_FOLDER):
            raise Invalid(f"{what} may not lie in {folder}, which is a public static edition.")


def check_public(sql: Sql, settings: Settings, folder: Path) -> None:
    """Refuse a folder that is to be served or handed on, if anything private would go with it."""
    rows = [row for row in copies.every(sql) if is_here(settings, row)]
    for what, private in folders(settings, rows).items():
        if overlap(folder, private):
            raise Invalid(
                f"{folder} is, holds or lies in {what}, {private}. Serving it or handing it on "
                "could expose closed files. Name a folder of its own."
            )
    noted = map(Path, going_live.key_files(sql))
    keys = {file: "the recovery key" for file in noted if os.path.lexists(file)}
    if settings.log_key:
        keys[settings.log_key] = "the signing key"
    for file, what in keys.items():
        if is_inside(file, folder):
            raise Invalid(
                f"{folder} holds {what}, {file.name}. Serving it or handing it on would give that "
                "away. Name a folder of its own."
            )
