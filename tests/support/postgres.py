"""A real PostgreSQL server of the tests' own."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.parts import free_port, missing


class Postgres:
    def __init__(self):
        found = shutil.which("initdb") or max(
            Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
        )
        self._programs = Path(found or missing("PostgreSQL is not installed")).resolve().parent
        self._user = "nobody" if os.geteuid() == 0 else None  # it will not run as root
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="arke-postgres-")), free_port()
        self.url = f"postgresql://arke:secret-word@127.0.0.1:{self.port}/postgres"
        if self._user:
            shutil.chown(self.folder, self._user)
        self._run(
            "initdb",
            "--no-sync",
            "--username=arke",
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C",
        )

    def _run(self, program, *args, check=True):
        command = [self._programs / program, "-D", self.folder, *args]
        done = subprocess.run(command, user=self._user, cwd="/", capture_output=True, text=True)
        assert done.returncode == 0 or not check, done.stderr

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "--log", self.folder / "log", "-o", options)
        return self

    def crash(self):
        self._run("pg_ctl", "stop", "--mode=immediate", check=False)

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
