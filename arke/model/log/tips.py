"""Where tips are kept on a node, and what a tip file holds."""

from arke.ipld.cid import Cid
from arke.model.pi import Pi, is_pi

ROOT = "/arke"
INDEX = f"{ROOT}/index"
HEAD = f"{ROOT}/log.tip"
MIRROR = f"{ROOT}/mirror"
HOLDS = f"{ROOT}/holds"
UNCHECKED = f"{ROOT}/unchecked"
"""The embedded node's note that unknown blocks may be gone. It says what befell their table."""
LOST, SALVAGED = "lost", "salvaged"


def tip_path(pi: Pi) -> str:
    return f"{INDEX}/{pi[:2]}/{pi[2:4]}/{pi}.tip"


def pi_of(path: str) -> Pi | None:
    """The entity that a tip file is for, however its folders are sharded."""
    name = path.rpartition("/")[2]
    return Pi(name[:-4].upper()) if name.endswith(".tip") and is_pi(name[:-4]) else None


def encode_tip(cid: Cid) -> bytes:
    return f"{cid}\n".encode()


def decode_tip(content: bytes) -> Cid:
    return Cid.parse(content.decode(errors="replace").strip())
