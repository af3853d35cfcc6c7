"""A real PostgreSQL server that the tests start for themselves."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path

import psutil
import psycopg

from tests.support.parts import LASTING, free_port, missing

_USER = "nobody" if os.geteuid() == 0 else None  # it will not run as root
_NUMBERS = count()


def _run(program, folder, *args, check=True):
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    programs = Path(found or missing("PostgreSQL is not installed")).resolve().parent
    command = [programs / program, "-D", folder, *args]
    done = subprocess.run(command, user=_USER, cwd="/", capture_output=True, text=True)
    assert done.returncode == 0 or not check, done.stderr


def _new_folder():
    folder = Path(tempfile.mkdtemp(prefix="arke-postgres-"))
    if _USER:
        shutil.chown(folder, _USER)
    return folder


@cache
def _initialized():
    LASTING.callback(shutil.rmtree, folder := _new_folder())
    options = "--no-sync", "--username=arke", "--auth=trust", "--encoding=UTF8", "--locale=C"
    _run("initdb", folder, *options)
    return folder


@cache
def _shared():
    LASTING.callback((server := Postgres()).remove)
    return server.start()


@contextmanager
def empty_database():
    """The URL of a new database on a shared server. To crash a server, start a `Postgres`."""
    name, url = f"catalog{next(_NUMBERS)}", _shared().url
    with psycopg.connect(url, autocommit=True) as db:
        db.execute(f"CREATE DATABASE {name}")
        yield url.removesuffix("postgres") + name
        db.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Postgres:
    def __init__(self):
        self.folder, self.port = _new_folder(), free_port()
        self.url = f"postgresql://arke:secret-word@127.0.0.1:{self.port}/postgres"
        subprocess.run(["cp", "-a", f"{_initialized()}/.", self.folder], check=True)

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        _run("pg_ctl", self.folder, "start", "--log", self.folder / "log", "-o", options)
        return self

    def crash(self):
        _run("pg_ctl", self.folder, "stop", "--mode=immediate", check=False)

    @contextmanager
    def frozen(self):
        main = psutil.Process(int((self.folder / "postmaster.pid").read_text().split()[0]))
        main.suspend()
        processes = main.children()
        try:
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in [*processes, main]:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def remove(self):
        self.crash()
        shutil.rmtree(self.folder)
