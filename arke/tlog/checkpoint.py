"""tlog-checkpoint: the signed text that gives a log's origin, size and root hash."""

from typing import NamedTuple

from arke.tlog.canonical_text import from_base64, from_decimal, to_base64
from arke.tlog.note import Note


class Checkpoint(NamedTuple):
    origin: str
    size: int
    root: bytes

    @classmethod
    def parse(cls, text: str) -> "Checkpoint":
        """Extension lines are ignored."""
        *lines, rest = text.split("\n")
        if rest or len(lines) < 3 or not all(lines):
            raise ValueError("it is not a checkpoint")
        size, root = from_decimal(lines[1], "the size"), from_base64(lines[2], "the root", 32)
        return cls(lines[0], size, root)

    @classmethod
    def unverified(cls, note: str) -> "Checkpoint":
        return cls.parse(Note.parse(note).text)

    def __str__(self) -> str:
        return f"{self.origin}\n{self.size}\n{to_base64(self.root)}\n"
