"""signed-note, and the keys of tlog-cosignature."""

import hashlib
import re
import secrets
from typing import NamedTuple

from arke.tlog.canonical_text import from_base64, to_base64

ED25519, COSIGNATURE = 0x01, 0x04

_MOST_SIGNATURES = 100
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f]")


class UnsupportedKey(ValueError):
    """A verifier key is for a signature type that Arke cannot check, such as ML-DSA-44."""


def check_name(name: str) -> str:
    if not name or "+" in name or not name.isprintable() or any(map(str.isspace, name)):
        raise ValueError("a key's name must not be empty, nor hold a space or a '+'")
    return name


class Signature(NamedTuple):
    name: str
    key_id: bytes
    data: bytes

    @classmethod
    def parse(cls, line: str) -> "Signature":
        match line.split(" "):
            case ["—", name, encoded] if len(data := from_base64(encoded, "a signature")) > 4:
                return cls(check_name(name), data[:4], data[4:])
        raise ValueError("a line that should be a signature is none")

    def __str__(self) -> str:
        return f"— {self.name} {to_base64(self.key_id + self.data)}\n"


def parse_signatures(text: str) -> tuple[Signature, ...]:
    if not text.endswith("\n"):
        raise ValueError("its signatures are missing or cut short")
    if text.count("\n") > _MOST_SIGNATURES:
        raise ValueError(f"it has more than {_MOST_SIGNATURES} signatures")
    return tuple(map(Signature.parse, text[:-1].split("\n")))


class Note(NamedTuple):
    """A signed note. Do not trust its text until a trusted key has verified it."""

    text: str
    signatures: tuple[Signature, ...]

    @classmethod
    def parse(cls, note: str) -> "Note":
        text, blank, signatures = note.rpartition("\n\n")
        if not blank or _CONTROLS.search(note):
            raise ValueError("it is not a signed note")
        return cls(text + "\n", parse_signatures(signatures))

    def __str__(self) -> str:
        return f"{self.text}\n{''.join(map(str, self.signatures))}"


class Verifier(NamedTuple):
    name: str
    kind: int
    public: bytes

    @classmethod
    def parse(cls, vkey: str) -> "Verifier":
        if vkey.startswith("PRIVATE+"):
            raise ValueError("that is a private key, and not its verifier key")
        if vkey.count("+") < 2:
            raise ValueError("a verifier key is a name, 8 hex digits and base64, joined by '+'")
        name, key_id, encoded = vkey.split("+", 2)
        data = from_base64(encoded, "a verifier key's last part")
        is_other_kind = len(data) > 1 and data[0] not in (ED25519, COSIGNATURE)
        if is_other_kind or len(data) != 33:
            raise (UnsupportedKey if is_other_kind else ValueError)(
                f"the key of {name[:80]} is not Ed25519, the one kind that Arke checks"
            )
        key = cls(check_name(name), data[0], data[1:])
        if key.key_id.hex() != key_id:
            raise ValueError(f"the key of {name[:80]} does not match its ID, so it is mistyped")
        return key

    @property
    def key_id(self) -> bytes:
        return hashlib.sha256(f"{self.name}\n".encode() + self._material).digest()[:4]

    @property
    def _material(self) -> bytes:
        return bytes([self.kind]) + self.public

    def __str__(self) -> str:
        return f"{self.name}+{self.key_id.hex()}+{to_base64(self._material)}"

    def signature_on(self, note: Note) -> Signature | None:
        """Return this key's signature, if the note has one.

        Raise if one names this key and is false.
        """
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        own = [s for s in note.signatures if (s.name, s.key_id) == (self.name, self.key_id)]
        for signature in own:
            text, data = note.text, signature.data
            if self.kind == COSIGNATURE:
                text, data = f"cosignature/v1\ntime {time_of(signature)}\n{text}", data[8:]
            try:
                Ed25519PublicKey.from_public_bytes(self.public).verify(data, text.encode())
            except InvalidSignature:
                raise ValueError(f"the signature of {self.name} is not good") from None
        return own[0] if own else None


def time_of(cosignature: Signature) -> int:
    """Return a cosignature's time, in seconds since 1970."""
    if (seconds := int.from_bytes(cosignature.data[:8])) >= 2**63:
        raise ValueError(f"the signature of {cosignature.name} has no possible time")
    return seconds


class Signer:
    def __init__(self, name: str, seed: bytes) -> None:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        self._seed, self._key = seed, Ed25519PrivateKey.from_private_bytes(seed)
        public = self._key.public_key().public_bytes_raw()
        self.verifier = Verifier(check_name(name), ED25519, public)

    @classmethod
    def generate(cls, name: str) -> "Signer":
        return cls(name, secrets.token_bytes(32))

    @classmethod
    def parse(cls, text: str) -> "Signer":
        """Read a private key as Go's `note` package writes it. No error message quotes the key."""
        match text.split("+", 4):
            case ["PRIVATE", "KEY", name, key_id, encoded]:
                data = from_base64(encoded, "the key", 33)
                signer = cls(name, data[1:])
                if data[0] == ED25519 and signer.verifier.key_id.hex() == key_id:
                    return signer
        raise ValueError("it is not an Ed25519 key of the form PRIVATE+KEY+name+id+key")

    def secret(self) -> str:
        name, _, _ = key = self.verifier
        return f"PRIVATE+KEY+{name}+{key.key_id.hex()}+{to_base64(bytes([ED25519]) + self._seed)}"

    def sign(self, text: str) -> Note:
        key = self.verifier
        return Note(text, (Signature(key.name, key.key_id, self._key.sign(text.encode())),))
