"""The token with which a job's child calls the server. The catalog keeps only its digest."""

import hashlib
import secrets

_PREFIX = "arke_job_"


def new_token() -> str:
    return _PREFIX + secrets.token_hex(32)


def is_job_token(secret: str) -> bool:
    return secret.startswith(_PREFIX)


def digest_of_token(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
