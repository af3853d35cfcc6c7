"""A real `arke serve` process, and short ways to talk to it."""

import http.client
import json
import threading
from contextlib import closing, suppress
from pathlib import Path

import psutil
import psycopg
import requests

from tests.support.parts import free_port
from tests.support.processes import ARKE, clean_environment, run_arke, start_arke

__all__ = ["ARKE", "Server", "clean_environment", "invalid", "refused"]


class Server:
    """A store and its settings. `start` serves it, and `cli` runs a command with those settings."""

    def __init__(self, data, kubo=None, bucket=None, **env):
        self.data, self.key, self.process = Path(data), None, None
        self.kubo, self.bucket = kubo, bucket
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.env = {"ARKE_DATA": str(data), "ARKE_PORT": str(port), "ARKE_URL": self.url}
        self.env |= {"ARKE_IPFS_URL": kubo.url, "ARKE_NODE_IS_PRIVATE": "true"} if kubo else {}
        self.env |= {"ARKE_STORE_URL": bucket.url, **bucket.environ} if bucket else {}
        self.env |= env
        self.log = self.data.with_name(f"{self.data.name}-{port}.log")
        self._local = threading.local()

    def start(self, *flags, prefix=(), **env):
        self.env |= env
        self._local = threading.local()
        with self.log.open("a") as log:
            env = clean_environment() | self.env
            self.process = start_arke(["serve", *flags], env, stderr=log, prefix=prefix)
        with self.process.stdout as output:
            assert self.url.encode() in output.readline(), self.log.read_text()
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log.read_text()

    def kill(self):
        if self.process and self.process.poll() is None:
            for process in [self.process, *self.workers()]:
                process.kill()
            self.process.wait()

    def workers(self):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                found += [child] if "spawn_main" in " ".join(child.cmdline()) else []
        return found

    def restart(self, **env):
        self.stop()
        return self.start(**env)

    def lose_catalog(self):
        """Delete the catalog, so that the next start must rebuild it from the node."""
        if url := self.env.get("ARKE_CATALOG_URL"):
            with psycopg.connect(url) as db:
                db.execute("DROP SCHEMA arke CASCADE")
        for file in self.data.glob("catalog.sqlite*"):
            file.unlink()

    def cli(self, *args, status=0, **env):
        env = clean_environment() | self.env | ({"ARKE_KEY": self.key} if self.key else {}) | env
        done = run_arke(args, env)
        assert "Traceback" not in done.stderr, done.stderr
        assert status in (None, done.returncode), done.stdout + done.stderr
        return done

    def cli_json(self, *args, **options):
        return json.loads(self.cli(*args, "--json", **options).stdout)

    def request(self, method, path, *, key=None, headers=(), **options):
        """The path is sent exactly as it is given. `key=""` sends no key."""
        if not hasattr(local := self._local, "session"):  # a restart replaces it, from any thread
            local.session = requests.Session()
            local.session.trust_env = False
        key = self.key if key is None else key
        headers = ({"Authorization": f"Bearer {key}"} if key else {}) | dict(headers)
        prepared = requests.Request(method, self.url, headers=headers, **options).prepare()
        prepared.url = (
            self.url + path.removeprefix(self.url) + prepared.url.removeprefix(f"{self.url}/")
        )
        return local.session.send(prepared, allow_redirects=False, timeout=60)

    def cookie(self, key=None):
        """The header of a browser that has signed in with the key. An empty key gives none."""
        key = self.key if key is None else key
        if not key:
            return {}
        form = {"data": {"key": key}, "headers": {"Origin": self.url}}
        reply = self.request("POST", "/sign-in", key="", **form)
        assert reply.status_code == 303, reply.text
        return {"Cookie": f"arke_session={reply.cookies['arke_session']}"}

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.request("POST", path, json=body, **options)

    def ok(self, method, path, body=None, **options):
        reply = self.request(method, path, json=body, **options)
        assert reply.status_code in (200, 201), reply.text
        return reply.json()

    def read(self, path, /, **params):
        return self.ok("GET", path, params=params)

    def upload(self, content, **options):
        data = content if isinstance(content, bytes) else json.dumps(content).encode()
        return self.ok("POST", "/upload", files={"file": ("file", data)}, **options)[0]["cid"]

    def create(self, files=None, **fields):
        components = {label: self.upload(data) for label, data in (files or {"a": b"a"}).items()}
        return self.ok("POST", "/entities", {"components": components, **fields})

    def append(self, entity, files=None, **fields):
        components = {label: self.upload(data) for label, data in (files or {}).items()}
        tip = self.read(f"/resolve/{entity['pi']}")["tip"]
        body = {"expect_tip": tip, "components": components, **fields}
        return self.ok("POST", f"/entities/{entity['pi']}/versions", body)

    def bind(self, ark, **fields):
        return self.ok("PUT", f"/api/v1/arks/{ark}", fields)

    def mint(self, **fields):
        return self.ok("POST", "/api/v1/mint", fields)["arks"]

    def location(self, ark, **options):
        reply = self.get(f"/{ark}", **options)
        assert reply.status_code == 302, reply.text
        return reply.headers["Location"]

    def raw_get(self, path):
        """For a path that `requests` would normalize, such as one that ends in a question mark."""
        with closing(http.client.HTTPConnection(self.url.removeprefix("http://"))) as connection:
            connection.request("GET", path)
            reply = connection.getresponse()
            return reply.status, reply.headers, reply.read().decode()

    def follow(self, ark, **options):
        return self.get(self.location(ark, **options), **options)

    def tip_file(self, path):
        """What the node itself holds, read without Arke."""
        if self.kubo:
            return self.kubo.rpc("files/read", path).text
        if self.bucket:  # tips are written behind the head, so wait for one with `eventually`
            return (self.bucket.get(path) or b"").decode()
        return (self.data / "node" / path.lstrip("/")).read_text()

    def write_tip(self, path, content):
        if self.kubo:
            return self.kubo.write(path, content.encode())
        if self.bucket:
            return self.bucket.put(path, content.encode())
        (file := self.data / "node" / path.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
        return file.write_text(content)

    def findings(self, *flags, status=1):
        """What `arke verify` says, as pairs of a code and a CID."""
        return {
            (f["code"], f["cid"])
            for f in self.cli_json("verify", *flags, status=status)["findings"]
        }

    def tip_on_node(self, pi):
        return self.tip_file(f"/arke/index/{pi[:2]}/{pi[2:4]}/{pi}.tip").strip()


def refused(reply, status, code, *words):
    """Assert that the reply is this error, with these words in its message. Returns its details."""
    assert (reply.status_code, reply.json().get("error")) == (status, code), reply.text
    for word in words:
        assert word in reply.json()["message"]
    return reply.json().get("details")


def invalid(reply, *words):
    return refused(reply, 400, "VALIDATION_ERROR", *words)
