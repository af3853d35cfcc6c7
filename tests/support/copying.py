"""Giving a store a copy, and looking into one with nothing but `age`."""

import io
import subprocess

from arke.ipld import car
from tests.support.folders import live_files


def recovery_key(store):
    return store.data.with_name(f"{store.data.name}-recovery.txt")


def add_copy(store, name, *flags):
    """Add a folder beside the data folder, and return it."""
    folder = store.data.with_name(f"{store.data.name}-{name}")
    store.cli("copy", "add", name, folder, "--recovery-key", recovery_key(store), *flags)
    return folder


def sync(store, name, *flags, **options):
    return store.cli_json("copy", "sync", name, *flags, **options)["copies"][0]


def standing(store, name):
    return next(c for c in store.cli_json("copy", "list")["copies"] if c["name"] == name)


def packs(folder, kind=""):
    found = live_files(folder / "packs", lambda path: path.read_bytes())
    return {path: data for path, data in found.items() if path.name.startswith(kind)}


def blocks_in(store, folder):
    """The CID of each block in each pack, with repeats."""
    cids = []
    for path, data in packs(folder).items():
        if path.suffix == ".age":
            command = ["age", "-d", "-i", recovery_key(store)]
            data = subprocess.run(command, input=data, capture_output=True, check=True).stdout
        read = io.BytesIO(data).read
        car.read_roots(read)
        cids += [block.cid for block in car.read_blocks(read)]
    return cids


def files_in(folder):
    return live_files(folder, lambda path: path.read_bytes())
