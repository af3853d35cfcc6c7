"""Does one job after another within its limits, until its server hangs up."""

import gc
import logging
import os
import resource
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

import pypdfium2
import pyvips

from arke.archive.pictures import limits
from arke.archive.pictures.decoder import loading, making, pdf, plain
from arke.archive.pictures.decoder.line import Line, StoredFile
from arke.archive.pictures.wire import Say, Undecodable

_TASKS: dict[str, Callable[..., bytes]] = {
    task.__name__: task
    for task in (
        pdf.text,
        plain.guessed,
        making.measure,
        making.thumbnail,
        making.pyramid,
        making.cut,
    )
}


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
    loading.block_other_loaders()
    pyvips.cache_set_max(0)
    logging.disable()  # a damaged file can raise a warning for each of its rows


def _serve(line: Line) -> None:
    (task, arguments, size, seconds), descriptors = line.next_job()
    signal.setitimer(signal.ITIMER_PROF, seconds)  # whose signal ends the process
    files = [*([] if size is None else [StoredFile(line, size)]), *descriptors]
    try:
        answer = Say.DONE, _TASKS[task](*files, **arguments)
    except Undecodable as error:
        answer = Say.FAULT, str(error).encode()
    except MemoryError:
        answer = Say.FAULT, b"it needs too much memory"
    except pypdfium2.PdfiumError:
        answer = Say.FAULT, b"it is damaged or encrypted"
    except pyvips.Error:
        answer = Say.FAULT, b"it is damaged, needs too much memory, or is of a rare kind"
    del files
    gc.collect()  # what was read of them, and libvips's copies of the descriptors
    signal.setitimer(signal.ITIMER_PROF, 0)
    for descriptor in descriptors:
        os.close(descriptor)
    line.say(*answer)


if __name__ == "__main__":
    _confine(int(sys.argv[1]))
    gc.freeze()
    (line := Line()).say(Say.READY)
    while True:
        _serve(line)
