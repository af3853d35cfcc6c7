"""Talking to the provider, by the authorization code flow with PKCE.

Nothing of the provider's is cached. Signing in is rare, and so a new key counts at once, and a
withdrawn one no longer does.
"""

import asyncio
import logging
from base64 import b64encode
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any, NamedTuple, TypeVar
from urllib.parse import quote_plus, urlencode

import aiohttp
from pydantic import BaseModel, Field, ValidationError

from arke.archive.single_sign_on import id_token
from arke.archive.single_sign_on.attempt import Attempt
from arke.load.limiter import ConcurrencyLimiter, end_turn
from arke.model.errors import Invalid, SignOnError, Unauthorized
from arke.proxy import proxy_for
from arke.settings import SecureUrl, Settings

logger = logging.getLogger(__name__)

M = TypeVar("M", bound=BaseModel)

_SECONDS, _REPLY_BYTES = 10, 1 << 20
_TALKS = ConcurrencyLimiter(16, most_waiting=64, busy_with="others who are signing in")


class Identity(NamedTuple):
    issuer: str
    subject: str
    verified_email: str | None


class _Configuration(BaseModel):
    issuer: str
    authorization_endpoint: SecureUrl
    token_endpoint: SecureUrl
    jwks_uri: SecureUrl
    userinfo_endpoint: SecureUrl | None = None
    token_endpoint_auth_methods_supported: list[str] = ["client_secret_basic"]


class _Tokens(BaseModel):
    id_token: str
    access_token: Annotated[str, Field(pattern="^[ -~]+$")]


class _Keys(BaseModel):
    keys: Annotated[list[dict[str, Any]], Field(max_length=100)]


class _UserInfo(BaseModel):
    sub: str
    email: Any = None
    email_verified: Any = None

    @property
    def verified_email(self) -> str | None:
        is_verified = self.email_verified is True or self.email_verified == "true"
        return self.email if is_verified and isinstance(self.email, str) else None


class _OAuthError(BaseModel):
    error: Annotated[str, Field(pattern="^[a-z_]{1,40}$")]


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator["Provider"]:
    """A provider that hangs holds up only those who are signing in through it."""
    end_turn()
    try:
        async with (
            asyncio.timeout(_SECONDS),
            _TALKS.turn(),
            aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as session,
        ):
            address = f"{(settings.oidc_issuer or '').rstrip('/')}/.well-known/openid-configuration"
            found = await _fetch(session, _Configuration, "its configuration", address)
            if found.issuer != settings.oidc_issuer:
                raise _fault(f"calls itself {found.issuer[:200]!r}, unlike this archive's setting")
            yield Provider(settings, session, found)
    except TimeoutError:
        raise _fault(f"did not answer within {_SECONDS} seconds") from None


class Provider:
    def __init__(
        self, settings: Settings, session: aiohttp.ClientSession, configuration: _Configuration
    ) -> None:
        self._session, self._configuration = session, configuration
        self._id, self._secret = settings.oidc_client_id or "", settings.oidc_client_secret or ""

    def authorization_url(self, attempt: Attempt, redirect_uri: str) -> str:
        endpoint = self._configuration.authorization_endpoint
        query = {
            "response_type": "code",
            "scope": "openid email",
            "client_id": self._id,
            "redirect_uri": redirect_uri,
            "state": attempt.state,
            "nonce": attempt.nonce,
            "code_challenge": attempt.code_challenge,
            "code_challenge_method": "S256",
        }
        return f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}"

    async def identify(self, attempt: Attempt, code: str, redirect_uri: str) -> Identity:
        """Who the provider says has signed in."""
        known, session = self._configuration, self._session
        tokens = await self._redeem(attempt, code, redirect_uri)
        keys = (await _fetch(session, _Keys, "its keys", known.jwks_uri)).keys
        claims = id_token.checked_claims(
            tokens.id_token, keys, known.issuer, self._id, attempt.nonce
        )
        user = _UserInfo.model_validate(claims)
        if known.userinfo_endpoint and None in (user.email, user.email_verified):
            bearer = {"Authorization": f"Bearer {tokens.access_token}"}
            user = await _fetch(session, _UserInfo, "your address", known.userinfo_endpoint, bearer)
            if user.sub != claims["sub"]:
                raise _fault("gave the address of someone else")
        return Identity(known.issuer, user.sub, user.verified_email)

    async def _redeem(self, attempt: Attempt, code: str, redirect_uri: str) -> _Tokens:
        known, headers = self._configuration, {}
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": redirect_uri,
            "code_verifier": attempt.code_verifier,
        }
        if "client_secret_basic" in known.token_endpoint_auth_methods_supported:
            pair = f"{quote_plus(self._id)}:{quote_plus(self._secret)}"
            headers["Authorization"] = f"Basic {b64encode(pair.encode()).decode()}"
        else:
            form |= {"client_id": self._id, "client_secret": self._secret}
        return await _fetch(self._session, _Tokens, "a token", known.token_endpoint, headers, form)


async def _fetch(
    session: aiohttp.ClientSession,
    kind: type[M],
    what: str,
    url: str,
    headers: dict[str, str] | None = None,
    form: dict[str, str] | None = None,
) -> M:
    data, proxy = bytearray(), proxy_for(url)
    try:
        async with session.request(
            "POST" if form else "GET",
            url,
            data=form,
            headers={"Accept": "application/json", **(headers or {})},
            allow_redirects=False,
            proxy=proxy.url if proxy else None,
        ) as reply:
            async for piece in reply.content.iter_any():
                data += piece
                if len(data) > _REPLY_BYTES:
                    raise _fault(f"sent over {_REPLY_BYTES >> 20} MiB when asked for {what}")
    except aiohttp.ClientSSLError:
        raise _fault("has a TLS certificate or handshake that is not good") from None
    except (aiohttp.ClientError, OSError, ValueError):
        raise _fault(f"cannot be reached{' through the proxy' if proxy else ''}") from None
    if reply.status != 200:
        raise _refusal(what, reply.status, bytes(data))
    try:
        return kind.model_validate_json(data)
    except ValidationError as error:
        cause = Invalid.explaining(error).message
        raise _fault(f"gave a wrong reply when asked for {what} ({cause})") from None


def _refusal(what: str, status: int, reply: bytes) -> Unauthorized | SignOnError:
    try:
        code = _OAuthError.model_validate_json(reply).error
    except ValidationError:
        code = f"HTTP {status}"
    if code == "invalid_grant":
        return Unauthorized("The sign-on provider's code has expired or was used. Try again.")
    if code == "invalid_client":
        return _fault("does not accept this archive's client id and secret")
    return _fault(f"answered {code} when asked for {what}")


def _fault(cause: str) -> SignOnError:
    logger.warning("The sign-on provider %s.", cause)
    return SignOnError(f"The sign-on provider {cause}. Try again later, or use your password.")
