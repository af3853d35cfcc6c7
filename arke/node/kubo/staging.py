"""A staged upload that also lists its temporary pins, so that they can be dropped after a crash."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from arke import disk
from arke.ipld.cid import Cid
from arke.node.staging import Staging

_PINS = "pins"


class KuboStaging(Staging):
    def __init__(self, scratch: Path) -> None:
        super().__init__(scratch)
        self.pins: list[Cid] = []
        """Temporary pins that were made for this upload, and have yet to be dropped."""

    def record_pins(self, cids: Sequence[Cid]) -> None:
        """Call it before the pins are made."""
        self._append(_PINS, [f"{cid}\n".encode() for cid in cids])
        for path in (self._path(_PINS), self._path("."), self._scratch):
            disk.sync(path)
        self.pins += cids

    def claim(self, folder: Path) -> bool:
        if not super().claim(folder):
            return False
        # If the list is cut short, no pin was made yet.
        with suppress(FileNotFoundError, ValueError):
            self.pins = [Cid.parse(text) for text in (folder / _PINS).read_text().split()]
        return True

    def _delete(self, folder: Path) -> None:
        """While temporary pins remain, so does the list of them."""
        if not self.pins:
            return super()._delete(folder)
        with suppress(OSError):
            for path in set(folder.iterdir()) - {folder / _PINS}:
                path.unlink()
        return None
