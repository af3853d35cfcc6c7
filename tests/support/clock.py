"""A clock that a test can move. A server follows it if it is started with `Clock.env`."""

from arke.model import clock
from tests.support.parts import ROOT

DAY = 86_400


class Clock:
    def __init__(self, rig, offset=0):
        self._file, self._offset = rig.path("offset"), 0
        self.env = {
            "PYTHONPATH": str(ROOT / "tests/support/shim"),
            "CLOCK_OFFSET_FILE": str(self._file),
        }
        self.move(offset)

    def move(self, seconds):
        self._offset += seconds
        (draft := self._file.with_suffix(".next")).write_text(str(self._offset))
        draft.replace(self._file)

    def after(self, seconds):
        """The time that this clock will show after so many seconds, as text."""
        return f"{clock.to_text(clock.now() + 1000 * (self._offset + seconds))[:19]}Z"
