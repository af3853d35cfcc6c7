"""What long work tells a person along the way. A command prints these, and a job keeps them."""

from collections.abc import Callable
from typing import Literal, NamedTuple

MessageKind = Literal["failed", "warning", "note", "skipped", "left out"]


class Message(NamedTuple):
    kind: MessageKind
    text: str

    def __str__(self) -> str:
        """The line that a person reads, such as "Warning: There is no title column."."""
        return f"{self.kind.capitalize()}: {self.text}"


MessageSink = Callable[[Message], object]
