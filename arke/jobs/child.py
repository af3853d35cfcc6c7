"""The child process that runs one attempt at a job: `python -m arke.jobs.child`."""

import json
import os
import pickle
import resource
import sys
import threading
import time
import traceback
from contextlib import suppress
from pkgutil import resolve_name
from typing import NoReturn

from arke.disk import is_full
from arke.jobs.progress import Advance, Progress
from arke.jobs.protocol import (
    Assignment,
    Ending,
    Event,
    JobFailure,
    JobFunction,
    MessageEvent,
    ProgressEvent,
)
from arke.model.errors import ArkeError, NoSpace, TooLarge

_PROGRESS_SECONDS = 0.2


class _EventPipe(Progress):
    """The pipe to the worker. Progress is counted here, and sent a few times a second."""

    def __init__(self) -> None:
        # Standard output becomes standard error, so that a stray `print` cannot garble an event.
        self._pipe = os.fdopen(os.dup(sys.stdout.fileno()), "w")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        self._lock = threading.RLock()
        self._unit: str | None = None
        self._done = self._total = 0
        self._sent = ProgressEvent()

    def begin(self, unit: str, total: int = 0) -> Advance:
        with self._lock:
            self._unit, self._done, self._total = unit, 0, total
        return self.advance

    def advance(self, done: int) -> None:
        with self._lock:
            self._done += done

    def expect(self, more: int) -> None:
        with self._lock:
            self._total += more

    def send(self, event: Event) -> None:
        with self._lock:
            print(json.dumps(vars(event)), file=self._pipe, flush=True)

    def send_progress(self) -> None:
        with self._lock:
            event = ProgressEvent(self._unit, self._done, max(self._done, self._total))
            if event != self._sent:
                self.send(event)
                self._sent = event

    def keep_sending_progress(self) -> NoReturn:
        while True:
            time.sleep(_PROGRESS_SECONDS)
            self.send_progress()


def _exit_with_worker() -> NoReturn:
    """The worker keeps standard input open, so it ends only when the worker dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _run(assignment: Assignment, pipe: _EventPipe) -> Ending:
    try:
        function: JobFunction = resolve_name(assignment.kind.function)
        return function(assignment, pipe, lambda message: pipe.send(MessageEvent(*message)))
    except ArkeError as refusal:
        return JobFailure.of(refusal)
    except MemoryError:
        return JobFailure.of(TooLarge("That needs too much memory here. Use the `arke` command."))
    except Exception as error:
        if is_full(error):
            return JobFailure.of(NoSpace("The server's data folder is full."))
        traceback.print_exc()
        return JobFailure.of(ArkeError("Arke failed. The server's log has the cause."))


def main() -> NoReturn:
    assignment: Assignment = pickle.load(sys.stdin.buffer)
    pipe = _EventPipe()
    for target in (_exit_with_worker, pipe.keep_sending_progress):
        threading.Thread(target=target, daemon=True).start()
    with suppress(OSError, ValueError):  # macOS may refuse, and the limit may be lower already
        resource.setrlimit(resource.RLIMIT_DATA, (assignment.kind.memory_bytes,) * 2)
    ending = _run(assignment, pipe)
    pipe.send_progress()
    pipe.send(ending)
    sys.stderr.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
