"""Damaging a store and its two copies, and killing whatever syncs, mends or destroys."""

import argparse
import random
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import requests

from arke.ipld.cid import Cid
from tests.support.closure import CHUNK, destroying, file_of, is_on_node, set_access, traces
from tests.support.damage import flip_byte, remove_block
from tests.support.parts import eventually
from tests.support.processes import clean_environment, start_arke
from tests.support.rig import Rig
from tests.support.signed import covering, vkey


class StormOfCopies:
    """One copy is plain, so that a search of it would find what was destroyed."""

    def __init__(self, rig, seed):
        self.rig, self.chance, self.api = rig, random.Random(seed), rig.server()
        self.key_file, self.folders = rig.path("key"), [rig.path("copy"), rig.path("copy")]
        self.shared = self.chance.randbytes(CHUNK)
        self.open, self.hidden, self.destroyed = [], [], []  # of an entity and its file's bytes
        self.injuries = 0

    def run(self, rounds):
        api = self.api
        api.key = api.cli_json("key", "create")["key"]
        for name, folder, flags in zip("ab", self.folders, ([], ["--plain"]), strict=True):
            options = ("--recovery-key", self.key_file, "--keep-destroyed", "0", *flags)
            api.cli("copy", "add", name, folder, *options)
        for _ in range(rounds):
            self._write()
            self._cut_off("copy", "sync")
            self._destroy()
            self._cut_off("copy", "sync", "--erase-now")
            api.stop()
            api.cli("copy", "sync", "--erase-now")
            self._damage()
            api.start()
            self._cut_off("copy", "check")
            self._check_files(api)
            api.stop()
            api.cli("copy", "check")
            api.start()
        self._lose_the_store()

    def _write(self):
        """Each large file begins with one chunk, which must outlast the destruction of some."""
        for size in (64, 64, 64, 2 * CHUNK):
            data = self.shared * self.chance.randrange(2) + self.chance.randbytes(size)
            self.open.append((self.api.create({"a": data}), data))
        self.hidden.append(self.open.pop(self.chance.randrange(len(self.open))))
        set_access(self.api, self.hidden[-1][0], "hidden")

    def _destroy(self):
        self.destroyed.append(self.open.pop(self.chance.randrange(len(self.open))))
        api, (entity, _) = self.api, self.destroyed[-1]
        (killing := threading.Timer(self.chance.uniform(0, 0.1), api.kill)).start()
        with suppress(requests.RequestException):
            destroying(api, entity)
        killing.join()
        if api.start().get(f"/{entity['ark']}").status_code != 410:
            assert destroying(api, entity).ok
        eventually(lambda: "arke_erasing 0.0" in api.get("/metrics").text, 60)

    def _cut_off(self, *command):
        """Kill the command at a random moment, and half of the time the server too."""
        process = start_arke(command, clean_environment() | self.api.env, stderr=subprocess.PIPE)
        with process.stdout, process.stderr:
            time.sleep(self.chance.uniform(0, 0.8))
            process.kill()
            process.wait()
        if self.chance.random() < 0.5:
            self.api.kill()
            self.api.start()

    def _damage(self):
        """One place of the three is spared, so every block is still somewhere."""
        for folder in self.chance.sample([None, *self.folders], 2):
            if folder:
                stored = sorted(path for part in ("packs", "indexes") for path in _in(folder, part))
                for path in self.chance.sample(stored, min(3, len(stored))):
                    self._injure(path)
                    self.injuries += 1
            else:
                leaves = {leaf for _, data in self.open + self.hidden for leaf in _leaves(data)}
                for leaf in self.chance.sample(sorted(leaves), 3):
                    self.chance.choice([flip_byte, remove_block])(self.api, leaf)
                    self.injuries += 1

    def _injure(self, path):
        data, kind = path.read_bytes(), self.chance.choice(["flip", "cut", "delete"])
        at = self.chance.randrange(len(data))
        path.unlink()
        if kind != "delete":
            rest = bytes([data[at] ^ 1]) + data[at + 1 :] if kind == "flip" else b""
            path.write_bytes(data[:at] + rest)

    def _check_files(self, api):
        for entity, data in self.open + self.hidden:
            assert api.follow(f"{entity['ark']}/a").content == data
        for entity, data in self.destroyed:
            assert api.get(f"/cat/{file_of(api, entity, 'a')}").status_code == 410
            assert not is_on_node(api, _leaves(data)[-1])

    def _lose_the_store(self):
        api, signed_in = self.api, self.api.cookie()
        covering(api)
        head, signing_key = api.read("/head"), vkey(api)
        api.stop()
        api.cli("copy", "sync")
        assert api.findings(status=0) == set()
        gone = [data[-64:] for _, data in self.destroyed]
        assert [traces(folder, *gone) for folder in (api.data, *self.folders)] == [[], [], []]
        shutil.rmtree(api.data)
        folder = self.chance.choice(self.folders)  # either is whole again by itself
        api.cli("restore", folder, "--recovery-key", self.key_file, "--take-over")
        assert (api.start().read("/head"), vkey(api)) == (head, signing_key)
        self._check_files(api)
        for entity, _ in self.hidden:
            path = f"/entities/{entity['pi']}"
            assert api.get(path, key="").status_code == 404
            assert api.get(path, key="", headers=signed_in).ok


def _in(folder, part):
    return (path for path in (folder / part).rglob("*") if path.is_file())


def _leaves(data):
    return [Cid.of(data[at : at + CHUNK]) for at in range(0, len(data), CHUNK)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Rig(Path(scratch)) as rig:
        (storm := StormOfCopies(rig, options.seed)).run(options.rounds)
        print(
            f"copies: {storm.injuries} injuries. All {len(storm.open + storm.hidden)} files are "
            f"whole, and {len(storm.destroyed)} stay destroyed."
        )
