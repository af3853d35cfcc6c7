"""The addresses that replies point to."""

import re
from functools import lru_cache
from urllib.parse import quote

from aiohttp import web

from arke.archive.gate.archive import Gate, GatedArchive
from arke.ark.qualifier import qualify
from arke.model.access import PUBLIC
from arke.model.api.entity import Cited
from arke.model.entity import Entity
from arke.model.parsing.encodings import storable

ARCHIVE = web.AppKey("archive", GatedArchive)
"""As the public sees it."""
GATE = web.AppKey("gate", Gate)
IS_EDITION = web.AppKey("is_edition", bool)
"""Only the application that makes a static edition has it."""

_HOST = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+)(:[0-9]{1,5})?")


def as_public(request: web.Request) -> GatedArchive:
    """For a reply that must be the same whoever asks."""
    return request.app[GATE].opened_to(PUBLIC)


def is_browser(request: web.Request) -> bool:
    return "text/html" in request.headers.get("Accept", "")


@lru_cache(64)
def _own_url(host: str) -> str:
    return f"http://{host if _HOST.fullmatch(host) else 'localhost'}"


def thumbnail_path(cid: str, page: int = 1, size: str = "small") -> str:
    query = [f"size={size}"] * (size != "small") + [f"page={page}"] * (page > 1)
    return f"/thumbnails/{cid}?{'&'.join(query)}".rstrip("?")


class Site:
    def __init__(self, host: str, archive: GatedArchive) -> None:
        self.settings, self.url = archive.settings, archive.public_url or _own_url(host)

    @classmethod
    def of(cls, request: web.Request) -> "Site":
        return cls(request.headers.get("Host", ""), request.app[ARCHIVE])

    def ark(self, ark: str) -> str:
        return f"{self.url}/{ark}"

    def cite(self, reply: Cited, entity: Entity, ver: int | None = None, *path: str) -> None:
        if entity.enabled:
            reply["ark"] = qualify(entity.ark, ver, *path)
            reply["ark_url"] = self.ark(reply["ark"])

    def entity(self, pi: str, ver: int | None = None) -> str:
        return f"{self.url}/entities/{pi}" + (f"/versions/ver:{ver}" if ver else "")

    def page(self, pi: str, ver: int | None = None) -> str:
        return f"{self.url}/view/{pi}" + (f"/ver:{ver}" if ver else "")

    def thumbnail(self, cid: str, page: int = 1, size: str = "small") -> str:
        return self.url + thumbnail_path(cid, page, size)

    def gateway(self, cid: str, filename: str | None = None) -> str:
        url = f"{self.settings.gateway_url or self.url}/ipfs/{cid}"
        return f"{url}?filename={quote(storable(filename), safe='')}" if filename else url
