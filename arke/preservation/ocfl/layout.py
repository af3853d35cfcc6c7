"""Where an object lies in the storage root, and the files that say so."""

import json
import re
from collections.abc import Callable
from hashlib import sha256
from importlib.resources import files

OBJECT_DECLARATION = "0=ocfl_object_1.1"

_EXTENSION = "0003-hash-and-id-n-tuple-storage-layout"
_UNSAFE = re.compile(b"[^A-Za-z0-9_-]")
_LONGEST = 100


def folder_of(object_id: str) -> str:
    """The object's folder. With no tuples, extension 0003 gives the readable, escaped id."""
    encoded = object_id.encode()
    name = _UNSAFE.sub(lambda found: b"%%%02x" % ord(found[0]), encoded).decode()
    return name if len(name) <= _LONGEST else f"{name[:_LONGEST]}-{sha256(encoded).hexdigest()}"


def root_files() -> dict[str, bytes]:
    """The declaration comes last, so that no tool meets a root without its layout."""
    description = "Each object is in a folder named by its id, percent-encoded. See README.txt."
    tuples = {"digestAlgorithm": "sha256", "tupleSize": 0, "numberOfTuples": 0}
    return {
        f"extensions/{_EXTENSION}/config.json": as_json({"extensionName": _EXTENSION} | tuples),
        "ocfl_layout.json": as_json({"extension": _EXTENSION, "description": description}),
        "README.txt": files(__package__).joinpath("README.txt").read_bytes(),
        "0=ocfl_1.1": b"ocfl_1.1\n",
    }


def as_json(value: object, spell: Callable[[bytes], object] | None = None) -> bytes:
    """For people to read. A lone surrogate, which UTF-8 cannot hold, keeps its escape."""
    text = json.dumps(value, ensure_ascii=False, indent=2, default=spell)
    return f"{text}\n".encode(errors="backslashreplace")
