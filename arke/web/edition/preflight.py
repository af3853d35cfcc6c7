"""What a run refuses and warns of before it writes anything."""

import os
from collections.abc import Callable
from pathlib import Path

from arke.archive.archive import Archive
from arke.archive.edition import OWN_FOLDER
from arke.archive.identifiers import identity, renewal
from arke.archive.identifiers.identity import Identity
from arke.model.errors import Conflict, Invalid
from arke.preservation.copying import private_places
from arke.settings import EXAMPLE_NAAN
from arke.web.edition.names import some_of

_ESSENTIAL = "index.html", "README.md"


async def check(
    archive: Archive, root: Path, url: str | None, language: str | None, warn: Callable[[str], None]
) -> tuple[str, str]:
    """Return the edition's address and language. Each defaults to the archive's."""
    await archive.read(private_places.check_public, archive.settings, root)
    own = await archive.read(identity.of, archive.settings)
    url, language = _address(own, url), _language(own, language)
    _check_foreign_files(root, warn)
    if own.public_url not in (None, url):
        warn(
            f"The archive's own address is {own.public_url}, but this edition cites {url}. "
            "Links that were handed out reach it only if it is served at the archive's."
        )
    if own.naan != EXAMPLE_NAAN and await archive.read(renewal.is_needed):
        warn(
            f"Some records still have trial ARKs, under ark:{EXAMPLE_NAAN}, and this edition "
            "cites those. Run `arke ark renew`, and export again."
        )
    return url, language


def _address(own: Identity, url: str | None) -> str:
    if found := url or own.public_url:
        return found
    raise Invalid(
        "The archive has no public address, which citations need. "
        "Give the one that the edition will have, such as --public-url https://id.example.org"
    )


def _language(own: Identity, language: str | None) -> str:
    if language and language not in own.languages:
        codes = ", ".join(own.languages)
        raise Invalid(f"An edition must be in one of the archive's languages: {codes}.")
    return language or own.languages[0]


def _check_foreign_files(root: Path, warn: Callable[[str], None]) -> None:
    """Only before the first run. A later one must go on, since it may have something to remove."""
    if not root.is_dir() or os.path.lexists(root / OWN_FOLDER):
        return
    for name in _ESSENTIAL:
        if os.path.lexists(root / name):
            raise Conflict(
                f"{root / name} is in the way, and an export never replaces a file that it did "
                "not write. Move it away, or name an empty folder."
            )
    if foreign := sorted({x.name for x in root.iterdir()} - {"lost+found"}):
        warn(
            f"{root} is not empty: it holds {some_of(foreign)}. The export leaves that as it is, "
            "so a web server will publish it with the edition."
        )
