"""The commands in a Python that lacks what Windows lacks, and whose pipes have a code page."""

import subprocess
import sys

import pytest

from tests.support.folders import contents, make
from tests.support.server import clean_environment

WITHOUT_POSIX = """
import os, runpy, signal, socket, sys
for name in "fcntl grp pty pwd resource syslog termios tty uvloop".split():
    sys.modules[name] = None
for name in '''chown fchmod fchown fork getgid getuid geteuid killpg mkfifo pread pwrite
        register_at_fork sched_getaffinity statvfs sync uname O_DIRECTORY O_NOFOLLOW'''.split():
    delattr(os, name)
del signal.SIGHUP, signal.SIGKILL, signal.SIGPIPE, signal.SIGALRM, socket.AF_UNIX
runpy.run_module("arke", run_name="__main__")
"""


def arke(*args, status=0, env=()):
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_POSIX, *map(str, args)],
        env=clean_environment() | dict(env) | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return (done.stderr if status else done.stdout).strip()


def test_help_lists_every_command():
    listed = arke("--help")
    assert "ingest" in listed and listed.count("Needs Linux or macOS") == 16


@pytest.mark.parametrize("command", ["serve --port 0", "key create"])
def test_a_command_on_the_store_says_what_it_needs(command):
    assert arke(*command.split(), status=1).endswith("needs Linux or macOS.")


def test_every_client_command_works(resolver, tmp_path):
    env, folder = resolver.env, make(tmp_path / "Письма", {"a/1.txt": "Dear Ada"})
    ark = arke("ingest", folder, env=env)
    assert "Письма" in arke("show", ark, env=env)
    arke("get", ark, "-o", tmp_path / "out", "--bag", env=env)
    assert contents(tmp_path / "out/data") == contents(folder)
    arke("unpublish", ark, env=env), arke("closure", "add", ark, env=env)
    assert "Письма" in arke("publish", ark, env=env)
    assert "1.txt" in arke("closure", "lift", ark, env=env)
    make(tmp_path, {"arks.csv": "ark,url,what\nark:99999/x1,https://example.org/,地図\n"})
    arke("ark", "import", tmp_path / "arks.csv", env=env)
    assert "地図" in arke("ark", "export", env=env)
    proof = resolver.get(f"/proofs/{resolver.create()['tip']}").content
    make(tmp_path, {"proof.car": proof})
    arke("proof", "check", tmp_path / "proof.car", "--head", resolver.read("/head")["cid"])
