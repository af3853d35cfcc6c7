"""One attempt to sign in, which only the browser that began it can finish."""

import hashlib
import secrets
from base64 import urlsafe_b64encode
from typing import NamedTuple

from arke.model import clock

SECONDS = 15 * 60


class Attempt(NamedTuple):
    """The browser keeps `secret`, and all else follows from it. So any server can finish it."""

    secret: str

    @classmethod
    def begin(cls) -> "Attempt":
        return cls(f"{clock.now() + SECONDS * 1000}-{secrets.token_hex(32)}")

    @property
    def expires(self) -> int:
        text = self.secret.partition("-")[0]
        return int(text) if text.isascii() and text.isdigit() and len(text) < 16 else 0

    @property
    def state(self) -> str:
        return _digest(f"state {self.secret}")

    @property
    def nonce(self) -> str:
        return _digest(f"nonce {self.secret}")

    @property
    def code_verifier(self) -> str:
        return _digest(f"verifier {self.secret}")

    @property
    def code_challenge(self) -> str:
        return _digest(self.code_verifier)


def _digest(text: str) -> str:
    digest = hashlib.sha256(text.encode(errors="replace")).digest()
    return urlsafe_b64encode(digest).decode().rstrip("=")
