"""Runs one job after another within its limits, until the server closes the connection."""

import gc
import logging
import os
import resource
import signal
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress

import pypdfium2
import pyvips

from arke.archive.derivatives import limits
from arke.archive.derivatives.decoder import (
    loading,
    memory,
    ocr,
    pdf,
    plain_text,
    thumbnails_and_tiles,
)
from arke.archive.derivatives.decoder.connection import ServerConnection, StoredFile
from arke.archive.derivatives.decoder_protocol import FrameKind, Undecodable

_OUT_OF_MEMORY = b"it needs too much memory for a file of its size"
_DAMAGED = b"it is damaged, needs too much memory, or is of a rare kind"
_TASKS: dict[str, Callable[..., bytes]] = {
    task.__name__: task
    for task in (
        ocr.ocr_text,
        pdf.text,
        plain_text.guess_and_decode,
        thumbnails_and_tiles.measure,
        thumbnails_and_tiles.thumbnail,
        thumbnails_and_tiles.pyramid,
        thumbnails_and_tiles.cut,
    )
}


def _limit_this_process(niceness: int) -> None:
    os.nice(niceness)
    for kind, most in (
        (resource.RLIMIT_DATA, limits.MEMORY_BYTES),
        (resource.RLIMIT_FSIZE, limits.DISK_BYTES),
        (resource.RLIMIT_CORE, 0),  # a core dump would keep content that may be destroyed later
    ):
        with suppress(ValueError):  # the operator's own limit is lower
            resource.setrlimit(kind, (most, most))
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")  # if memory runs out, Linux ends this and not the server
    loading.block_other_loaders()
    pyvips.cache_set_max(0)
    logging.disable()  # a damaged file can raise a warning for each of its rows


def _run_next_job(connection: ServerConnection) -> None:
    (task, arguments, size, seconds), descriptors = connection.next_job()
    signal.setitimer(signal.ITIMER_PROF, seconds)  # its signal ends the process
    files = [*([] if size is None else [StoredFile(connection, size)]), *descriptors]
    try:
        with nullcontext() if size is None else memory.limited_for_file(size):
            answer = FrameKind.DONE, _TASKS[task](*files, **arguments)
    except Undecodable as error:
        answer = FrameKind.FAULT, str(error).encode()
    except MemoryError:
        answer = FrameKind.FAULT, _OUT_OF_MEMORY
    except pypdfium2.PdfiumError:
        answer = FrameKind.FAULT, b"it is damaged or encrypted"
    except pyvips.Error as error:
        # `detail` is the cause. The message names the call, which may be "copy to memory".
        answer = FrameKind.FAULT, _OUT_OF_MEMORY if "memory" in error.detail else _DAMAGED
    del files
    gc.collect()  # frees the cached bytes, and libvips's copies of the descriptors
    signal.setitimer(signal.ITIMER_PROF, 0)
    for descriptor in descriptors:
        os.close(descriptor)
    connection.send(*answer)


if __name__ == "__main__":
    _limit_this_process(int(sys.argv[1]))
    gc.freeze()
    (connection := ServerConnection()).send(FrameKind.READY)
    while True:
        _run_next_job(connection)
