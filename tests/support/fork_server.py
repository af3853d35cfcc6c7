"""A process that imports all of Arke once, and then forks an `arke` process for each request.

`processes.py` starts it and talks to it. A request is four file descriptors: a socket, and the new
process's standard input, output and error. The socket brings a line of JSON with the arguments,
environment and working directory. It takes back two lines: the process id and the exit status.
"""

import atexit
import gc
import json
import os
import pkgutil
import runpy
import socket
import sys
import threading
from contextlib import suppress
from importlib import import_module

PICTURE_LIBRARIES = ["pypdfium2", "pyvips"]


def import_arke():
    """A module that cannot be imported is left out, to fail in the process that needs it."""
    os.environ["PYDANTIC_DISABLE_PLUGINS"] = "__all__"  # as `arke` does before it loads a command
    sys.modules.update(dict.fromkeys(PICTURE_LIBRARIES))  # importing one raises ImportError
    gc.disable()
    for module in pkgutil.walk_packages(import_module("arke").__path__, "arke.", lambda _: None):
        if not module.name.endswith(".__main__"):
            with suppress(Exception):
                import_module(module.name)
    gc.freeze()
    gc.enable()
    for library in PICTURE_LIBRARIES:
        del sys.modules[library]
    assert threading.active_count() == 1, "Importing Arke started a thread, which a fork would lack"


def serve(requests):
    """Returns only in a new process, with its request. The server ends when the tests hang up."""
    while descriptors := socket.recv_fds(requests, 1, 4)[1]:
        if os.fork() == 0:
            requests.close()
            return fork_and_report(*descriptors)
        for descriptor in descriptors:
            os.close(descriptor)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    os._exit(0)


def fork_and_report(channel, *streams):
    """Returns in the child. The parent stays to report its status, which only a parent can learn."""
    with open(channel, "rb", closefd=False) as lines:
        request = json.loads(lines.readline())
    if (pid := os.fork()) == 0:
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        for descriptor in (channel, *streams):
            os.close(descriptor)
        return request
    try:
        for stream in streams:
            os.close(stream)
        os.write(channel, b"%d\n" % pid)
        os.write(channel, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    finally:
        os._exit(0)


def run_arke(args, env, cwd):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv[1:] = args
    runpy.run_module("arke", run_name="__main__", alter_sys=True)


def exit_without_teardown(statuses):
    """Freeing every module, object by object, takes longer than most commands do."""
    for status in statuses:
        with suppress(OSError):  # Python's own exit then reports it
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)


def main():
    statuses = []
    # Registered first, so it runs last: after the threads have ended, and after all other handlers.
    atexit.register(exit_without_teardown, statuses)
    import_arke()
    request = serve(socket.socket(fileno=int(sys.argv[1])))
    try:
        run_arke(**request)
    except SystemExit as end:
        if isinstance(end.code, int):
            statuses.append(end.code)
        raise


if __name__ == "__main__":
    main()
