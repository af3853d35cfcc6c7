"""Killing Arke and Kubo as they write, close, destroy and run GC, and failing a bucket's requests.

`make storm` runs long.
"""

import argparse
import random
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import requests

from arke.ipld.cid import Cid
from tests.support.closure import CHUNK, is_on_node, traces
from tests.support.packs import pack_names
from tests.support.parts import eventually
from tests.support.rig import NODES, Rig
from tests.support.signed import covering, standing, vkey
from tests.support.vectors import content

_FAULTS = "throttle", "fail", "drop", "lose", "cut"
_COMMITS = "/packs/log-", "/log.tip"
_TARGETS = "", "PUT ", "GET ", "DELETE ", "/packs/", "/log.tip", "/index/"


class Storm:
    def __init__(self, api, seed, proxy=None):
        """`proxy` stands between the server and its bucket."""
        self.proxy, self.faults = proxy, 0
        self.api, self.seed, self.calm = api, seed, threading.Event()
        self.versions, self.arks, self.collections = [], [], 0
        self.hidden, self.destroyed, self.shared = [], [], content(CHUNK)

    @classmethod
    def on(cls, rig, node, seed):
        if node != "bucket":
            return cls(rig.server(node), seed)
        proxy = rig.s3_proxy(bucket := rig.bucket())
        return cls(rig.server(bucket, AWS_ENDPOINT_URL=proxy.url), seed, proxy)

    def run(self, kills):
        api, chance = self.api, random.Random(self.seed)
        api.ok("POST", "/api/v1/shoulders", {"shoulder": "s1", "template": "zd"})
        self.pis = [api.create()["pi"] for _ in range(3)]
        with ThreadPoolExecutor(8) as threads:
            running = [threads.submit(self._write, number) for number in range(6)]
            running.append(threads.submit(self._take_back))
            running += [threads.submit(self._collect)] if api.kubo else []
            try:
                for number in range(kills):
                    if number % 10 == 0:
                        self._audit()
                    self._wait_for_writes(running)
                    if self.proxy:
                        self._fail_requests(chance, is_lasting=number % 3 == 0)
                    time.sleep(chance.uniform(0, 0.2))
                    victim = chance.choice([api, api.kubo or api])
                    victim.kill()
                    if self.proxy:  # a server does not start in an outage
                        self.proxy.set(None)
                    victim.start()
                eventually(lambda: (self.hidden and self.destroyed) or running[6].done(), 120)
            finally:
                self.calm.set()
            for thread in running:
                thread.result()
        self._check()

    def _fail_requests(self, chance, is_lasting):
        """A brief fault ends within a request's own tries. A lasting one stops the publisher."""
        if is_lasting:
            self.proxy.set(chance.choice(["throttle", "fail", "drop"]), on=chance.choice(_COMMITS))
            eventually(lambda: "arke_publisher_halted 1.0" in self.api.get("/metrics").text, 60)
            self.faults += 1
        for _ in range(2):
            fault, target = chance.choice(_FAULTS), chance.choice(_TARGETS)
            self.proxy.set(fault, on=target, times=chance.choice([1, 3, 8]))
            self.faults += self.proxy.struck.wait(0.5)
            time.sleep(chance.uniform(0, 0.3))

    def _audit(self):
        api = self.api
        api.cli("audit", api.url, "--key", vkey(api), "--state", f"{api.data}.audit")
        assert standing(api)["stopped"] is None

    def _wait_for_writes(self, running):
        enough = len(self.versions) + 3
        eventually(lambda: len(self.versions) >= enough or any(t.done() for t in running), 60)

    def _send(self, path, body=None, method="POST", **options):
        reply = self.api.request(method, path, json=body, **options)
        assert reply.status_code in (200, 201, 409, 429, 503), reply.text
        reply.raise_for_status()
        return reply.json()

    def _take_back(self):
        """Each file begins with the chunk that the writers' large ones do, which must survive."""
        chance = random.Random(f"{self.seed} back")
        while not self.calm.wait(0.2):
            with suppress(requests.RequestException):
                data = self.shared + (tail := chance.randbytes(64))
                [file] = self._send("/upload?access=hidden", files={"f": ("f", data)})
                pi = self._send("/entities", {"components": {"a": file["cid"]}})["pi"]
                if len(self.hidden) <= len(self.destroyed):
                    self._send(f"/entities/{pi}/access", {"level": "hidden"}, "PUT")
                    self.hidden.append(tail)
                else:
                    self._send(f"/entities/{pi}/destroy", {"reason": "Storm", "confirm": pi})
                    self.destroyed.append(tail)

    def _write(self, number):
        api, post, chance = self.api, self._send, random.Random(f"{self.seed} {number}")
        while not self.calm.wait(0.01):
            with suppress(requests.RequestException):
                data = self.shared * (chance.random() < 0.05) + chance.randbytes(9)
                pi = chance.choice(self.pis)
                components = {"a": post("/upload", files={"f": ("f", data)})[0]["cid"]}
                if (kind := chance.random()) < 0.2:
                    self.arks += post("/api/v1/mint", {"shoulder": "s1", "count": 2})["arks"]
                    continue
                if kind < 0.6:
                    made = post(
                        "/entities",
                        {"components": components, "parent_pi": pi if kind < 0.3 else None},
                    )
                else:
                    tip = api.read(f"/resolve/{pi}")["tip"]
                    made = post(
                        f"/entities/{pi}/versions", {"components": components, "expect_tip": tip}
                    )
                self.versions.append((made, components["a"]))

    def _collect(self):
        while not self.calm.wait(0.7):
            with suppress(requests.RequestException):
                reply = requests.post(f"{self.api.kubo.url}/api/v0/repo/gc", timeout=120)
                self.collections += reply.ok and '"Key"' in reply.text

    def _check(self):
        """Every acknowledged write must be on the node itself: the catalog is thrown away first."""
        api = self.api
        eventually(lambda: api.get("/health").json().get("backlog") == 0, 60)
        eventually(lambda: "arke_erasing 0.0" in api.get("/metrics").text, 60)
        eventually(lambda: "arke_tip_backlog 0.0" in api.get("/metrics").text, 60)
        if api.kubo:
            api.kubo.cli("repo", "gc")
        assert api.findings(status=0) == set()
        covering(api)
        self._audit()
        api.stop()
        if api.bucket:
            self._check_bucket()
        api.lose_catalog()
        api.start()
        for made, file in self.versions:
            state = api.follow(f"{made['ark']}.v{made['ver']}").json()
            assert (state["manifest_cid"], state["components"]["a"]) == (made["tip"], file)
        for tails, code in ((self.hidden, 404), (self.destroyed, 410)):
            for cid in map(Cid.of, tails):
                assert api.get(f"/cat/{cid}", headers={"Via": "1.1 proxy"}).status_code == code
                assert api.bucket or is_on_node(api, cid) == (code == 404)
        assert traces(api.data, *self.destroyed) == []
        assert len(set(self.arks)) == len(self.arks)
        assert all(api.get(f"/api/v1/arks/{ark}").ok for ark in self.arks)

    def _check_bucket(self):
        bucket = self.api.bucket
        stored = b"".join(map(bucket.get, pack_names(bucket)))
        assert all(tail in stored for tail in self.hidden)
        assert not any(tail in stored for tail in self.destroyed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="on each node")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--node", choices=[*NODES, "bucket"])
    options = parser.parse_args()
    for node in [options.node] if options.node else [*NODES, "bucket"]:
        with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
            (storm := Storm.on(rig, node, options.seed)).run(options.kills)
            print(
                f"{node}: {options.kills} kills, {storm.collections} collections. All "
                f"{len(storm.versions):,} versions and {len(storm.arks):,} names are there, "
                f"{len(storm.hidden):,} entities are hidden and {len(storm.destroyed):,} destroyed.",
                flush=True,
            )
