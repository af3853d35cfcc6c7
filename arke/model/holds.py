"""Holds: the recorded reasons why a store may not do all that a store does.

They keep two stores from writing one history, and any store from giving a name twice.
"""

import json
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Literal, NamedTuple

from arke.model.errors import OnHold
from arke.model.log.state import ArchiveState


class Act(Enum):
    SERVE = auto()
    """Answer anyone but an administrator."""
    WORK_ALONE = auto()
    """Do what nobody has just asked for: run recurring jobs, and send mail."""
    WRITE = auto()
    WRITE_COPIES = auto()
    SIGN = auto()
    MINT = auto()
    """Mint from a template, whose next names a lost write may have given out."""


Reason = Literal["restoring", "restored", "replaced", "behind", "set-back", "names", "signing"]

_HISTORY = {Act.WRITE, Act.WRITE_COPIES, Act.SIGN}
# In the order in which they are dealt with.
_STOPS: dict[Reason, set[Act]] = {
    "restoring": set(Act),  # and `open_archive` refuses it
    "restored": set(Act),
    "replaced": _HISTORY,
    "behind": _HISTORY,
    "set-back": {Act.WRITE, Act.WRITE_COPIES},  # the signer stops for the same cause
    "names": {Act.MINT},
    "signing": {Act.SIGN},
}
_MESSAGES: dict[Reason, str] = {
    "restoring": "This store is only partly restored. Run the same `arke restore` again.",
    "restored": "This store was restored, and is on hold: only administrators can read it, and "
    "it takes no write. If this is a rehearsal, leave it so, and delete it when you have looked. "
    "Only if the real archive is gone, run `arke restore --take-over`: that stops the real "
    "archive from taking changes, and gives its copies to this one.",
    "replaced": "Another store has taken over the copy {subject}, so this one neither writes nor "
    "signs. Use that store. If it is gone, run `arke restore --take-over` here.",
    "behind": "The copy {subject} has changes that this store lacks, so no write is taken. "
    "Run `arke copy catch-up {subject}`, or `arke copy give-up` to go on without them.",
    "set-back": "This store has been set back: its log once had changes that it now lacks. "
    "So no write is taken. Bring them back with `arke copy catch-up` or `arke import`, "
    "or run `arke copy give-up` to go on without them.",
    "names": "Lost changes may have given out the next numbered ARKs, so those must be skipped. "
    "With the server running, and an administrator's key in ARKE_KEY, run `arke ark skip COUNT`. "
    "COUNT is more than the ARKs that can have been made in the lost time, such as 1000.",
    "signing": "Lost changes may have been signed, so signing waits. Run `arke log resume`. If "
    "receipts were given out for lost changes, run `arke log new-origin ORIGIN` instead. ORIGIN "
    "is a new name to sign under, such as id.example.org/tlog/2.",
}


class Hold(NamedTuple):
    reason: Reason
    since: int
    subject: str = ""
    """The name of the copy that it is about, if any."""

    @property
    def message(self) -> str:
        """It names the command that ends the hold, and no address or record."""
        return _MESSAGES[self.reason].format(subject=self.subject)

    def stops(self, act: Act) -> bool:
        return act in _STOPS[self.reason]


def encode(holds: Iterable[Hold]) -> str | None:
    """Of two for one reason and subject, the older is kept."""
    oldest = {(x.reason, x.subject): x for x in sorted(holds, reverse=True)}
    ordered = sorted(oldest.values(), key=lambda x: (list(_STOPS).index(x.reason), x.subject))
    return json.dumps(ordered) if ordered else None


@lru_cache(8)
def decode(text: str | None) -> tuple[Hold, ...]:
    """Raise ValueError if `encode` did not write it."""
    match json.loads(text or "[]"):
        case list(rows) if all(map(_is_hold, rows)):
            return tuple(Hold(*row) for row in rows)
    raise ValueError("it is not a list of holds")


def _is_hold(row: object) -> bool:
    match row:
        case [str(reason), int(), str()]:
            return reason in _STOPS
    return False


def stopping(state: ArchiveState, act: Act) -> Hold | None:
    """The first hold that stops the act, if there is one."""
    return next((hold for hold in decode(state.holds) if hold.stops(act)), None)


def require(state: ArchiveState, act: Act) -> None:
    if hold := stopping(state, act):
        raise OnHold(hold.message, reason=hold.reason)
