"""Reading an OCFL storage root as an outsider would, with ocfl-py as the judge."""

import json
import re
import tempfile
from pathlib import Path

import ocfl

OURS = re.compile(r"arke-(version\.json|manifest\.(json|dag-cbor|dag-json))")


def judged(root, allowed=()):
    """The ids of the objects, once the root and every object have proved valid."""
    store = ocfl.StorageRoot(root=str(root))
    assert store.validate(check_digests=True, log_warnings=True), str(store.log)
    said = str(store.log) + "".join(text for _, text in store.errors)
    assert store.good_objects == store.num_objects, said
    assert set(re.findall(r"\[([EW]\d{3})", said)) <= set(allowed), said
    assert len(list(root.glob("*/0=ocfl_object_1.1"))) == store.num_objects
    return sorted(identifier for _, identifier in store.list_objects())


def folder(root, ark):
    return root / ocfl.StorageRoot(root=str(root)).object_path(ark)


def inventory(root, ark):
    return json.loads((folder(root, ark) / "inventory.json").read_bytes())


def record(root, ark):
    return json.loads((folder(root, ark) / "logs/arke.json").read_bytes())


def extracted(root, ark, version="head"):
    with tempfile.TemporaryDirectory() as scratch:
        ocfl.Object().extract(str(folder(root, ark)), version, str(into := Path(scratch, "out")))
        return {path.name: path.read_bytes() for path in into.iterdir()}


def files(root, ark, version="head"):
    """Without those that every version has."""
    every = extracted(root, ark, version)
    return {name: data for name, data in every.items() if not OURS.fullmatch(name)}


def listing(root, ark, version="head"):
    entries = json.loads(extracted(root, ark, version)["arke-version.json"])["files"]
    return {entry["label"]: entry for entry in entries}


def traces(root, secret):
    """The paths that hold those bytes, or have them in their names."""
    return [
        path
        for path in root.rglob("*")
        if secret in bytes(path) or (path.is_file() and secret in path.read_bytes())
    ]


def destroy(api, entity, *labels):
    body = {"components": list(labels) or None, "reason": "Court order", "confirm": entity["pi"]}
    return api.ok("POST", f"/entities/{entity['pi']}/destroy", body)
