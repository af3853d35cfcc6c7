"""tlog-witness: the bodies of `add-checkpoint`."""

from collections.abc import Sequence

from arke.tlog.canonical_text import from_decimal, to_base64
from arke.tlog.note import Note, Signature, Verifier, parse_signatures, time_of


def request(old: int, proof: Sequence[bytes], checkpoint: Note) -> bytes:
    return "\n".join([f"old {old}", *map(to_base64, proof), "", str(checkpoint)]).encode()


def size_in(conflict: bytes) -> int:
    """Read the body of a 409: the size of the last tree that the witness cosigned."""
    return from_decimal(conflict.decode(errors="replace").removesuffix("\n"), "the size in its 409")


def reports_fork(status: int, reply: bytes, old: int, size: int) -> bool:
    """Whether the witness has cosigned a tree that the submitted one does not extend.

    That is a 422. Version 1.0.0 of the protocol answers 409 instead if the two trees have the same
    size. Any other 409 must give the witness's own size, which then differs from `old`.
    """
    if status == 409 and old == size > 0:
        try:
            return size_in(reply) == size
        except ValueError:
            return True
    return status == 422


def cosignature_in(reply: bytes, key: Verifier, checkpoint: Note) -> Signature:
    signed = Note(checkpoint.text, parse_signatures(reply.decode(errors="replace")))
    if (signature := key.signature_on(signed)) is None:
        raise ValueError("it did not sign with the key that the policy has for it")
    if time_of(signature) == 0:
        raise ValueError("its cosignature has no time")
    return signature
