"""The status, as JSON. Times are ISO 8601 text, and sizes are in bytes."""

from typing import Literal

from typing_extensions import TypedDict

State = Literal["ok", "warning", "damaged"]

TroubleCode = Literal[
    "lost",
    "damaged",
    "no-writes",
    "hold",
    "not-signing",
    "no-copy",
    "copy-away",
    "copy-full",
    "copy-refused",
    "copy-failed",
    "copy-behind",
    "check-overdue",
    "destroyed-remains",
    "little-room",
    "mail-failed",
    "edition-failed",
]
StepCode = Literal["naan", "trial-arks", "copy", "recovery-key", "witness"]


class Trouble(TypedDict):
    """`count` is of files, where it is about files. `cause` is only for administrators."""

    code: TroubleCode
    state: State
    copy: str | None
    count: int
    text: str
    remedy: str
    cause: str | None


class Step(TypedDict):
    """Something that is left to do before the archive is live. It is no trouble."""

    code: StepCode
    text: str
    remedy: str


class Place(TypedDict):
    """`checked` is when it was last read whole. `damaged` counts the files not mended yet."""

    checked: str | None
    mended: int
    last_mended: str | None
    damaged: int
    room: int | None


class CopyStatus(Place):
    """`address` is only for administrators."""

    name: str
    address: str | None
    waiting: int
    waiting_since: str | None
    synced: str | None
    destroyed_held: int
    erase_due: str | None
    destroyed_remain: int
    keeps_versions: bool
    on_own_disk: bool


class Lost(TypedDict):
    """A file of no known record has only its CID."""

    cid: str
    name: str | None
    title: str | None
    ark: str | None
    pi: str | None


class Status(TypedDict):
    """`waiting` counts the changes that have reached no copy.

    `store` is null if the catalog cannot be read. Then only the troubles say anything.
    """

    state: State
    summary: str
    troubles: list[Trouble]
    checklist: list[Step]
    on_hold: bool
    waiting: int
    store: Place | None
    copies: list[CopyStatus]
    mended: int
    lost: list[Lost]
    last_mail: str | None
