"""tlog-proof: a leaf's path, with the checkpoint that it leads to."""

from typing import NamedTuple

from arke.tlog.canonical_text import from_base64, from_decimal, to_base64

HEADER = "c2sp.org/tlog-proof@v1"


class Proof(NamedTuple):
    extra: bytes | None
    position: int
    path: list[bytes]
    checkpoint: str

    @classmethod
    def parse(cls, text: str) -> "Proof":
        head, blank, checkpoint = text.partition("\n\n")
        header, *lines = head.split("\n")
        if header != HEADER or not (blank and lines):
            raise ValueError(f"it is not a {HEADER}")
        extra = None
        if lines[0].startswith("extra "):
            extra = from_base64(lines.pop(0).removeprefix("extra "), "its extra data")
        if not (lines and lines[0].startswith("index ")):
            raise ValueError("it has no index")
        position = from_decimal(lines[0].removeprefix("index "), "its index")
        return cls(extra, position, [from_base64(x, "a hash", 32) for x in lines[1:]], checkpoint)

    def __str__(self) -> str:
        extra = [] if self.extra is None else [f"extra {to_base64(self.extra)}"]
        lines = [HEADER, *extra, f"index {self.position}", *map(to_base64, self.path)]
        return "\n".join([*lines, "", self.checkpoint])
