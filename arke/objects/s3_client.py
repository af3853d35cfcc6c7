"""An obstore client that knows only what it is told, and requests that end in time."""

import asyncio
import os
import re
import threading
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from obstore import exceptions
from obstore.store import S3Store

from arke.objects.errors import Away, Changed, Full, ObjectError, Refused
from arke.proxy import proxy_for

T = TypeVar("T")
SECONDS = 15.0
"""How long a request may take, besides the time for its bytes at the slowest speed."""
PAUSES = (0.1, 0.5, 2.0)
_SLOWEST = 50_000
"""In bytes a second."""
_FULL = re.compile(r"Quota|StorageFull|Insufficient ?Storage|CapExceeded|cap exceeded", re.I)
_building = threading.Lock()


@dataclass(frozen=True)
class Service:
    endpoint: str
    region: str
    key_id: str = field(repr=False)
    secret: str = field(repr=False)
    token: str = field(repr=False)


@lru_cache(32)
def client(service: Service, bucket: str, is_signed: bool = True) -> S3Store:
    if not (service.key_id and service.secret and service.endpoint):
        raise Refused(f"s3://{bucket} has no keys.")  # obstore would ask a metadata address
    config: Any = {
        "endpoint": service.endpoint,
        "region": service.region,
        "access_key_id": service.key_id,
        "secret_access_key": service.secret,
        "checksum_algorithm": "sha256",  # a bucket with locks takes no write without one
        "disable_bulk_delete": True,
        "skip_signature": not is_signed,
    } | ({"session_token": service.token} if service.token else {})
    options: Any = {"allow_http": service.endpoint.startswith("http:"), "timeout": "1day"}
    if proxy := proxy_for(service.endpoint):
        options["proxy_url"] = proxy.url
    # obstore fills in whatever it is not told from the variables, and has no way to say no.
    with _building:
        hidden = [n for n in os.environ if n.startswith("AWS_") or n.lower().endswith("_proxy")]
        for name in hidden:
            os.unsetenv(name)
        try:
            return S3Store(
                bucket, config=config, client_options=options, retry_config={"max_retries": 0}
            )
        finally:
            for name in hidden:
                os.putenv(name, os.environ[name])


def time_for(size: int) -> float:
    return SECONDS + size / _SLOWEST


async def request(
    place: str, send: Callable[[], Awaitable[T]], pauses: Sequence[float] | None = None
) -> T | None:
    """Send it again while the service is away. None if there is no such object."""
    timeouts = 0
    for pause in (*(PAUSES if pauses is None else pauses), None):
        try:
            return await send()
        except TimeoutError:
            failure: ObjectError = Away(f"{place} does not answer in time.")
            timeouts += 1
        except (exceptions.BaseError, OSError) as error:
            if isinstance(error, FileNotFoundError) and "NoSuchBucket" not in str(error):
                return None
            failure = _explain(place, error)
        except Away as error:
            failure = error
        if pause is None or timeouts == 2 or not isinstance(failure, Away):
            break
        await asyncio.sleep(pause)
    raise failure


def _explain(place: str, error: Exception) -> ObjectError:
    """A service's own words are left out but for their code, since they may quote the key's id."""
    text = str(error)
    status = int(found[1]) if (found := re.search(r"status code: (\d{3})", text)) else 0
    code = found[1] if (found := re.search(r"<Code>([\w.]{1,60})</Code>", text)) else ""
    said = code or f"status {status}"
    if isinstance(error, exceptions.AlreadyExistsError | exceptions.PreconditionError):
        return Changed(f"Another writer has changed {place}.")
    if code == "NoSuchBucket":
        return Away(f"The bucket of {place} does not exist.")
    if status == 507 or _FULL.search(text.partition("<Code>")[2]):
        return Full(f"{place} is full ({said}).")
    if status in (401, 403):
        return Refused(f"{place} refuses ({said}). Check the keys, and what they may do.")
    if status in (408, 409, 429) or (status >= 500 and status != 501) or code == "RequestTimeout":
        return Away(f"{place} is failing or busy ({said}).")
    if status or "redirect" in text.lower():
        return Refused(f"{place} refuses the request ({said}). Check its endpoint and region.")
    if "certificate" in text.lower():
        return Away(f"The TLS certificate of {place} is not trusted.")
    return Away(f"{place} cannot be reached, or its answer was cut short.")
