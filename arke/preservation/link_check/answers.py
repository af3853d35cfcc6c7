"""The outcome of one request, and what it says about a link."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import Literal

Result = Literal["alive", "moved", "dead", "unknown"]

PERMANENT = (301, 308)
REDIRECTS = (*PERMANENT, 302, 303, 307)
TIMED_OUT = "no answer in time"
NO_SUCH_HOST = "no such host"
PRIVATE = "a private address, which is not followed from a public one"


@dataclass(frozen=True, slots=True)
class LinkAnswer:
    """An HTTP status, or the `fault` that prevented one. `wait` is Retry-After, in seconds."""

    status: int = 0
    location: str = ""
    wait: float | None = None
    is_public: bool = False
    fault: str = ""

    @property
    def result(self) -> Result:
        """A link is dead only on 404, 410 or an unknown host.

        Any failure that may be temporary, or that a person might get past, is unknown.
        """
        if 200 <= self.status < 300:
            return "alive"
        is_denied = self.status in (404, 410) and not self.wait
        return "dead" if is_denied or self.fault == NO_SUCH_HOST else "unknown"

    @property
    def asks_to_retry(self) -> bool:
        is_refusal = self.status >= 400 and self.result == "unknown"
        return self.status == 429 or (is_refusal and self.wait is not None)

    def __str__(self) -> str:
        return self.fault or f"HTTP {self.status} {responses.get(self.status, '')}".strip()


@dataclass(frozen=True, slots=True)
class LinkFinding:
    """The verdict on a link. `new_url` is given only if it is safe to rebind the ARK to it."""

    result: Result
    detail: str
    new_url: str | None = None


def retry_after(headers: Mapping[str, str], now: float) -> float | None:
    """The seconds that a reply asks us to wait. A date is compared with the server's own clock."""
    asked = headers.get("Retry-After", "").strip()
    if asked.isascii() and asked.isdigit():
        return float(asked)
    if (then := _moment(asked)) is None:
        return None
    return max(0, then - (_moment(headers.get("Date", "")) or now))


def _moment(date: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
