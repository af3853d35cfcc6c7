"""Does one job after another within its limits, until its server hangs up."""

import os
import resource
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

import pypdfium2

from arke.archive.pictures import limits
from arke.archive.pictures.decoder import pdf
from arke.archive.pictures.decoder.line import Line, StoredFile
from arke.archive.pictures.wire import Say, Undecodable

_TASKS: dict[str, Callable[..., bytes]] = {"text": pdf.text}
_GRACE_SECONDS = 5


def _confine(niceness: int) -> None:
    os.nice(niceness)
    for kind, most in (
        (resource.RLIMIT_DATA, limits.MEMORY_BYTES),
        (resource.RLIMIT_FSIZE, limits.DISK_BYTES),
        (resource.RLIMIT_CORE, 0),  # a dump would hold what may be destroyed later
    ):
        with suppress(ValueError):  # the operator's own limit is lower
            resource.setrlimit(kind, (most, most))
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")  # if memory runs out, Linux ends this and not the server


def _serve(line: Line) -> None:
    (task, arguments, size, seconds), descriptors = line.next_job()
    signal.alarm(seconds + _GRACE_SECONDS)  # in case no server is left to end it
    files = [*([] if size is None else [StoredFile(line, size)]), *descriptors]
    try:
        answer = Say.DONE, _TASKS[task](*files, **arguments)
    except Undecodable as error:
        answer = Say.FAULT, str(error).encode()
    except MemoryError:
        answer = Say.FAULT, b"it needs too much memory"
    except pypdfium2.PdfiumError:
        answer = Say.FAULT, b"it is damaged or encrypted"
    signal.alarm(0)
    for descriptor in descriptors:
        os.close(descriptor)
    line.say(*answer)


if __name__ == "__main__":
    _confine(int(sys.argv[1]))
    (line := Line()).say(Say.READY)
    while True:
        _serve(line)
