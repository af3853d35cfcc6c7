"""Listing and deleting the versions of objects. obstore has no calls for them."""

import asyncio
import hashlib
import hmac
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote, urlsplit
from xml.etree import ElementTree

import urllib3

from arke.objects.errors import Away
from arke.objects.s3_client import Service, request, time_for
from arke.proxy import pool_for, proxy_for

PAGE = 1000
_NO_BODY = hashlib.sha256().hexdigest()


class Version(NamedTuple):
    key: str
    id: str
    is_newest: bool
    is_marker: bool
    """A delete marker has no bytes. It hides the versions before it."""


class Versions:
    def __init__(self, place: str, service: Service, bucket: str) -> None:
        self._place, self._service, self._bucket = place, service, bucket

    async def page(
        self, prefix: str, after: Mapping[str, str]
    ) -> tuple[list[Version], dict[str, str]]:
        """Some versions of the keys with that prefix, and the next page's `after`, if any."""
        query = {"versions": "", "prefix": prefix, "max-keys": str(PAGE), **after}
        try:
            listing = ElementTree.fromstring(await self._send("GET", "", query) or b"")
        except ElementTree.ParseError:
            raise Away(f"{self._place} gives no list of its versions.") from None
        found = [
            Version(_text(x, "Key"), _text(x, "VersionId"), _text(x, "IsLatest") == "true", marks)
            for kind, marks in (("Version", False), ("DeleteMarker", True))
            for x in listing.iterfind(f"{{*}}{kind}")
        ]
        if _text(listing, "IsTruncated") != "true":
            return found, {}
        key, version = _text(listing, "NextKeyMarker"), _text(listing, "NextVersionIdMarker")
        return found, {"key-marker": key} | ({"version-id-marker": version} if version else {})

    async def of(self, key: str) -> list[Version]:
        found, after = await self.page(key, {})
        while after:
            more, after = await self.page(key, after)
            found += more
        return [version for version in found if version.key == key]

    async def delete(self, version: Version) -> None:
        await self._send("DELETE", f"/{version.key}", {"versionId": version.id or "null"})

    async def _send(self, method: str, key: str, query: Mapping[str, str]) -> bytes | None:
        pairs = (f"{name}={quote(value, safe='')}" for name, value in sorted(query.items()))
        url = f"{self._service.endpoint}/{quote(self._bucket + key)}?{'&'.join(pairs)}"

        def send() -> bytes:
            headers, pool = signed(self._service, method, url), _pool(self._service.endpoint)
            try:
                reply = pool.request(
                    method, url, headers=headers, timeout=time_for(0), retries=False
                )
            except urllib3.exceptions.HTTPError as error:
                raise OSError(str(error)) from None
            if reply.status >= 300:  # in obstore's words, which `request` explains
                failure = FileNotFoundError if reply.status == 404 else OSError
                raise failure(f"status code: {reply.status} {reply.data[:2000]!r}")
            return reply.data

        return await request(
            self._place, lambda: asyncio.wait_for(asyncio.to_thread(send), time_for(1 << 19))
        )


def signed(service: Service, method: str, url: str) -> dict[str, str]:
    """The headers of AWS Signature Version 4, for no body and a URL in its canonical form."""
    parts, now = urlsplit(url), time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
    headers = {"host": parts.netloc, "x-amz-content-sha256": _NO_BODY, "x-amz-date": now}
    if service.token:
        headers["x-amz-security-token"] = service.token
    names, lines = ";".join(headers), (f"{name}:{value}" for name, value in headers.items())
    canonical = "\n".join([method, parts.path, parts.query, *lines, "", names, _NO_BODY])
    scope = f"{now[:8]}/{service.region}/s3/aws4_request"
    text = f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{hashlib.sha256(canonical.encode()).hexdigest()}"
    key = f"AWS4{service.secret}".encode()
    for step in (*scope.split("/"), text):
        key = hmac.digest(key, step.encode(), "sha256")
    proof = f"Credential={service.key_id}/{scope}, SignedHeaders={names}, Signature={key.hex()}"
    return headers | {"authorization": f"AWS4-HMAC-SHA256 {proof}"}


@lru_cache(32)
def _pool(endpoint: str) -> urllib3.PoolManager:
    return pool_for(proxy_for(endpoint), maxsize=32)  # one connection for each thread that asks


def _text(element: ElementTree.Element, name: str) -> str:
    return element.findtext(f"{{*}}{name}") or ""
