"""Times, as whole milliseconds since 1970 and as ISO 8601 text."""

import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from arke.model.errors import Invalid

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def now() -> int:
    return time.time_ns() // 1_000_000


def to_datetime(millis: int) -> datetime:
    return _EPOCH + millis * _MILLISECOND


def from_datetime(moment: datetime) -> int:
    """A time with no zone is UTC."""
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MILLISECOND


@lru_cache(4)  # the writes of a batch share a few milliseconds
def to_text(millis: int) -> str:
    return to_datetime(millis).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@lru_cache(4)
def from_text(text: str) -> int:
    try:
        return from_datetime(datetime.fromisoformat(text.upper()))
    except ValueError:
        example = "2025-10-09T22:33:45.746Z"
        raise Invalid(f"{text[:80]!r} is not an ISO 8601 time, such as {example}") from None
