"""Resolving an ARK whose target is an ARK of this same site, and may lead back to it."""

import re
from dataclasses import replace

from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers.resolution import AtUrl, Found, InEntity, locate, resolve
from arke.ark.syntax import Ark, parse_ark
from arke.model.errors import Invalid, NotFound

_MOST_STEPS = 8
_ARK_URL = re.compile(r"https?://([^?#]*?)/+(ark(?::|%3A)[^?#]*)(?:#.*)?", re.IGNORECASE)


async def resolve_without_loop(archive: GatedArchive, site_url: str, ark: Ark) -> Found:
    """An entity whose custom URL leads back to it is shown as if it had none."""
    found = await resolve(archive, ark)
    if not (_next_ark(site_url, found) and await _leads_back(archive, site_url, found)):
        return found
    if isinstance(found, InEntity):
        return replace(found, entity=found.entity._replace(custom_url=None))
    raise NotFound(f"{ark} leads nowhere, because its target leads back to it.")


def _target(found: Found) -> str | None:
    if isinstance(found, InEntity) and not (found.is_versioned or found.label):
        return found.entity.custom_url
    return found.url if isinstance(found, AtUrl) else None


def _subject(found: Found) -> str | None:
    """What the target belongs to. All the ARKs of an entity share its custom URL."""
    if isinstance(found, InEntity):
        return found.entity.pi
    return found.binding.ark if isinstance(found, AtUrl) and found.binding else _target(found)


def _next_ark(site_url: str, found: Found) -> str | None:
    parts = _ARK_URL.fullmatch(_target(found) or "")
    is_here = parts and parts[1].lower() == site_url.partition("://")[2].lower()
    return parts[2] if parts and is_here else None


async def _leads_back(archive: GatedArchive, site_url: str, start: Found) -> bool:
    found = start
    for _ in range(_MOST_STEPS):
        if (ark := _next_ark(site_url, found)) is None:
            break
        try:
            found = await locate(archive, parse_ark(ark))
        except (Invalid, NotFound):
            break
        if _target(found) and _subject(found) == _subject(start):
            return True
    return False
