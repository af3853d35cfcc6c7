"""The budget of bytes that a process holds for its clients.

It is divided into shares, and no share borrows from another. When a share is full, the client
that has kept the server waiting longest is dropped. Refusing the newest instead would let whoever
came first shut everyone else out.
"""

import math
import time
from collections import OrderedDict
from typing import Protocol

from arke.model.errors import Busy


class Holder(Protocol):
    def drop(self) -> None:
        """Break off the client's connection, which frees what was held for it."""


class BudgetShare:
    """Room for `size` bytes and `most_holders` clients. One client alone may exceed the size.

    A client is dropped only to make room, and only once it has stalled for `grace_seconds`.
    """

    def __init__(
        self, what: str, size: float, most_holders: float = math.inf, grace_seconds: float = 0
    ) -> None:
        self.what, self.size, self.most_holders = what, size, most_holders
        self.grace_seconds = grace_seconds
        self._held, self._total = dict[Holder, int](), 0
        self._stalled_since = OrderedDict[Holder, float]()

    def __len__(self) -> int:
        return len(self._held)

    def __contains__(self, holder: Holder) -> bool:
        return holder in self._held

    def make_room(self, size: int) -> bool:
        """Whether one more holder of that many bytes fits, after dropping stalled ones."""
        while self._held and (len(self) >= self.most_holders or self._total + size > self.size):
            if not self.drop_longest_stalled():
                return False
        return True

    def take(self, holder: Holder, size: int = 0) -> None:
        """Make room for a new holder, or raise `Busy`."""
        if not self.make_room(size):
            raise self.refusal()
        self.hold(holder, size)

    def hold(self, holder: Holder, size: int) -> None:
        """Count bytes that are in memory already. A holder counts with the most that it has had."""
        before = self._held.setdefault(holder, 0)
        if size > before:
            self._held[holder] = size
            self._total += size - before

    def hold_stalled(self, holder: Holder, more: int) -> None:
        """Count more bytes for a client that the server waits for, and drop any that do not fit."""
        self._held[holder] = self._held.get(holder, 0) + more
        self._total += more
        self._stalled_since.setdefault(holder, time.monotonic())
        while self._total > self.size and len(self) > 1 and self.drop_longest_stalled():
            pass

    def mark_stalled(self, holder: Holder) -> None:
        """The server waits for this client to send or to read."""
        if holder in self._held:
            self._stalled_since.setdefault(holder, time.monotonic())

    def mark_active(self, holder: Holder) -> None:
        self._stalled_since.pop(holder, None)

    def release(self, holder: Holder) -> None:
        if holder in self._held:
            self._total -= self._held.pop(holder)
            self._stalled_since.pop(holder, None)

    def drop_longest_stalled(self) -> bool:
        """False if no client has stalled for long enough."""
        holder, since = next(iter(self._stalled_since.items()), (None, math.inf))
        if holder is None or time.monotonic() - since < self.grace_seconds:
            return False
        self.release(holder)
        holder.drop()
        return True

    def refusal(self) -> Busy:
        return Busy(f"The server is busy with {len(self)} {self.what}. Try again shortly.")
