"""An object's inventory. Versions are spooled to a file, since each lists all of its files."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from hashlib import sha512
from pathlib import Path
from typing import IO

_NAME = "inventory.json"
# Each inventory repeats all earlier versions, so one in every version would take quadratic space.
# Past this size, only the last version gets one.
_BYTES_IN_EARLIER_VERSIONS = 32 << 20
_PIECE = 1 << 20


class Inventory:
    def __init__(self, object_id: str, folder: Path, spool: IO[bytes]) -> None:
        self._id, self._folder, self._spool = object_id, folder, spool
        self._head, self._written = "", 0
        self.paths = dict[str, str]()
        """Where in the object each SHA-512 is stored."""

    def add_version(
        self, name: str, about: Mapping[str, object], digests: Mapping[str, str], is_last: bool
    ) -> None:
        """`digests` has the SHA-512 of each file, by its name."""
        state = defaultdict[str, list[str]](list)
        for file, digest in digests.items():
            state[digest].append(file)
        block = _members({**about, "state": state}, "      ")
        self._spool.write(b",\n" if self._head else b"")
        self._spool.write(f'    "{name}": {{\n{block}\n    }}'.encode(errors="replace"))
        self._head = name
        if is_last or self._written < _BYTES_IN_EARLIER_VERSIONS:
            self._write(self._folder / name)
        if is_last:
            self._write(self._folder)

    def _write(self, folder: Path) -> None:
        digest = sha512()
        with (folder / _NAME).open("wb") as output:
            for piece in self._pieces():
                digest.update(piece)
                self._written += output.write(piece)
        (folder / f"{_NAME}.sha512").write_bytes(f"{digest.hexdigest()} {_NAME}\n".encode())

    def _pieces(self) -> Iterator[bytes]:
        top = {
            "id": self._id,
            "type": "https://ocfl.io/1.1/spec/#inventory",
            "digestAlgorithm": "sha512",
            "head": self._head,
            "manifest": {digest: [path] for digest, path in self.paths.items()},
        }
        yield f'{{\n{_members(top, "  ")},\n  "versions": {{\n'.encode()
        self._spool.seek(0)
        while piece := self._spool.read(_PIECE):
            yield piece
        yield b"\n  }\n}\n"


_encode = json.JSONEncoder(ensure_ascii=False).encode


def _members(members: Mapping[str, object], indent: str) -> str:
    """A JSON object without its braces, and a line for each member at any depth."""

    def text(value: object) -> str:
        if isinstance(value, dict):
            return f"{{\n{_members(value, indent + '  ')}\n{indent}}}"
        return _encode(value)

    return ",\n".join(f"{indent}{_encode(key)}: {text(value)}" for key, value in members.items())
