"""One attempt at a job, as the worker sees it: starting the child, and collecting its events."""

import asyncio
import json
import logging
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from typing import IO

from arke.jobs.protocol import (
    EVENT,
    Assignment,
    Ending,
    JobFailure,
    MessageEvent,
    ProgressEvent,
)
from arke.model import limits
from arke.model.errors import TooLarge
from arke.model.messages import Message

logger = logging.getLogger(__name__)

_INHERITED = ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PYTHONHOME")
_LOGGED_BYTES = 8 << 10


class Attempt:
    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self.progress = ProgressEvent()
        self._messages: list[str] = []
        self._omitted = 0

    @property
    def messages(self) -> list[str]:
        return self._messages + ([f"And {self._omitted:,} more."] if self._omitted else [])

    async def run(self) -> Ending | None:
        """Return None if the child died. It is gone when this returns or is cancelled."""
        kind = self._assignment.kind
        seconds = kind.seconds
        if kind.more_seconds:
            seconds += await asyncio.to_thread(kind.more_seconds, self._assignment.folder)
        with tempfile.TemporaryFile(dir=self._assignment.folder) as errors:
            child = await self._start(errors)
            try:
                async with asyncio.timeout(seconds):
                    return await self._read_events(child)
            except TimeoutError:
                minutes = f"{seconds / 60:g} minutes"
                return JobFailure.of(TooLarge(f"That took over {minutes}. Send it again to go on."))
            finally:
                with suppress(ProcessLookupError):
                    child.kill()
                await child.communicate()  # `wait` would wait for ever behind unread output
                self._log(errors)

    async def _start(self, errors: IO[bytes]) -> asyncio.subprocess.Process:
        """With -P, Python imports nothing from the working folder, where uploaded files are."""
        assignment = self._assignment
        is_on_store = assignment.kind.works_on_store
        inherited = {k: v for k, v in os.environ.items() if is_on_store or k in _INHERITED}
        environment = inherited | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "PYTHONUTF8": "1",
            "TMPDIR": str(assignment.folder),
        }
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "arke.jobs.child"),
            cwd=None if is_on_store else assignment.folder,  # a setting may be a relative path
            env=environment if is_on_store else environment | {"no_proxy": "*"},
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=errors,
            limit=limits.JOB_RESULT_BYTES,
            start_new_session=True,  # Ctrl-C must stop the server, and not crash its jobs
        )

    async def _read_events(self, child: asyncio.subprocess.Process) -> Ending | None:
        assert child.stdin and child.stdout
        if not child.stdin.is_closing():
            child.stdin.write(pickle.dumps(self._assignment))
        while True:
            try:
                line = await child.stdout.readuntil(b"\n")
            except asyncio.IncompleteReadError:
                return None
            except asyncio.LimitOverrunError:
                return JobFailure.of(
                    TooLarge("The work has ended, but its result is too large to keep.")
                )
            match event := EVENT.validate_python(json.loads(line)):
                case ProgressEvent():
                    self.progress = event
                case MessageEvent() if len(self._messages) < limits.JOB_MESSAGES:
                    text = str(Message(event.kind, event.text))
                    self._messages.append(text[: limits.JOB_MESSAGE_CHARACTERS])
                case MessageEvent():
                    self._omitted += 1
                case _:
                    return event

    def _log(self, errors: IO[bytes]) -> None:
        """The child writes to standard error only when something is wrong with Arke itself."""
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - _LOGGED_BYTES))
        if text := errors.read().decode(errors="replace").strip():
            logger.error("A job of the kind %s wrote:\n%s", self._assignment.kind.name, text)
