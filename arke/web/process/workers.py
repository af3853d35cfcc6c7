"""Several server processes on one socket, and a parent that replaces any that dies."""

import logging
import multiprocessing
import os
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from arke.model.errors import ArkeError

logger = logging.getLogger(__name__)

Work = Callable[[socket.socket, Callable[[], None]], None]


def supervise(
    count: int, work: Work, listener: socket.socket, on_ready: Callable[[], None]
) -> None:
    """`work` must be picklable. It serves until SIGTERM, and calls back once it is ready."""
    context = multiprocessing.get_context("spawn")
    workers: list[BaseProcess] = []

    def start() -> Connection:
        receiver, sender = context.Pipe(duplex=False)
        with sender:
            workers.append(context.Process(target=_work, args=(work, listener, sender)))
            workers[-1].start()
        return receiver

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="arke-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        try:
            for starting in [start() for _ in range(count)]:
                with starting:
                    if refusal := starting.recv():
                        raise ArkeError(refusal)
            on_ready()
            while wait([worker.sentinel for worker in workers]):
                for dead in [worker for worker in workers if not worker.is_alive()]:
                    logger.error(
                        "Worker %s ended with %s; starting another", dead.pid, dead.exitcode
                    )
                    workers.remove(dead)
                    time.sleep(0.5)
                    start().close()
        except EOFError:
            raise ArkeError("A worker died as it started. The log has the cause.") from None
        except KeyboardInterrupt:
            pass
        finally:
            listener.close()
            for worker in workers:
                worker.terminate()
            for worker in workers:
                worker.join()


def _work(work: Work, listener: socket.socket, parent: Connection) -> None:
    def report(refusal: str | None = None) -> None:
        with suppress(OSError):
            parent.send(refusal)

    def exit_with_parent() -> None:
        if process := multiprocessing.parent_process():
            process.join()
            os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    try:
        work(listener, report)
    except ArkeError as error:
        report(error.message)
        raise SystemExit(1) from None
