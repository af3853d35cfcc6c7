"""age's X25519 keys, and the files that hold them."""

import codecs
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from arke import disk
from arke.model import clock
from arke.model.errors import Invalid
from arke.packs.errors import WrongKey as WrongKey

_SECRET, _PUBLIC = "age-secret-key-", "age"
_ALPHABET = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
_GENERATOR = (0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)
_LONGEST_FILE = 1 << 16


@dataclass(frozen=True)
class Identity:
    scalar: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "Identity":
        return cls(os.urandom(32))

    @classmethod
    def parse(cls, text: str) -> "Identity":
        if (scalar := _decode(_SECRET, text)) is None:
            raise Invalid("This is no age secret key, or it has a mistake in it.")
        return cls(scalar)

    @property
    def secret(self) -> str:
        return _encode(_SECRET, self.scalar).upper()

    @property
    def private_key(self) -> X25519PrivateKey:
        return X25519PrivateKey.from_private_bytes(self.scalar)

    @property
    def recipient(self) -> str:
        return _encode(_PUBLIC, self.private_key.public_key().public_bytes_raw())


@dataclass(frozen=True)
class Keys:
    """Reading takes any one identity. Writing encrypts to all the recipients."""

    identities: Sequence[Identity] = ()
    recipients: Sequence[str] = ()


def parse_recipient(text: str) -> str:
    """A public key in its usual spelling."""
    return _encode(_PUBLIC, public_key(text).public_bytes_raw())


def public_key(recipient: str) -> X25519PublicKey:
    try:
        key = X25519PublicKey.from_public_bytes(_decode(_PUBLIC, recipient) or b"")
        X25519PrivateKey.generate().exchange(key)  # refuses the points that would hide nothing
    except ValueError:
        raise Invalid("This is no age public key (age1…), or it has a mistake in it.") from None
    return key


def read_key_file(path: Path) -> list[Identity]:
    try:
        with path.open("rb") as file:
            data = file.read(_LONGEST_FILE)
    except OSError as error:
        raise Invalid(f"The key file {path} cannot be read: {error.strerror}.") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if text.startswith(("age-encryption.org/", "-----BEGIN AGE")):
        raise Invalid(f"The key file {path} is itself encrypted. Open it with `age -d` first.")
    identities = []
    for number, line in enumerate(text.splitlines(), 1):
        if (key := line.partition("#")[0].strip()).lower().startswith(_SECRET):
            try:
                identities.append(Identity.parse("".join(key.split())))
            except Invalid:
                raise Invalid(f"The key on line {number} of {path} has a mistake in it.") from None
    if not identities:
        raise Invalid(f"{path} holds no secret key: no line starts with AGE-SECRET-KEY-1.")
    return identities


def write_key_file(path: Path, identity: Identity) -> None:
    """Write it as `age-keygen` does, and never over another file."""
    created = clock.to_text(clock.now())[:19]
    text = f"# created: {created}Z\n# public key: {identity.recipient}\n{identity.secret}\n"
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with open(descriptor, "w") as file:
                file.write(text)
            disk.sync(path)
            disk.sync(path.absolute().parent)
        except OSError:
            path.unlink()
            raise
    except OSError as error:
        raise Invalid(f"The key file {path} cannot be written: {error.strerror}.") from None


def _encode(prefix: str, key: bytes) -> str:
    """Bech32, for 32 bytes: 52 digits of five bits, and six of checksum."""
    number = int.from_bytes(key) << 4
    digits = [number >> shift & 31 for shift in range(255, -1, -5)]
    spread = [ord(letter) >> 5 for letter in prefix] + [0] + [ord(letter) & 31 for letter in prefix]
    check = 1
    for value in [*spread, *digits, 0, 0, 0, 0, 0, 0]:
        top, check = check >> 25, (check & 0x1FFFFFF) << 5 ^ value
        for bit, term in enumerate(_GENERATOR):
            check ^= term * (top >> bit & 1)
    digits += [(check ^ 1) >> shift & 31 for shift in range(25, -1, -5)]
    return f"{prefix}1" + "".join(_ALPHABET[digit] for digit in digits)


def _decode(prefix: str, text: str) -> bytes | None:
    text, number = text.strip().lower(), 0
    for letter in text[len(prefix) + 1 :][:52]:
        number = number << 5 | _ALPHABET.find(letter) & 31
    key = (number >> 4).to_bytes(32)
    return key if _encode(prefix, key) == text else None
