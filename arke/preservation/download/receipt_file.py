"""Saving a version's receipt beside the folder that it is restored to."""

import secrets
from contextlib import suppress
from pathlib import Path
from time import sleep

from arke.client._http import Http
from arke.ipld.cid import Cid
from arke.model.errors import Conflict, Invalid, NodeError, NotSigned
from arke.model.log.receipt import MOST_BYTES, SUFFIX, is_about

_TRIES, _PAUSE = 30, 0.5  # seconds


def place_for(folder: Path, manifest: Cid, overwrite: bool) -> Path:
    """The receipt's path. Beside the folder, it cannot clash with a file or be ingested."""
    if folder.name in ("", ".."):
        folder = folder.resolve()
    if not folder.name:
        raise Invalid(f"A receipt is saved beside the folder, and nothing is beside {folder}.")
    path = folder.with_name(folder.name + SUFFIX)
    if path.exists() and not overwrite:
        with path.open("rb") as file:
            if not is_about(manifest, file.read(MOST_BYTES)):
                raise Conflict(f"{path} is there already, for something else. --force replaces it.")
    return path


def save(http: Http, manifest: Cid, path: Path, overwrite: bool) -> None:
    """Save the receipt. An existing one is kept, since its witnesses' times are earlier."""
    if path.exists() and not overwrite:
        return
    if not is_about(manifest, data := _fetch(http, manifest)):
        raise NodeError(f"What came for the receipt of {manifest} is not one.")
    draft = path.with_name(f".arke-{secrets.token_hex(8)}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _fetch(http: Http, manifest: Cid) -> bytes:
    for _ in range(_TRIES):
        with suppress(NotSigned):
            return b"".join(http.stream(f"/receipts/{manifest}"))
        sleep(_PAUSE)
    return b"".join(http.stream(f"/receipts/{manifest}"))
