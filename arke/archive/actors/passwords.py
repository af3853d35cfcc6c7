"""Passwords: what will do as one, and their Argon2id hashes."""

import asyncio
import unicodedata
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from arke.load import capacity
from arke.load.limiter import end_turn
from arke.load.readers import is_reader
from arke.model.errors import Invalid

SHORTEST, LONGEST = 12, 1000

# RFC 9106's second recommendation, but in one lane, so that a hash takes only one core.
_KIB, _PASSES = 64 << 10, 3
_NOBODYS_HASH = f"$argon2id$v=19$m={_KIB},t={_PASSES},p=1${'A' * 22}${'A' * 43}"
# A hash goes on if its request is cut off, so the limiter alone would not bound the memory.
_THREAD = ThreadPoolExecutor(1, "passwords")


@asynccontextmanager
async def turn(goes_first: bool) -> AsyncIterator[None]:
    """Wait to hash. Those that go first have a queue of their own, which strangers cannot fill."""
    end_turn()
    before = is_reader.set(not goes_first)
    try:
        async with capacity.PASSWORD_HASHES.turn():
            yield
    finally:
        is_reader.reset(before)


def check_new(password: str, email: str) -> None:
    if len(password) > LONGEST or len(normal := _normal(password)) < SHORTEST:
        raise Invalid(f"A password has from {SHORTEST} to {LONGEST:,} characters.")
    if len(set(normal)) < 4 or normal.strip().lower() == email:
        raise Invalid("That password is too easy to guess. A few unrelated words make a good one.")


async def hash_of(password: str) -> str:
    async with turn(goes_first=True):
        return await asyncio.get_running_loop().run_in_executor(_THREAD, _hash, password)


async def matches(hashed: str | None, password: str) -> bool:
    """Call it within a `turn`. With no hash it does the same work, so its time tells nothing."""
    loop = asyncio.get_running_loop()
    return await loop.run_in_executor(_THREAD, _verify, hashed or _NOBODYS_HASH, password)


def _hash(password: str) -> str:
    from argon2 import PasswordHasher

    return PasswordHasher(_PASSES, _KIB, parallelism=1).hash(_normal(password))


def _verify(hashed: str, password: str) -> bool:
    from argon2 import PasswordHasher
    from argon2.exceptions import VerifyMismatchError

    try:
        # One that is too long can match nothing, and is not worth normalizing.
        return PasswordHasher().verify(hashed, _normal(password * (len(password) <= LONGEST)))
    except VerifyMismatchError:
        return False


def _normal(password: str) -> str:
    """Two keyboards may spell one letter differently."""
    return unicodedata.normalize("NFKC", password)
