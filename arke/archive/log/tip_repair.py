"""Looking again at tips whose writing did not end well.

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

_LOOKS = (0, *(2**power for power in range(13)))
"""Seconds after the doubt arose, up to an hour."""


class TipRepair:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._open: dict[Hashable, tuple[Write, list[float]]] = {}

    def about_tips(self, paths: Collection[str]) -> None:
        self._note(frozenset(paths), partial(log.ask_to_mend, paths=list(paths)))

    def about_changes(self, after: int, last: int) -> None:
        self._note(after, partial(_ask_for_superseded, after=after, last=last))

    def _note(self, subject: Hashable, ask: Write) -> None:
        self._open[subject] = ask, [time.monotonic() + seconds for seconds in _LOOKS]

    async def follow_up(self) -> None:
        """Ask whichever process publishes now to check the tips that are due."""
        now = time.monotonic()
        for subject, (ask, looks) in list(self._open.items()):
            if looks[0] <= now:
                await self._catalog.write(ask)
                looks[:] = [look for look in looks if look > now]
                if not looks:
                    del self._open[subject]


def _ask_for_superseded(tx: Tx, after: int, last: int) -> None:
    log.ask_to_mend(tx, list(map(layout.tip_path, log.superseded(tx.sql, after, last))))
