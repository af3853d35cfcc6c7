"""Checking an ID token, as section 3.1.3.7 of OpenID Connect Core asks."""

import warnings
from typing import Any

from arke.model import clock
from arke.model.errors import Unauthorized

_ALGORITHMS = [f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_ALGORITHMS += ["EdDSA", "Ed25519"]
_CLOCK_SKEW_SECONDS = 60
_HEADER_BYTES = 16 << 10


def checked_claims(
    token: str, keys: list[dict[str, Any]], issuer: str, client_id: str, nonce: str
) -> dict[str, Any]:
    claims, now = _signed_claims(token, keys), clock.now() / 1000
    subject, end, start = claims.get("sub"), claims.get("exp"), claims.get("nbf", claims.get("iat"))
    if claims.get("iss") != issuer:
        raise _refusal("is from another issuer")
    if claims.get("aud") not in (client_id, [client_id]) or claims.get("azp") not in (
        None,
        client_id,
    ):
        raise _refusal("is meant for another client")
    if not (isinstance(end, int | float) and end > now - _CLOCK_SKEW_SECONDS):
        raise _refusal("has expired")
    if not (isinstance(start, int | float) and start < now + _CLOCK_SKEW_SECONDS):
        raise _refusal("is not valid yet")
    if claims.get("nonce") != nonce:
        raise _refusal("belongs to another attempt to sign in")
    if not (isinstance(subject, str) and 0 < len(subject) <= 255 and subject.isprintable()):
        raise _refusal("names nobody")
    return claims


def _signed_claims(token: str, keys: list[dict[str, Any]]) -> dict[str, Any]:
    """Each key is tried by itself, so one of an unknown kind does not spoil the others."""
    from joserfc import jwk, jws, jwt
    from joserfc.errors import JoseError, SecurityWarning

    registry = jws.JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
    registry.max_header_length = _HEADER_BYTES  # a header may hold a certificate
    with warnings.catch_warnings(action="ignore", category=SecurityWarning):  # of the name EdDSA
        for key in keys:
            try:
                return jwt.decode(token, jwk.import_key(key), registry=registry).claims
            except (JoseError, ValueError, TypeError, LookupError, RecursionError):
                continue
    raise _refusal("is not signed with any of its keys")


def _refusal(fault: str) -> Unauthorized:
    return Unauthorized(f"The sign-on provider's token {fault}, so you were not signed in.")
