"""The age v1 format (c2sp.org/age) with X25519 recipients. Any chunk can be read alone."""

import base64
import hmac
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

from arke.packs.errors import Damaged, WrongKey
from arke.packs.keys import Identity, public_key

MAGIC = b"age-encryption.org/v1\n"
CHUNK = 1 << 16
TAG = 16
SEALED_CHUNK = CHUNK + TAG
LONGEST_HEADER = 1 << 16
_LABEL = b"age-encryption.org/v1/X25519"
_STANZA = rb"-> ([ -~]+)\n((?:[A-Za-z0-9+/]{64}\n)*[A-Za-z0-9+/]{0,63})\n"
_HEADER = re.compile(
    rb"(?P<signed>%b(?:%b)+---) (?P<mac>[A-Za-z0-9+/]{43})\n" % (re.escape(MAGIC), _STANZA)
)


class Encryptor:
    """A file is `header`, then what each `update` gives, then what `finish` gives."""

    def __init__(self, recipients: Sequence[str]) -> None:
        if not recipients:
            raise ValueError("there is no key to encrypt to")
        file_key, nonce = os.urandom(16), os.urandom(16)
        stanzas = (_wrap(file_key, public_key(each)) for each in dict.fromkeys(recipients))
        signed = MAGIC + b"".join(stanzas) + b"---"
        self.header = b"%b %b\n%b" % (signed, _mac(file_key, signed), nonce)
        self.key = _derive(file_key, nonce, b"payload")
        self._cipher = ChaCha20Poly1305(self.key)
        self._count, self._rest = 0, b""

    def update(self, *parts: bytes) -> bytes:
        data = memoryview(b"".join([self._rest, *parts]))
        whole = max(0, len(data) - 1) // CHUNK * CHUNK  # the last chunk is sealed differently
        self._rest = bytes(data[whole:])
        return b"".join([self._seal(data[at : at + CHUNK]) for at in range(0, whole, CHUNK)])

    def finish(self) -> bytes:
        return self._seal(memoryview(self._rest), last=True)

    def _seal(self, chunk: memoryview, last: bool = False) -> bytes:
        self._count += 1
        return self._cipher.encrypt(_nonce(self._count - 1, last), chunk, None)


def encrypt(data: bytes, recipients: Sequence[str]) -> bytes:
    encryptor = Encryptor(recipients)
    return encryptor.header + encryptor.update(data) + encryptor.finish()


def decrypt(data: bytes, identities: Sequence[Identity]) -> bytes:
    key, start = open_header(data, identities)
    plain, is_sound = open_chunks(key, data[start:], 0, last_chunk(len(data) - start))
    if not is_sound:
        raise Damaged("An encrypted file is damaged or cut short.")
    return plain


def open_header(data: bytes, identities: Sequence[Identity]) -> tuple[bytes, int]:
    """The key of a file's chunks, and where they start."""
    header = _HEADER.match(data[:LONGEST_HEADER])
    if header and len(data) >= header.end() + 16:
        file_key = next(_unwrap(header["signed"], identities), None)
        if file_key is None:
            raise WrongKey("This key does not open the file.")
        if hmac.compare_digest(_mac(file_key, header["signed"]), header["mac"]):
            start = header.end() + 16
            return _derive(file_key, data[header.end() : start], b"payload"), start
    raise Damaged("The header of an encrypted file is damaged.")


def last_chunk(sealed_size: int) -> int:
    return max(0, sealed_size - 1) // SEALED_CHUNK


def open_chunks(key: bytes, sealed: bytes, first: int, last: int) -> tuple[bytes, bool]:
    """Decrypt a run of chunks that starts with number `first`, in a file that ends with `last`.

    Also says whether all were sound. One that is not is decrypted all the same, so that damage
    spoils only the bytes under it. Trust nothing of such a run that no hash vouches for.
    """
    cipher, view, parts, is_sound = ChaCha20Poly1305(key), memoryview(sealed), [], bool(sealed)
    for number, at in enumerate(range(0, len(view), SEALED_CHUNK), first):
        chunk, nonce = view[at : at + SEALED_CHUNK], _nonce(number, number == last)
        try:
            parts.append(cipher.decrypt(nonce, chunk, None))
        except InvalidTag:
            stream = Cipher(algorithms.ChaCha20(key, (1).to_bytes(4, "little") + nonce), None)
            parts.append(stream.decryptor().update(chunk[:CHUNK]))
            is_sound = False
    return b"".join(parts), is_sound


def _wrap(file_key: bytes, recipient: X25519PublicKey) -> bytes:
    ephemeral = X25519PrivateKey.generate()
    share = ephemeral.public_key().public_bytes_raw()
    key = _derive(ephemeral.exchange(recipient), share + recipient.public_bytes_raw(), _LABEL)
    body = ChaCha20Poly1305(key).encrypt(bytes(12), file_key, None)
    return b"-> X25519 %b\n%b\n" % (_base64(share), _base64(body))


def _unwrap(header: bytes, identities: Sequence[Identity]) -> Iterator[bytes]:
    for arguments, body in re.findall(_STANZA, header):
        kind, _, argument = arguments.partition(b" ")
        for identity in identities if kind == b"X25519" and len(body) == 43 else ():
            with suppress(ValueError, InvalidTag):
                share, ours = base64.b64decode(argument + b"=", validate=True), identity.private_key
                secret = ours.exchange(X25519PublicKey.from_public_bytes(share))
                key = _derive(secret, share + ours.public_key().public_bytes_raw(), _LABEL)
                yield ChaCha20Poly1305(key).decrypt(bytes(12), base64.b64decode(body + b"="), None)


def _derive(secret: bytes, salt: bytes, label: bytes) -> bytes:
    """HKDF-SHA-256, for one block of output."""
    return hmac.digest(hmac.digest(salt, secret, "sha256"), label + b"\x01", "sha256")


def _mac(file_key: bytes, signed: bytes) -> bytes:
    return _base64(hmac.digest(_derive(file_key, b"", b"header"), signed, "sha256"))


def _nonce(number: int, last: bool) -> bytes:
    return number.to_bytes(11) + bytes([last])


def _base64(data: bytes) -> bytes:
    return base64.b64encode(data).rstrip(b"=")
