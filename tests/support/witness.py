"""Witnesses on loopback: the real litewitness, and a mock that can be slow or wrong."""

import os
import re
import shutil
import subprocess
import threading
import time
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from arke.tlog.note import COSIGNATURE, Signature, Verifier
from tests.support.parts import ROOT, eventually, free_port, missing


@cache
def _build():
    script = ROOT / "tests/support/judges/build.sh"
    return subprocess.run([script], stdout=subprocess.PIPE, text=True).stdout.strip()


def judge(name):
    """The path of litewitness, witnessctl or fsck."""
    return Path(_build() or missing(f"{name} cannot be built")) / name


def policy(rig, quorum, *witnesses):
    """The setting for a policy that needs `quorum` of them: a number, or None."""
    lines = [f"witness {w.name} {w.vkey} {w.url}" for w in witnesses]
    lines += [f"group enough {quorum or 'any'} {' '.join(w.name for w in witnesses)}"]
    lines += ["quorum enough" if quorum else "quorum none"]
    (path := rig.path("policy")).write_text("\n".join(lines) + "\n")
    return {"ARKE_WITNESS_POLICY": str(path)}


def ml_dsa_key(name):
    """A verifier key of type 6, ML-DSA-44, as tlog-cosignature defines it."""
    return str(Verifier(f"witness.example/{name}", 6, bytes(1312)))


def _run(*command, **env):
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def _end(process):
    process.terminate()
    process.wait()


class Litewitness:
    """It has a key in an ssh-agent of its own, and knows no log until it is told to `trust` one."""

    name = "lite"

    def __init__(self, rig):
        self._rig, self._binary = rig, judge("litewitness")
        if not shutil.which("ssh-agent"):
            missing("ssh-agent is not installed")
        self._db, self._log, key = rig.path("witness.db"), rig.path("witness.log"), rig.path("ssh")
        # A socket's path must be short.
        self._socket = f"{rig.enter_context(TemporaryDirectory())}/agent"
        agent = ["ssh-agent", "-D", "-a", self._socket]
        rig.callback(_end, process := subprocess.Popen(agent, stdout=subprocess.PIPE))
        with process.stdout as output:
            assert output.readline() and output.readline(), "ssh-agent has not started"
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
        _run("ssh-add", key, SSH_AUTH_SOCK=self._socket)
        self._fingerprint = _run("ssh-keygen", "-l", "-f", key).split()[1]
        self.url = f"http://127.0.0.1:{free_port()}"
        self.start()

    def start(self):
        command = [self._binary, "-name", "witness.example/lite", "-db", self._db]
        command += ["-ssh-agent", self._socket, "-key", self._fingerprint]
        command += ["-listen", self.url.removeprefix("http://")]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stderr=log)
        self._rig.callback(_end, self._process)
        eventually(lambda: "listening" in self._log.read_text() or self._process.poll())
        assert self._process.poll() is None, self._log.read_text()
        self.vkey = re.search(r"vkey=(\S+)", self._log.read_text())[1].strip('"')

    def stop(self):
        _end(self._process)

    def trust(self, vkey):
        log = ["-db", self._db, "-origin", vkey.partition("+")[0]]
        _run(judge("witnessctl"), "add-log", *log)
        _run(judge("witnessctl"), "add-key", *log, "-key", vkey)


class Mock:
    """It keeps a size as a witness does, but checks no proof.

    `reply`, if set, takes a checkpoint's text and gives a status, a body and perhaps headers.
    While `answering` is clear it holds every request, and `held` counts those.
    """

    def __init__(self, rig, name, reply=None):
        self.name, self.reply, self.size, self.held, self.paths = name, reply, 0, 0, set()
        self._key = Ed25519PrivateKey.generate()
        public = self._key.public_key().public_bytes_raw()
        self._verifier = Verifier(f"witness.example/{name}", COSIGNATURE, public)
        self.vkey, self.answering = str(self._verifier), threading.Event()
        self.answering.set()
        server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        server.mock, self.url = self, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        for step in (server.server_close, server.shutdown, self.answering.set):
            rig.callback(step)

    def cosign(self, text, when=None):
        when = int(time.time()) if when is None else when
        data = when.to_bytes(8) + self._key.sign(f"cosignature/v1\ntime {when}\n{text}".encode())
        return str(Signature(self._verifier.name, self._verifier.key_id, data)).encode()

    def answer(self, request):
        self.held += not self.answering.is_set()
        self.answering.wait()
        proof, text, _ = request.split("\n\n")
        if self.reply:
            return self.reply(f"{text}\n")
        if int(proof.split()[1]) != self.size:
            return 409, b"%d\n" % self.size, {"Content-Type": "text/x.tlog.size"}
        self.size = int(text.split("\n")[1])
        return 200, self.cosign(f"{text}\n")


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.mock.paths.add(self.path)
        request = self.rfile.read(int(self.headers["Content-Length"])).decode()
        status, body, *headers = self.server.mock.answer(request)
        with suppress(OSError):
            self.send_response(status)
            for name, value in dict(*headers, **{"Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass
