"""Tessera's fsck, which knows nothing of Arke, judges the tiles."""

import subprocess

from arke.tlog.canonical_text import to_base64
from arke.tlog.checkpoint import Checkpoint
from tests.support.signed import covering, vkey
from tests.support.witness import judge


def fsck(rig, api, url):
    """What it says. It exits 0 on damage too, so only its line of success counts."""
    (key := rig.path("vkey")).write_text(vkey(api))
    # With one worker it waits forever once that has met a bad tile.
    command = [judge("fsck"), "--ui=false", "--N=4", f"--storage_url={url}", f"--public_key={key}"]
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stderr


def test_fsck_rebuilds_the_root_from_the_tiles_and_not_once_a_byte_is_flipped(rig, api):
    api.append(api.create(), {"b": b"b"})
    api.mint(count=600)
    _, size, root = Checkpoint.unverified(covering(api))
    assert 512 < size < 768
    success = f"Successfully fsck'd log with size {size} and root {to_base64(root)} "
    assert success in fsck(rig, api, f"{api.url}/tlog/")

    places = ["000", "001", f"002.p/{size % 256}"]
    tiles = [f"tile/{level}/{place}" for level in ("0", "entries") for place in places]
    tiles += ["tile/1/000.p/2"]
    copy = rig.path("copy")
    for path in ["checkpoint", *tiles]:
        (copy / path).parent.mkdir(parents=True, exist_ok=True)
        (copy / path).write_bytes(api.get(f"/tlog/{path}").content)
    assert success in fsck(rig, api, copy.as_uri())
    for path in tiles:
        good = (copy / path).read_bytes()
        (copy / path).write_bytes(good[:-1] + bytes([good[-1] ^ 1]))
        said = fsck(rig, api, copy.as_uri())
        assert "fsck failed" in said and "Successfully" not in said, path
        (copy / path).write_bytes(good)
