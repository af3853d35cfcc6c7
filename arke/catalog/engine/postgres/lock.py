"""A lock that a dead or stalled process loses."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import psycopg

from arke.catalog.engine.postgres.connection import SILENCE, PostgresConnection

_HEARTBEAT = 0.5


class AdvisoryLock:
    """Held by a session of its own. A process that stalls stops its heartbeat, and loses it."""

    def __init__(self, connect: Callable[[], PostgresConnection], key: int) -> None:
        self._connect, self._key = connect, key
        self._session: PostgresConnection | None = None
        self._heard: float | None = None
        self._using = threading.RLock()

    def try_acquire(self) -> bool:
        with self._using:
            if self.confirm():
                return True
            session = self._session = self._session or self._connect()
            try:
                if session.run("SELECT pg_try_advisory_lock(?)", self._key) == [(False,)]:
                    return False
                session.run_once(f"SET idle_session_timeout = '{SILENCE}s'")
            except psycopg.Error:
                self.release()
                raise
            self._heard = time.monotonic()
            threading.Thread(target=self._beat, args=[session], daemon=True).start()
            return True

    def is_held(self) -> bool:
        heard = self._heard
        return heard is not None and time.monotonic() - heard < SILENCE

    def confirm(self) -> bool:
        with self._using:
            if self._session is None or self._heard is None:
                return False
            try:
                asked = time.monotonic()
                self._session.run_once("SELECT 1")
                self._heard = asked
            except psycopg.Error:
                self.release()
            return self._heard is not None

    def release(self) -> None:
        with self._using:
            if self._session:
                with suppress(psycopg.Error):  # closing alone would free it a moment later
                    self._session.run_once("SELECT pg_advisory_unlock_all()")
                self._session.close()
            self._session = self._heard = None

    def _beat(self, session: PostgresConnection) -> None:
        while self._session is session and self.confirm():
            time.sleep(_HEARTBEAT)
