"""Signing checkpoints over the published changes.

Every server runs a signer, and only the one that holds a lock does the work. No write waits for it.
A checkpoint is signed in a transaction that has checked that the tree extends the previous
checkpoint, and nobody sees it before that transaction is durable.
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial

from arke.archive.archive import Archive
from arke.archive.signing import set_back, signing_key
from arke.archive.signing.key_file import KeyFile
from arke.archive.signing.quorum import CosignatureCollector, read_policy
from arke.catalog.engine.database import Sql
from arke.catalog.signing import keys, tree
from arke.catalog.signing.keys import LogKey
from arke.catalog.transaction import Tx, read_state
from arke.model import holds
from arke.model.errors import ArkeError, Conflict, Invalid
from arke.model.holds import Act
from arke.model.log.state import ArchiveState
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Signer

logger = logging.getLogger(__name__)

_POLL, _RETRY, _FIRST_STEP_WAIT = 0.25, 1, 5  # seconds
_FORKED = (
    "The log no longer extends the last signed checkpoint, of {size:,} changes, so nothing is "
    "signed. Import the backup that has those changes, or run `arke log new-origin`."
)


@asynccontextmanager
async def signing(archive: Archive) -> AsyncIterator[None]:
    """Run the signer in the background.

    A bad key or policy is refused at once. A large tree is built while the server already answers.
    """
    policy = read_policy(archive.settings.witness_policy)
    if (path := archive.settings.log_key) and (key := KeyFile(path).read()):
        with suppress(ArkeError):  # the signer meets the same fault, and reports it
            await _hold_if_short(archive, key, KeyFile(path).last_signed(key))
    async with CosignatureCollector(
        archive.catalog, policy, archive.settings.node_timeout
    ) as collector:
        signer = _CheckpointSigner(archive, collector)
        task = asyncio.create_task(signer.run())
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(signer.has_started.wait(), _FIRST_STEP_WAIT)
            yield
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
            await signer.close()


async def _hold_if_short(archive: Archive, signer: Signer, last_signed: str | None) -> None:
    """Hold a store that has fewer changes than its key has signed, before it takes a write.

    The signer would come too late if it has a large tree to build, or is in another process.
    """

    def is_short(sql: Sql) -> bool:
        state, current = read_state(sql), keys.current(sql)
        is_own = current is None or current.vkey == str(signer.verifier)
        return is_own and _may_sign(state) and state.published < signing_key.size_of(last_signed)

    def hold(tx: Tx) -> None:
        if is_short(tx.sql):
            set_back.begin(tx)

    if await archive.catalog.read(is_short):
        await archive.catalog.write(hold)


class _CheckpointSigner:
    def __init__(self, archive: Archive, collector: CosignatureCollector) -> None:
        self._catalog, self._settings, self._collector = (
            archive.catalog,
            archive.settings,
            collector,
        )
        # Servers of every release must agree on this name, or two could sign at once.
        self._lock = archive.catalog.database.lock("notary")
        self._file = KeyFile(path) if (path := archive.settings.log_key) else None
        self._signer: Signer | None = None
        self._last_handled: tuple[int, str, str | None] | None = None
        self._logged = set[str]()
        self.has_started = asyncio.Event()

    async def run(self) -> None:
        while True:
            try:
                await self._step()
            except Exception as error:
                self._log_once(
                    f"The log cannot be signed: {error}", not isinstance(error, ArkeError)
                )
                await asyncio.sleep(_RETRY)
            self.has_started.set()
            await asyncio.sleep(_POLL)

    async def close(self) -> None:
        """Sign once more, so that the key's last checkpoint covers all that was published."""
        with suppress(ArkeError):
            if self._lock.is_held() and self._signer:
                await self._catalog.write(self._sign)
        self._lock.release()

    def _log_once(self, text: str, with_traceback: bool = False) -> None:
        if text not in self._logged:
            self._logged.add(text)
            logger.error("%s", text, exc_info=with_traceback)

    async def _step(self) -> None:
        with self._catalog.database.failures():
            if not (self._lock.is_held() or await asyncio.to_thread(self._lock.try_acquire)):
                self._signer = None
                return self._collector.cancel_all()
        may_sign, published, tree_size, key = await self._catalog.read(_read_progress)
        if not may_sign:
            while tree_size < published and not await self._catalog.write(tree.grow):
                pass
            self._signer = None
            return self._collector.cancel_all()
        if not (key and self._signer and key.vkey == str(self._signer.verifier)):
            self._signer = await self._load_key()
            if self._settings.log_origin not in (None, name := self._signer.verifier.name):
                logger.warning("ARKE_LOG_ORIGIN is only for a new key. This log is %s.", name)
            while not await self._catalog.write(tree.grow):
                pass
            # The witnesses are asked first, since they may know of more than this store does.
            await self._collector.begin()
            self._last_handled, key = None, None
        if key is None or (published, key.vkey, key.objection) != self._last_handled:
            key, is_complete = await self._catalog.write(self._sign)
            self._last_handled = (published, key.vkey, key.objection) if is_complete else None
        for text in filter(None, (key.stopped, key.objection, key.notice)):
            self._log_once(text)
        return self._collector.offer(key)

    async def _load_key(self) -> Signer:
        try:
            return await self._catalog.write(
                partial(signing_key.signer_of, settings=self._settings)
            )
        except (Conflict, Invalid) as error:
            await self._catalog.write(partial(_record_stop, error.message))
            raise

    def _sign(self, tx: Tx) -> tuple[LogKey, bool]:
        """Return the key's new state, and whether the tree holds every published change."""
        sql, signer, is_complete = tx.sql, self._signer, tree.grow(tx)
        before = key = keys.current(sql)
        assert key is not None and signer is not None
        if not is_complete or not _may_sign(tx.state) or key.vkey != str(signer.verifier):
            return key, False
        last, size = key.signed and Checkpoint.unverified(key.signed), tree.size(sql)
        if last and set_back.lacks_signed_changes(tx, key):
            key = key._replace(stopped=_FORKED.format(size=last.size))
        elif not key.objection and (not last or size > last.size):
            note = str(
                signer.sign(str(Checkpoint(signer.verifier.name, size, tree.root(sql, size))))
            )
            key = key._replace(signed=note, stopped=None)
            if tx.state.is_replayed and not (last and last.size):
                key = key._replace(notice=signing_key.NEW_KEY.format(vkey=key.vkey))
            tx.state.is_replayed = 0
            if self._file:
                self._file.save_checkpoint(note)
        else:
            key = key._replace(stopped=None)
        is_served = key.served and signing_key.size_of(key.served) == signing_key.size_of(
            key.signed
        )
        if not (is_served or self._collector.is_needed):
            key = key._replace(served=key.signed)
        if key != before:
            keys.save(sql, key)
        set_back.review(tx, key)
        return key, True


def _may_sign(state: ArchiveState) -> bool:
    return not (state.mirror_of or holds.stopping(state, Act.SIGN))


def _read_progress(sql: Sql) -> tuple[bool, int, int, LogKey | None]:
    state = read_state(sql)
    return _may_sign(state), state.published, tree.size(sql), keys.current(sql)


def _record_stop(reason: str, tx: Tx) -> None:
    if (key := keys.current(tx.sql)) and key.stopped != reason:
        keys.save(tx.sql, key._replace(stopped=reason))
