"""A real Kubo daemon, set up by the init script that operators use."""

import json
import os
import shutil
import subprocess
import time
from base64 import b64encode
from functools import cache, reduce
from pathlib import Path

import libipld
import requests
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.support.parts import ROOT, free_port, ipfs_binary, lasting_folder


def _environment(folder):
    path = f"{Path(ipfs_binary()).parent}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"IPFS_PATH": str(folder), "IPFS_TELEMETRY": "off", "PATH": path}


@cache
def _initialized(flatfs, swarm):
    """A repository for nodes to copy, because the init script starts a dozen processes."""
    env = _environment(folder := lasting_folder()) | {"ARKE_KUBO_SWARM": swarm}
    if flatfs:  # each block is then a file, which a test can damage
        subprocess.run(["ipfs", "init", "--profile=test"], env=env, check=True, capture_output=True)
    subprocess.run([ROOT / "kubo-config/init.sh"], env=env, check=True)
    return folder


def _new_identity():
    """An Ed25519 key in libp2p's protobuf, and the identity multihash of its public half."""
    key = Ed25519PrivateKey.generate()
    secret, public = key.private_bytes_raw(), key.public_key().public_bytes_raw()
    return {
        "PeerID": libipld.encode_multibase("z", b"\x00\x24\x08\x01\x12\x20" + public)[1:],
        "PrivKey": b64encode(b"\x08\x01\x12\x40" + secret + public).decode(),
    }


class Kubo:
    """A daemon that knows no peer and stays on loopback. It is online, as the docs start it.

    It listens for peers on loopback. With `private` it listens for none, as the init script has it.
    """

    def __init__(self, folder, *, online=True, flatfs=False, config=(), private=False, flags=()):
        self.folder, self.online, self.binary = Path(folder), online, ipfs_binary()
        self.flags, self.env, self.process = flags, _environment(folder), None
        port = free_port()
        self.address, self.url = f"/ip4/127.0.0.1/tcp/{port}", f"http://127.0.0.1:{port}"
        swarm = "/ip4/127.0.0.1/tcp/0" if online and not private else ""
        shutil.copytree(_initialized(flatfs, swarm), folder, dirs_exist_ok=True)
        self._configure(
            {"Identity": _new_identity(), "Addresses.API": self.address, **dict(config)}
        )

    def _configure(self, settings):
        config = json.loads((file := self.folder / "config").read_text())
        for name, value in settings.items():
            *sections, last = name.split(".")
            reduce(dict.__getitem__, sections, config)[last] = value
        file.write_text(json.dumps(config, indent=2))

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
        time.sleep(0.05)  # a server goes by its last check of the node for 10 ms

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
