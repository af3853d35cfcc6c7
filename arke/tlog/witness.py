"""tlog-witness: the bodies of `add-checkpoint`."""

from collections.abc import Sequence

from arke.tlog.note import Note, Signature, Verifier, parse_signatures, time_of
from arke.tlog.text import from_decimal, to_base64


def request(old: int, proof: Sequence[bytes], checkpoint: Note) -> bytes:
    return "\n".join([f"old {old}", *map(to_base64, proof), "", str(checkpoint)]).encode()


def size_in(conflict: bytes) -> int:
    """What a 409 says that the witness has cosigned."""
    return from_decimal(conflict.decode(errors="replace").removesuffix("\n"), "the size in its 409")


def cosignature_in(reply: bytes, key: Verifier, checkpoint: Note) -> Signature:
    signed = Note(checkpoint.text, parse_signatures(reply.decode(errors="replace")))
    if (signature := key.signature_on(signed)) is None:
        raise ValueError("it did not sign with the key that the policy has for it")
    if time_of(signature) == 0:
        raise ValueError("its cosignature has no time")
    return signature
