"""Mailing the administrator about each new trouble, and once a month in any case.

This is a task of the server and no job, because a job cannot start while the disk is full or the
catalog is damaged. Every server runs it, and only the one that holds a lock does the work.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

from arke.archive.archive import Archive
from arke.archive.gate.archive import Gate
from arke.archive.identifiers import identity
from arke.archive.status import mail, report
from arke.catalog import mailed
from arke.catalog.mailed import Mailed
from arke.model import clock
from arke.model.access import EVERYTHING
from arke.model.errors import ArkeError
from arke.model.status import wording
from arke.model.status.shapes import Status, Trouble

logger = logging.getLogger(__name__)

_POLL, _LONGEST_FLOOD, _LONGEST_RETRY = 1, 300, 600  # seconds
_DAY = 24 * 3600 * 1000
_MONTH = 30 * _DAY
_MENDED = "mended"


@asynccontextmanager
async def mailing(archive: Archive) -> AsyncIterator[None]:
    if not archive.settings.smtp_url:
        with suppress(ArkeError):  # mail that has been turned off is no longer failing
            if (told := await archive.read(mailed.load)).failure:
                await archive.catalog.write(
                    lambda tx: mailed.save(tx.sql, told._replace(failure=None))
                )
        yield
        return
    mailer = _Mailer(archive)
    task = asyncio.create_task(mailer.run())
    try:
        yield
    finally:
        mailer.stopping.set()  # not cancelled, so that a mail on its way is still recorded
        await task


def _key(trouble: Trouble) -> str:
    """What makes it the same trouble. Holds share a code, and only their words differ."""
    kind = trouble["text"] if trouble["code"] == "hold" else trouble["state"]
    return f"{trouble['code']} {kind} {trouble['copy'] or ''}"


def _counts(status: Status) -> dict[str, int]:
    """What is worth a mail. Mended damage is no trouble, but it tells of a failing disk."""
    troubles = (trouble for trouble in status["troubles"] if trouble["code"] != "mail-failed")
    counts = {_key(trouble): trouble["count"] for trouble in troubles}
    return counts | ({_MENDED: status["mended"]} if status["mended"] else {})


def news(counts: Mapping[str, int], told: Mailed, now: int) -> set[str]:
    """The troubles that are new. One that has grown is new again, at most once a day."""

    def is_new(key: str) -> bool:
        when, count = told.troubles.get(key, (0, 0))
        return counts[key] > count and abs(now - when) >= _DAY

    return set(filter(is_new, counts))


class _Mailer:
    def __init__(self, archive: Archive) -> None:
        self._catalog, self._settings = archive.catalog, archive.settings
        self._archive = Gate(archive).opened_to(EVERYTHING)
        self._lock = archive.catalog.database.lock("mailer")
        # This process's own memory comes first, since the catalog may take no write.
        self._told: Mailed | None = None
        self._saved: Mailed | None = None
        self._seen: dict[str, int] | None = None
        self._steady_at = time.monotonic()
        self._site = identity.Identity("Arke", "", public_url=archive.settings.public_url)
        self._retry_at, self._failures = 0.0, 0
        self.stopping = asyncio.Event()

    async def run(self) -> None:
        while not self.stopping.is_set():
            try:
                await self._step()
            except ArkeError:
                pass  # the catalog took no write, so a later step saves what this one did
            except Exception:
                logger.exception("The mailer failed")
            with suppress(TimeoutError):
                await asyncio.wait_for(self.stopping.wait(), _POLL)
        self._lock.release()

    async def _leads(self) -> bool:
        """If the catalog cannot say, the one that led goes on, so that its outage is mailed."""
        try:
            with self._catalog.database.failures():
                if await asyncio.to_thread(self._lock.confirm):
                    return True
                if not await asyncio.to_thread(self._lock.try_acquire):
                    self._told = None
                    return False
        except ArkeError:
            return self._told is not None
        with suppress(ArkeError):
            self._told = self._saved = await self._catalog.read(mailed.load)
        return True

    async def _step(self) -> None:
        if not await self._leads():
            return
        status = await report.status(self._archive, await report.refusal(self._archive))
        if status["on_hold"]:
            return
        told, counts, now = self._told or Mailed({}), _counts(status), clock.now()
        # Two looks must agree, so that a moment's outage is no mail and a flood of damage is one.
        is_steady, self._seen = self._seen == counts, counts
        if not is_steady and time.monotonic() - self._steady_at < _LONGEST_FLOOD:
            return
        self._steady_at = time.monotonic()
        if status["store"]:  # otherwise nothing says which troubles have ended
            told = told._replace(troubles={k: x for k, x in told.troubles.items() if k in counts})
        new = news(counts, told, now)
        if not new and told.sent is not None and abs(now - told.sent) < _MONTH:
            told = told._replace(failure=None)
        elif time.monotonic() >= self._retry_at:
            told = await self._send(status, told, {key: (now, counts[key]) for key in new})
        self._told = told
        if told != self._saved:
            await self._catalog.write(lambda tx: mailed.save(tx.sql, told))
            self._saved = told

    async def _send(self, status: Status, told: Mailed, new: dict[str, tuple[int, int]]) -> Mailed:
        status = report.without_mail_trouble(status)
        with suppress(ArkeError):
            self._site = await self._archive.read(identity.of, self._settings)
        subject = f"{self._site.name}: {status['summary']}"
        text = wording.as_mail(status, self._site.public_url, _MENDED in new)
        try:
            await asyncio.to_thread(mail.send, self._settings, subject, text)
        except ArkeError as error:
            logger.error("%s", error.message)
            self._failures += 1
            self._retry_at = time.monotonic() + min(2**self._failures, _LONGEST_RETRY)
            return told._replace(failure=error.message)
        self._failures = 0
        return Mailed(told.troubles | new, clock.now())
