"""The errors that Arke reports. Each message names the cause and says what to do."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from pydantic import ValidationError


class ArkeError(Exception):
    code: ClassVar[str] = "INTERNAL_ERROR"
    status: ClassVar[int] = 500

    def __init__(self, message: str, /, **details: Any) -> None:
        super().__init__(message)
        self.message = message
        self.details = details


class Invalid(ArkeError, ValueError):
    code, status = "VALIDATION_ERROR", 400

    @classmethod
    def explaining(cls, error: ValidationError, *place: str) -> "Invalid":
        """An error that lists which fields are wrong, and how."""
        faults = []
        for fault in error.errors(include_url=False, include_input=False)[:20]:
            path = [str(step)[:80] for step in (*place, *fault["loc"]) if step != "[key]"]
            unknown = fault["type"] == "extra_forbidden"
            text = "unknown field" if unknown else fault["msg"].removeprefix("Value error, ")
            faults.append({"field": ".".join(path), "message": text})
        lines = (": ".join(filter(None, fault.values())) for fault in faults)
        return cls("; ".join(lines), faults=faults)


class Unauthorized(ArkeError):
    code, status = "UNAUTHORIZED", 401


class Forbidden(ArkeError):
    code, status = "FORBIDDEN", 403


class NotFound(ArkeError):
    code, status = "NOT_FOUND", 404


class MethodNotAllowed(ArkeError):
    code, status = "METHOD_NOT_ALLOWED", 405


class Conflict(ArkeError):
    code, status = "CONFLICT", 409


class CasFailure(ArkeError):
    code, status = "CAS_FAILURE", 409


class WouldOpen(ArkeError):
    code, status = "WOULD_OPEN", 409


class Withdrawn(ArkeError):
    code, status = "WITHDRAWN", 410


class Destroyed(ArkeError):
    code, status = "DESTROYED", 410


class UnsupportedVersion(ArkeError):
    code, status = "UNSUPPORTED_VERSION", 412


class TooLarge(ArkeError):
    code, status = "TOO_LARGE", 413


class UnsupportedMediaType(ArkeError):
    code, status = "UNSUPPORTED_MEDIA_TYPE", 415


class KeyReused(ArkeError):
    code, status = "IDEMPOTENCY_KEY_REUSED", 422


class Busy(ArkeError):
    code, status = "BUSY", 429


class NodeError(ArkeError):
    code, status = "IPFS_ERROR", 503


class CatalogError(ArkeError):
    code, status = "CATALOG_ERROR", 503


class SignOnError(ArkeError):
    code, status = "SIGN_ON_ERROR", 503


class NotSigned(ArkeError):
    code, status = "NOT_SIGNED", 503


class StillStoring(ArkeError):
    code, status = "STILL_STORING", 503


class OnHold(ArkeError):
    code, status = "ON_HOLD", 503


class NoSpace(ArkeError):
    code, status = "NO_SPACE", 507


BY_CODE = {kind.code: kind for kind in ArkeError.__subclasses__()} | {ArkeError.code: ArkeError}


def is_fatal(error: Exception) -> bool:
    """Whether it would meet every item of a run alike: an outage, a full disk, or a wrong key."""
    return isinstance(error, ArkeError) and (error.status >= 500 or error.status in (401, 429))


def raise_if_fatal(error: Exception) -> None:
    if is_fatal(error):
        raise error


@contextmanager
def suppress_unless_fatal() -> Iterator[None]:
    """Ignore a refusal that may be the fault of one item."""
    try:
        yield
    except ArkeError as error:
        raise_if_fatal(error)
