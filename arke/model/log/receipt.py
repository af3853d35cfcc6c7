"""Receipts: a tlog-proof of a version's change, with `extra` data that ties it to an ARK.

docs/reference/receipts.md gives the format. web/pages/check/receipt.js reads them too, and
must agree.
"""

import re
from typing import NamedTuple, TypeVar

import libipld

from arke.ipld import unixfs
from arke.ipld.block import Block
from arke.ipld.cid import Cid
from arke.model import limits
from arke.model.description import METADATA
from arke.model.errors import Invalid
from arke.model.log import hash_strength
from arke.model.log.changes import Binding, NewVersion, entry_of
from arke.model.manifest import Manifest
from arke.model.parsing.encodings import decode_text
from arke.tlog import merkle
from arke.tlog.policy import Policy, VerifiedCheckpoint
from arke.tlog.proof import HEADER, Proof
from arke.tlog.tiles import HASH_BYTES

C = TypeVar("C", Binding, NewVersion)

SUFFIX = ".tlog-proof"
MOST_BYTES = 16 * limits.BLOCK_BYTES

_MAGIC = b"arke/receipt@v1\n"
_LENGTH_BYTES, _INDEX_BYTES = 4, 8
_CUT = "it is cut short, so its end is missing. Get the whole file again"
_SIGNATURE = re.compile(r"\S+ \S+ (?:[A-Za-z0-9+/=]{4}){23,}")
_LINE_END = re.compile(r"(?<![ \t\r])[ \t\r]+\n")


class ReceiptExtra(NamedTuple):
    """What a receipt claims. None of it can be trusted until `check` has passed."""

    change: bytes
    manifest: bytes
    binding: bytes
    binding_index: int
    binding_path: list[bytes]
    description: bytes | None

    def encode(self) -> bytes:
        place = self.binding_index.to_bytes(_INDEX_BYTES) + b"".join(self.binding_path)
        parts = (self.change, self.manifest, self.binding, place, self.description)
        return _MAGIC + b"".join(len(x).to_bytes(_LENGTH_BYTES) + x for x in parts if x is not None)

    @classmethod
    def decode(cls, data: bytes) -> "ReceiptExtra":
        if not data.startswith(_MAGIC):
            raise ValueError("its extra data is not that of an Arke receipt")
        parts, at = list[bytes](), len(_MAGIC)
        while at < len(data) and len(parts) < 5:
            start = at + _LENGTH_BYTES
            at = start + int.from_bytes(data[at:start])
            parts.append(data[start:at])
        if at != len(data) or len(parts) < 4 or len(parts[3]) % HASH_BYTES != _INDEX_BYTES:
            raise ValueError("its extra data is damaged")
        change, manifest, binding, place, *rest = parts
        path = [place[x : x + HASH_BYTES] for x in range(_INDEX_BYTES, len(place), HASH_BYTES)]
        index = int.from_bytes(place[:_INDEX_BYTES])
        return cls(change, manifest, binding, index, path, rest[0] if rest else None)


class Receipt(NamedTuple):
    """A verified receipt. `leaves` has the log entries of its two changes, by their index."""

    verified: VerifiedCheckpoint
    binding: Binding
    manifest: Manifest
    manifest_cid: Cid
    description: bytes | None
    leaves: dict[int, bytes]
    signed: str

    @property
    def ark(self) -> str:
        return self.binding.ark


def check(text: str, policy: Policy) -> Receipt:
    issued = ""
    try:
        return _check(Proof.parse(issued := _as_issued(text)), policy)
    except ValueError as error:
        cause = _CUT if issued and _is_cut(issued) else error
        raise Invalid(f"The receipt fails: {cause}.") from None


def is_about(manifest: Cid, saved: bytes) -> bool:
    """Whether a saved receipt claims to be for this manifest. No signature is checked."""
    try:
        proof = Proof.parse(_as_issued(decode_text(saved)))
        return manifest.matches(ReceiptExtra.decode(proof.extra or b"").manifest)
    except ValueError:
        return False


def describes(description: bytes, manifest: Manifest) -> bool:
    """Whether these bytes, chunked as Arke chunks a file, are the manifest's `metadata`."""
    builder = unixfs.Builder()
    for at in range(0, len(description), unixfs.CHUNK_SIZE):
        builder.add(description[at : at + unixfs.CHUNK_SIZE])
    return builder.finish() == manifest.components.get(METADATA)


def _as_issued(text: str) -> str:
    """Undo what editors and mail add: a byte order mark, other line ends, and trailing spaces."""
    text = _LINE_END.sub("\n", text if "\n" in text else text.replace("\r", "\n"))
    if not (text := text.lstrip("\ufeff \t\r\n").rstrip(" \t\r\n\x1a")):
        raise ValueError("the file is empty")
    return f"{text}\n"


def _is_cut(text: str) -> bool:
    """Whether the text begins as a receipt does, and stops before a signature is complete."""
    first, *rest = text[:-1].split("\n")
    if not rest:
        return HEADER.startswith(first)
    signed = rest[-1:] if rest[-1].startswith("\u2014") else rest
    return first == HEADER and not any(map(_SIGNATURE.fullmatch, signed))


def _check(proof: Proof, policy: Policy) -> Receipt:
    verified, extra = policy.verify(proof.checkpoint), ReceiptExtra.decode(proof.extra or b"")
    _, size, root = verified.checkpoint
    leaves = {}
    for what, data, index, path in (
        ("version", extra.change, proof.position, proof.path),
        ("ARK", extra.binding, extra.binding_index, extra.binding_path),
    ):
        entry = leaves[index] = entry_of(data)
        if merkle.root_above(merkle.leaf_hash(entry), index, size, path) != root:
            raise ValueError(f"its {what} is not in the log that was signed")
    cid = _change(NewVersion, extra.change, "version").manifest
    binding = _change(Binding, extra.binding, "binding")
    manifest = _manifest(Block(cid, extra.manifest))
    if binding.pi != manifest.pi or binding.status == "reserved":
        raise ValueError("its ARK does not name the entity of its version")
    if extra.description is not None and not describes(extra.description, manifest):
        raise ValueError("its description is not the one that the version has")
    return Receipt(verified, binding, manifest, cid, extra.description, leaves, proof.checkpoint)


def _change(kind: type[C], data: bytes, name: str) -> C:
    try:
        change = kind.model_validate(libipld.decode_dag_cbor(data))
        if "type" in change.model_fields_set:
            return change
    except (ValueError, RecursionError):
        pass
    raise ValueError(f"the change that should be a {name} is none")


def _manifest(block: Block) -> Manifest:
    if not hash_strength.is_strong(block.cid):
        raise ValueError("the log names its manifest by a hash that is too weak to prove it")
    if not block.cid.matches(block.data):
        raise ValueError("its manifest is not the one that the log names")
    try:
        return Manifest.decode(block)
    except ValueError:
        raise ValueError("what the log names is not a manifest") from None
