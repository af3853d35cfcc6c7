"""Starting `arke` as a real process, without paying for Python's start each time.

Under pytest, a process is forked from one that has already imported Arke (`fork_server.py`). It has
its own id, environment, working directory, streams and exit status, and takes signals.

One rule decides: a process that differs from the fork server in more than Arke's settings gets a
fresh interpreter. So any other variable (PYTHONPATH, SSL_CERT_FILE, TMPDIR) and any `prefix` take
effect as they would for a user, even if they are read only as Python starts or imports a module.
"""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import cache

from tests.support.parts import LASTING, ROOT, lasting_folder

ARKE = [sys.executable, "-m", "arke"]
_SETTINGS = ("ARK", "NAAN", "IPFS", "SHOULDERS", "DEFAULT_BLADE", "MAX_MINT", "AWS_")

_INHERITED = dict(os.environ)  # before any test, or any code that one runs, has changed it
_fork_server = None
_cache_folder = cache(lasting_folder)


def clean_environment():
    """The environment that the tests began with, without Arke's settings and pytest's own variables.

    It trusts no certificate authority: none is needed, and reading them all slows every start.
    What a command keeps in the user's cache goes to a folder of the tests.
    """
    own = {"SSL_CERT_FILE": os.devnull, "XDG_CACHE_HOME": str(_cache_folder())}
    return _without(_INHERITED, (*_SETTINGS, "PYTEST_")) | own


def _without(env, prefixes):
    return {name: value for name, value in env.items() if not name.startswith(prefixes)}


def use_fork_server():
    """Benchmarks do not call this, because they measure the time and memory of a user's process."""
    global _fork_server
    if sys.platform == "linux":  # the system libraries of macOS are not safe after a fork
        _fork_server = ForkServer(clean_environment())


def start_arke(args, env, *, stderr=subprocess.PIPE, cwd=None, prefix=()):
    """`arke ARGS`, with an empty input and its output in a pipe. `stderr` may be an open file."""
    args = [str(arg) for arg in args]
    if _fork_server and not prefix and _without(env, _SETTINGS) == _fork_server.env:
        return ForkedProcess(_fork_server, args, env, stderr, cwd)
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": stderr}
    return subprocess.Popen([*prefix, *ARKE, *args], env=env, cwd=cwd, **streams)


def run_arke(args, env, *, cwd=None, timeout=200):
    """Like `subprocess.run` with `capture_output` and `text`."""
    process = start_arke(args, env, cwd=cwd)
    with process.stdout, process.stderr, ThreadPoolExecutor(2) as threads:
        streams = [threads.submit(stream.read) for stream in (process.stdout, process.stderr)]
        try:
            output = [_text(stream.result(timeout)) for stream in streams]
            return subprocess.CompletedProcess(args, process.wait(timeout), *output)
        finally:
            process.kill()
            process.wait()


def _text(data):
    return data.decode().replace("\r\n", "\n").replace("\r", "\n")


class ForkServer:
    """The tests' end of `fork_server.py`, which is started at the first request."""

    def __init__(self, env):
        self.env, self._requests, self._lock = env, None, threading.Lock()

    def send(self, descriptors):
        with self._lock:
            self._requests = self._requests or self._start()
            socket.send_fds(self._requests, [b"."], descriptors)

    def _start(self):
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-m", "tests.support.fork_server", str(theirs.fileno())],
                env=self.env,
                cwd=ROOT,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # so that `sys.stdout` is set up for a pipe
            )
        LASTING.enter_context(process)
        return LASTING.enter_context(ours)


class ForkedProcess:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, fork_server, args, env, stderr, cwd):
        self.args, self.returncode, self._lock = args, None, threading.Lock()
        with ExitStack() as sent:
            ours, theirs = socket.socketpair()
            self.stdout, output = _pipe(sent)
            self.stderr, errors = _pipe(sent) if stderr == subprocess.PIPE else (None, stderr)
            empty = sent.enter_context(open(os.devnull))
            files = [sent.enter_context(theirs), empty, output, errors]
            fork_server.send([file.fileno() for file in files])
        with ours:
            request = {"args": args, "env": env, "cwd": os.path.abspath(cwd or ".")}
            ours.sendall(json.dumps(request).encode() + b"\n")
            self._reports = ours.makefile("rb", buffering=0)
        self.pid = self._read_report()

    def _read_report(self):
        line = self._reports.readline()
        assert line, "The fork server has died. Its standard error has the cause."
        return int(line)

    def wait(self, timeout=None):
        if not self._lock.acquire(timeout=-1 if timeout is None else timeout):
            raise subprocess.TimeoutExpired(self.args, timeout)
        try:
            if self.returncode is None:
                watch = select.poll()
                watch.register(self._reports, select.POLLIN)
                if not watch.poll(None if timeout is None else 1000 * timeout):
                    raise subprocess.TimeoutExpired(self.args, timeout)
                with self._reports:
                    self.returncode = self._read_report()
            return self.returncode
        finally:
            self._lock.release()

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _pipe(stack):
    """Its two ends. The stack closes the one that is written to."""
    reading, writing = os.pipe()
    return open(reading, "rb"), stack.enter_context(open(writing, "wb"))
