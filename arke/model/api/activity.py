"""The record of activity, as the API takes questions about it and answers them."""

from typing import Annotated, Literal, NotRequired, get_args

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from arke.model.access import Level, Until
from arke.model.fields import PiText, with_pattern
from arke.model.log.changes import Status

Action = Literal["version", "access", "destruction", "binding", "grant", "sign-in", "read"]
ACTIONS: tuple[Action, ...] = get_args(Action)
GrantChange = Literal["given", "changed", "reset", "password", "revoked"]

ActorId = Annotated[str, with_pattern("^[0-9A-Za-z_-]{1,64}$", "expected the id of an actor")]
ActivityCursor = Annotated[
    str,
    with_pattern("^-?[0-9]{1,15}_[0-9a-f]{1,16}$", "expected a cursor from this list"),
]


class ActivityFilter(BaseModel):
    pi: PiText | None = None
    actor: ActorId | None = None
    action: Action | None = None
    since: Until | None = None
    until: Annotated[Until | None, Field(description="A date counts to its end, in UTC")] = None


class NamedActor(TypedDict):
    """Without an `id`, `name` says in words who it was. An erased actor has only its `id`."""

    id: str | None
    name: str | None
    kind: Literal["person", "key", "link"] | None
    revoked: bool


class OpenedItem(TypedDict):
    """An entity, or with a `cid` one of its files. `opens` is null if it opened at once."""

    pi: str
    title: str | None
    cid: str | None
    name: str | None
    opens: str | None


class AffectedFiles(TypedDict):
    """The files that a change of access was limited to. `names` has the first few."""

    count: int
    names: list[str]
    until: str | None


class ActivityEvent(TypedDict):
    """Which of the optional members an event has depends on its action."""

    ts: str
    actor: NamedActor
    action: Action
    pi: str | None
    title: str | None
    org: str | None
    ver: NotRequired[int]
    effect: NotRequired[str]
    level: NotRequired[Level]
    until: NotRequired[str | None]
    files: NotRequired[AffectedFiles]
    opened: NotRequired[list[OpenedItem]]
    opened_count: NotRequired[int]
    file_count: NotRequired[int]
    ark: NotRequired[str]
    status: NotRequired[Status]
    change: NotRequired[GrantChange]
    to: NotRequired[NamedActor]
    role: NotRequired[str]
    within: NotRequired[list[str]]
    expires: NotRequired[str | None]
    cid: NotRequired[str]
    name: NotRequired[str | None]


class ActivityPage(TypedDict):
    """A page may be short, or empty, and still have a `next_cursor`."""

    events: list[ActivityEvent]
    next_cursor: str | None
