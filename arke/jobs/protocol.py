"""What a worker and a job's child process say to each other.

The worker sends one `Assignment`. The child answers with events, one JSON object on each line.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter

from arke.jobs.progress import Progress
from arke.model.errors import BY_CODE, ArkeError
from arke.model.messages import MessageKind, MessageSink

if TYPE_CHECKING:
    from arke.settings import Settings


@dataclass(frozen=True)
class JobKind:
    """One kind of job. Its function must be safe to run again after a crash at any point."""

    name: str
    function: str
    """As "module:name", so that only the child imports it. It is a `JobFunction`."""
    works_on_store: bool = False
    """Whether it gets the server's settings. Any other job reaches the archive only over HTTP."""
    is_routine: bool = False
    """For a recurring job that runs all the time. It waits for no other job and holds up none, and
    only its last run is kept."""
    runs_kept: int = 0
    """How many earlier runs of a routine job stay when the next is queued."""
    seconds: float = 3600
    more_seconds: Callable[[Path], float] | None = None
    """For work that grows with what was sent. It is given the job's folder, and may block."""
    memory_bytes: int = 2 << 30


@dataclass(frozen=True)
class Assignment:
    kind: JobKind
    arguments: dict[str, Any]
    folder: Path
    """The job's own folder, which holds any files that were sent with it."""
    url: str
    token: str = field(repr=False)
    settings: "Settings | None" = None


@dataclass(frozen=True)
class ProgressEvent:
    unit: str | None = None
    done: int = 0
    total: int = 0
    type: Literal["progress"] = "progress"


@dataclass(frozen=True)
class MessageEvent:
    kind: MessageKind
    text: str
    type: Literal["message"] = "message"


@dataclass(frozen=True)
class JobResult:
    value: dict[str, Any]
    summary: dict[str, Any]
    """What a list of jobs shows of `value`. It outlasts a destruction, so it quotes no text."""
    type: Literal["result"] = "result"


@dataclass(frozen=True)
class JobFailure:
    code: str
    message: str
    details: dict[str, Any]
    type: Literal["failure"] = "failure"

    @classmethod
    def of(cls, error: ArkeError) -> Self:
        """The client has codes of its own for an outage. The API calls that being busy."""
        return cls(error.code if error.code in BY_CODE else "BUSY", error.message, error.details)

    @property
    def error(self) -> ArkeError:
        return BY_CODE.get(self.code, ArkeError)(self.message, **self.details)


JobFunction = Callable[[Assignment, Progress, MessageSink], JobResult]
"""What a kind of job does. It refuses by raising an ArkeError."""

Ending = JobResult | JobFailure
Event = ProgressEvent | MessageEvent | JobResult | JobFailure

EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
