"""A real Kubo daemon, set up by the init script that operators use."""

import json
import os
import subprocess
import time
from pathlib import Path

import requests

from tests.support.parts import ROOT, free_port, ipfs_binary


class Kubo:
    """Online unless told otherwise, as the docs start it. It knows no peer and stays on loopback.

    There it listens for peers, unless `private`, which is the init script's default.
    """

    def __init__(self, folder, *, online=True, flatfs=False, config=(), private=False, flags=()):
        self.folder, self.online, self.binary = Path(folder), online, ipfs_binary()
        self.flags = flags
        port = free_port()
        self.address, self.url = f"/ip4/127.0.0.1/tcp/{port}", f"http://127.0.0.1:{port}"
        self.env = os.environ | {
            "IPFS_PATH": str(folder),
            "IPFS_TELEMETRY": "off",
            "ARKE_KUBO_API": self.address,
            "ARKE_KUBO_SWARM": "/ip4/127.0.0.1/tcp/0" if online and not private else "",
            "PATH": f"{Path(self.binary).parent}{os.pathsep}{os.environ['PATH']}",
        }
        self.process = None
        if flatfs:  # each block is then a file, which a test can damage
            self.cli("init", "--profile=test")
        subprocess.run([ROOT / "kubo-config/init.sh"], env=self.env, check=True)
        for name, value in dict(config).items():
            self.cli("config", "--json", name, json.dumps(value))

    def start(self):
        log = self.folder / "daemon.log"
        (self.folder / "api").unlink(missing_ok=True)
        command = [self.binary, "daemon", *self.flags, *([] if self.online else ["--offline"])]
        with log.open("w") as output:
            self.process = subprocess.Popen(command, env=self.env, stdout=output, stderr=output)
        while "Daemon is ready" not in log.read_text():
            assert self.process.poll() is None, log.read_text()
            time.sleep(0.02)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def cli(self, *args, stdin=None, check=True):
        done = subprocess.run([self.binary, *args], env=self.env, input=stdin, capture_output=True)
        assert done.returncode == 0 or not check, done.stderr
        return done.stdout.decode().strip()

    def rpc(self, command, *args, body=None, **options):
        options = {name.replace("_", "-"): value for name, value in options.items()}
        files = None if body is None else {"file": body}
        reply = requests.post(
            f"{self.url}/api/v0/{command}", params={"arg": args, **options}, files=files
        )
        assert reply.ok, reply.text
        return reply

    def write(self, path, content):
        self.rpc("files/write", path, body=content, create="true", parents="true", truncate="true")

    def pins(self):
        return set(self.rpc("pin/ls", type="recursive").json().get("Keys") or ())

    def has(self, cid):
        options = {"arg": cid, "offline": "true"}
        return requests.post(f"{self.url}/api/v0/block/stat", params=options).ok
