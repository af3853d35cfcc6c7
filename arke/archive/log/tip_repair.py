"""Rechecking tips whose write failed or timed out.

MFS cannot refuse a stale write. A call that timed out, or whose publisher stalled or died, may
still arrive after a newer one. So such tips are checked at once, and again at growing intervals.
"""

import time
from collections.abc import Collection, Hashable
from functools import partial

from arke.catalog import log
from arke.catalog.catalog import Catalog
from arke.catalog.transaction import Tx, Write
from arke.model.log import tips as layout

_CHECK_TIMES = (0, *(2**power for power in range(13)))
"""When to check, in seconds after the failed write, up to about an hour."""


class TipRepair:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._watched: dict[Hashable, tuple[Write, list[float]]] = {}

    def watch_tips(self, paths: Collection[str]) -> None:
        self._watch(frozenset(paths), partial(log.ask_to_mend, paths=list(paths)))

    def watch_changes(self, after: int, last: int) -> None:
        self._watch(after, partial(_ask_for_superseded, after=after, last=last))

    def _watch(self, subject: Hashable, ask: Write) -> None:
        self._watched[subject] = ask, [time.monotonic() + seconds for seconds in _CHECK_TIMES]

    async def recheck_due(self) -> None:
        """Ask whichever process publishes now to check the tips that are due."""
        now = time.monotonic()
        for subject, (ask, times) in list(self._watched.items()):
            if times[0] <= now:
                await self._catalog.write(ask)
                times[:] = [at for at in times if at > now]
                if not times:
                    del self._watched[subject]


def _ask_for_superseded(tx: Tx, after: int, last: int) -> None:
    log.ask_to_mend(tx, list(map(layout.tip_path, log.superseded(tx.sql, after, last))))
