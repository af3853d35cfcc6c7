"""Keeping a bucket and its catalog together, so that neither is used with another.

Only the catalog knows which packs are needed, so a second catalog could delete what the first has
stored. The bucket's marker therefore names one catalog in two ways, of which either is enough: by a
token that the catalog has too, and by where it lies. So a catalog may move, or be lost and refilled
in its place. The token changes when the bucket or a SQLite catalog moves, which shuts out the one
that was left behind.
"""

import hashlib
import json
import os
import secrets
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from arke.archive.copies.opening import this_machine
from arke.catalog import bucket, log
from arke.catalog.bucket import BucketRow
from arke.catalog.catalog import Catalog
from arke.catalog.engine.database import Sql
from arke.catalog.files import uploads
from arke.catalog.transaction import read_state
from arke.copies.copy import MARKER as COPY_MARKER
from arke.model.errors import Invalid, NodeError, NoSpace, NotFound
from arke.model.log import tips as layout
from arke.node.bucket import MARKER
from arke.node.bucket.failures import as_node_errors
from arke.objects import trial
from arke.objects.address import Address
from arke.objects.protocol import ObjectStore
from arke.settings import Settings

FORMAT = 1
_HEAD = layout.HEAD.removeprefix("/")
_MOVING = "An archive can be moved. Run `arke import` or `arke restore`, with a new --data."


class Marker(NamedTuple):
    token: str = ""
    place: str = ""
    """A digest of where the catalog lies."""

    def encode(self) -> bytes:
        fields = {"type": "Arke store", "format": FORMAT, **self._asdict()}
        return json.dumps(fields).encode() + b"\n"


def address(settings: Settings) -> Address | None:
    """The bucket that is the node, with the keys in the AWS_* variables."""
    return Address.parse(settings.store_url, os.environ) if settings.store_url else None


def _objects(settings: Settings) -> ObjectStore:
    place = address(settings)
    assert place
    return place.open(MARKER, settings.node_timeout)


async def require_archive(settings: Settings) -> None:
    """Refuse a prefix that has no archive. An outage is left for the command to meet."""
    with suppress(NodeError), as_node_errors():
        if await _read_marker(settings, _objects(settings)) is None:
            raise NotFound(f"There is no store at {settings.store_url}. Give the server's --store.")


async def try_service(settings: Settings) -> None:
    if settings.store_url:
        with suppress(NoSpace), as_node_errors():  # a full bucket is still read
            await trial.require_all(_objects(settings), settings.store_url)


async def check(settings: Settings, catalog: Catalog, may_take: bool = False) -> Marker | None:
    """Refuse a node that is not this catalog's. Return the marker, if there is a bucket with one.

    `may_take` admits a bucket that another catalog has served.
    """
    ours, is_used = await catalog.read(_standing)
    if not (location := settings.store_url):
        if ours:
            raise Invalid(f"This archive is in a bucket. Give --store {ours.location}.")
        return None
    if (is_used and not ours) or (settings.node_path / _HEAD).exists():
        raise Invalid(
            f"The catalog or {settings.data} has an archive that is not in a bucket. Leave out "
            f"--store. {_MOVING}"
        )
    with as_node_errors():
        marker = await _read_marker(settings, _objects(settings))
    if ours and marker and marker.token == ours.token:
        if ours.location != location:
            await _require_same_head(settings, catalog, ours)
        return marker
    if ours and ours.location != location:
        advice = _MOVING if is_used else "It is empty. If it was a slip, give a new --data."
        raise Invalid(f"This archive is in {ours.location}, and not in {location}. {advice}")
    if ours and not marker:
        raise NodeError(f"{location} no longer holds this archive. Check AWS_ENDPOINT_URL.")
    if marker and marker.token and marker.place != _place(settings) and not may_take:
        raise Invalid(
            f"{location} is served by another catalog. Servers that share a bucket must share "
            "their PostgreSQL catalog: give the same --catalog, or the server's --data. If that "
            "catalog is gone for good, and no server runs on it, run `arke rebuild`."
        )
    return marker


async def claim(settings: Settings, catalog: Catalog, may_take: bool = False) -> None:
    """Like `check`, and then the bucket is this catalog's. Hold the lock of the start meanwhile."""
    marker = await check(settings, catalog, may_take)
    if not (location := settings.store_url):
        return
    ours = await catalog.read(bucket.get)
    # Servers may know one database by different addresses.
    is_shared = settings.catalog_url and ours and marker and ours.token == marker.token
    has_moved = ours and ours.location != location
    if not marker or has_moved or not (marker.place == _place(settings) or is_shared):
        objects, new = _objects(settings), Marker(secrets.token_hex(16), _place(settings))
        with as_node_errors():
            await (objects.put(MARKER, new.encode()) if marker else objects.establish(new.encode()))
        marker = new
    if (row := BucketRow(location, marker.token)) != ours:
        await catalog.write(lambda tx: bucket.put(tx.sql, row))


async def _require_same_head(settings: Settings, catalog: Catalog, ours: BucketRow) -> None:
    """The objects were copied to another prefix. If that was too early, files would be missing."""
    published = await catalog.read(log.published)
    with as_node_errors():
        head = await _objects(settings).get(_HEAD)
    if head != (layout.encode_tip(published.block.cid) if published else None):
        raise Invalid(
            f"{settings.store_url} is not as new as {ours.location}. Stop every server, and copy "
            "the objects again."
        )


def _standing(sql: Sql) -> tuple[BucketRow | None, bool]:
    """The catalog's bucket, and whether it has stored anything on any node."""
    return bucket.get(sql), bool(read_state(sql).published or uploads.files_after(sql, "", 1))


async def _read_marker(settings: Settings, objects: ObjectStore) -> Marker | None:
    """One that is damaged, or is missing beside a head, names no catalog."""
    if (data := await objects.get(MARKER)) is None:
        if await objects.get(COPY_MARKER) is not None:
            raise Invalid(
                f"{settings.store_url} holds a copy, which cannot be served. Give --store an empty "
                "prefix, and fill that with `arke restore`."
            )
        return Marker() if await objects.get(_HEAD) else None
    try:
        fields = json.loads(data)
        is_newer, marker = fields["format"] > FORMAT, Marker(fields["token"], fields["place"])
    except (ValueError, KeyError, TypeError):
        return Marker()
    if is_newer:
        raise Invalid(f"A newer release of Arke wrote {settings.store_url}. Upgrade Arke.")
    return marker


def _place(settings: Settings) -> str:
    if not settings.catalog_url:
        return _digest(this_machine(), os.path.realpath(settings.data))
    url = urlsplit(settings.catalog_url)  # without its password, which a digest would not protect
    options = [option for option in url.query.split("&") if "password" not in option]
    machine = this_machine() if url.hostname in (None, "localhost", "127.0.0.1", "::1") else ""
    return _digest(machine, url.netloc.rpartition("@")[2], url.path, *options)


def _digest(*parts: str) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]
