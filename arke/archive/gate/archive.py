"""The archive as one viewer may use it. A route gets this, and never the archive itself.

The gate denies by default: it wraps the archive and inherits nothing from it, so a method that is
added to the archive is absent here until someone decides who may call it. It hands out neither
the node nor the catalog.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import cached_property, lru_cache, partial
from typing import Any, Concatenate, ParamSpec, TypeVar, TypeVarTuple

from arke.archive import idempotency
from arke.archive.access import node_privacy, openings
from arke.archive.access.author import Author
from arke.archive.actors import keys, sessions
from arke.archive.archive import Archive
from arke.archive.derivatives.service import Derivatives
from arke.archive.files import upload
from arke.archive.files.data_records import Records
from arke.archive.files.previews import Previews
from arke.archive.gate.files import GatedFiles
from arke.archive.harvest.catch_up import HarvestAnswer, when_current
from arke.archive.resumable.service import ResumableUploads
from arke.archive.search import results
from arke.archive.search.arks import ArkResults
from arke.archive.search.page_hits import PageHits
from arke.archive.staff_only.stored import every_listed
from arke.catalog.access.exposure import Shift
from arke.catalog.access.row_filter import seen_by
from arke.catalog.engine.database import Sql
from arke.catalog.files import uploads
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model.access import PUBLIC, Viewer
from arke.model.api.access import AffectedList
from arke.model.api.search import SearchRequest
from arke.model.errors import ArkeError, WouldOpen
from arke.model.log.state import ArchiveState
from arke.model.pi import Pi
from arke.settings import Settings

T = TypeVar("T")
K = TypeVar("K")
P = ParamSpec("P")
Ts = TypeVarTuple("Ts")

_Query = Callable[[Sql, list[Any]], Sequence[Any]]


class Gate:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive

    def opened_to(self, viewer: Viewer) -> "GatedArchive":
        """The archive for one request."""
        return GatedArchive(self._archive, viewer)


class GatedArchive:
    def __init__(self, archive: Archive, viewer: Viewer) -> None:
        self._archive = archive
        self.viewer, self.settings = viewer, archive.settings
        self._meant_for = ""

    # Queries, which see the catalog without the rows that are hidden from the viewer.

    def read(
        self, query: Callable[Concatenate[Sql, P], T], *args: P.args, **options: P.kwargs
    ) -> Awaitable[T]:
        return self._archive.catalog.read(
            lambda sql: query(seen_by(sql, self.viewer), *args, **options)
        )

    def look_up(
        self, query: Callable[[Sql, list[K]], Sequence[T | ArkeError]], key: K, by_key: bool = True
    ) -> Awaitable[T]:
        """Like `read`, for a query that answers many keys at once."""
        return self._archive.catalog.look_up(_filtered(query, self.viewer), key, by_key)

    def search(
        self, asked: SearchRequest, offset: int, limit: int
    ) -> Awaitable[results.SearchResults]:
        gated = self._searcher
        return results.find(self._archive.search, gated.read, gated.viewer, asked, offset, limit)

    async def search_inside(
        self, texts: Mapping[str, Sequence[Cid]], query: str
    ) -> tuple[PageHits, bool]:
        """Search the pages of these files, apart from those that the viewer may not have."""
        refused = await self.files.refusals({cid for cids in texts.values() for cid in cids})
        allowed = {x: [cid for cid in cids if cid not in refused] for x, cids in texts.items()}
        return await results.find_pages(self._archive.search, allowed, query)

    def search_arks(
        self, query: str, span: range, with_reserved: bool
    ) -> Awaitable[tuple[ArkResults, bool]]:
        return results.find_arks(
            self._archive.search, self._searcher.read, query, span, with_reserved
        )

    @property
    def _searcher(self) -> "GatedArchive":
        """A share link searches as the public does."""
        return GatedArchive(self._archive, PUBLIC) if self.viewer.is_link else self

    def harvest(self, query: Callable[[Sql], T]) -> Awaitable[HarvestAnswer[T]]:
        """Run a query of the harvest's tables, which hold only what the public has or had."""
        return when_current(self._archive, lambda sql: query(seen_by(sql, self.viewer)))

    # Stored files, of which each is judged before a byte or a cached answer is given.

    @cached_property
    def files(self) -> GatedFiles:
        return GatedFiles(self._archive, self.viewer, self.read, self.look_up)

    @cached_property
    def records(self) -> Records:
        return self._archive.records.through(self.files)

    @cached_property
    def previews(self) -> Previews:
        return self._archive.previews.through(self.files)

    @cached_property
    def derivatives(self) -> Derivatives:
        return self._archive.derivatives.through(self.files)

    # Writes. Each rule checks what its author may change.

    async def write(
        self, author: Author, rule: Callable[[Tx, Settings, Author, *Ts], T], *args: *Ts
    ) -> T:
        try:
            return await self._archive.write(author, rule, *args)
        except openings.UnaskedOpening as refusal:
            raise await self.explain(refusal) from None

    def explain(self, refusal: openings.UnaskedOpening) -> Awaitable[WouldOpen]:
        return openings.explained(self.read, partial(every_listed, self.files), refusal)

    def describe(self, shifts: Sequence[Shift]) -> Awaitable[AffectedList]:
        """Name what was opened or closed, as far as the viewer may see it."""
        return openings.describe(self.read, partial(every_listed, self.files), shifts)

    def uploading(self, hidden: bool) -> AbstractAsyncContextManager[upload.Upload]:
        return upload.uploading(self._archive, self.viewer, hidden)

    @cached_property
    def resumable(self) -> ResumableUploads:
        return ResumableUploads(self._archive, self.viewer)

    def store(self, data: bytes) -> Awaitable[Cid]:
        """Upload one file that is in memory, hidden until a version names it."""
        return upload.store(self._archive, self.viewer, data, self._meant_for)

    @asynccontextmanager
    async def for_entities(self, offered: Mapping[Pi, Collection[Cid]]) -> AsyncIterator[None]:
        """Surround a save of these entities, which offers each of them those uploads.

        If the save fails, a destruction in the entity finds the uploads, and what `store` made.
        """
        outer, self._meant_for = self._meant_for, next(iter(offered), "")
        try:
            yield
        except ArkeError as error:
            if error.status < 500 and any(offered.values()):
                await self._archive.catalog.write(
                    lambda tx: uploads.note_meant_for(tx.sql, self.viewer, offered)
                )
            raise
        finally:
            self._meant_for = outer

    def keep_reply(
        self, claim: idempotency.IdempotencyClaim, reply: idempotency.Reply, removals: int
    ) -> Awaitable[None]:
        return self._archive.keep_reply(claim, reply, removals)

    def await_publication(self, author: Author, change: int) -> Awaitable[None]:
        return self._archive.await_publication(author, change)

    # Keys and sessions, which anyone may present.

    def authenticate(self, secret: str | None, to_write: bool = False) -> Awaitable[Author | None]:
        return keys.authenticate(self._archive, secret, to_write)

    def begin_session(self, author: Author) -> Awaitable[str]:
        return sessions.begin(self._archive, author)

    def resume_session(self, token: str, to_write: bool = False) -> Awaitable[Author | None]:
        return sessions.resume(self._archive, token, to_write)

    def end_session(self, token: str) -> Awaitable[None]:
        return sessions.end(self._archive, token)

    async def write_actors(self, rule: Callable[[Tx, Settings, *Ts], T], *args: *Ts) -> T:
        """Apply a rule about people or keys. It works on a mirror, and while the node is down."""

        def apply(tx: Tx) -> tuple[T, int]:
            before, result = tx.state.last_change, rule(tx, self.settings, *args)
            return result, tx.state.last_change if tx.state.last_change > before else 0

        result, change = await self._archive.catalog.write(apply)
        await self._archive.publisher.wait_for(change)  # the first one makes keys required
        return result

    # The archive as a whole. These say nothing of any one entity.

    @property
    def public_url(self) -> str | None:
        """The variable's or the catalog's, as of the present request."""
        return self._archive.address.url

    def state(self) -> Awaitable[ArchiveState]:
        return self._archive.state()

    def check_health(self) -> Awaitable[ArchiveState]:
        return self._archive.check_health()

    def node_exposure(self) -> Awaitable[str | None]:
        return node_privacy.exposure(self._archive)

    def require_private_node(self) -> Awaitable[None]:
        return node_privacy.require_private(self._archive)


@lru_cache(1024)
def _filtered(query: _Query, viewer: Viewer) -> _Query:
    """The same function while a viewer is busy, so that its keys still share one query."""
    return lambda sql, keys: query(seen_by(sql, viewer), keys)
