"""Where objects are kept, with all that it takes to reach them."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from urllib.parse import urlsplit

from arke.model.errors import Invalid
from arke.objects.folder import FolderObjects
from arke.objects.protocol import ObjectStore

_S3 = re.compile(r"s3://([A-Za-z0-9][\w.-]{1,254})((?:/[\w!.*'()=+,@ -]+)*)/*", re.ASCII)
_OF_COPY = "ARKE_COPY_"
_VISIBLE = re.compile(r"[!-~]*")


@dataclass(frozen=True)
class Address:
    location: str
    """An absolute path, or s3://bucket/prefix."""
    endpoint: str = ""
    region: str = ""
    key_id: str = field(default="", repr=False)
    secret: str = field(default="", repr=False)
    token: str = field(default="", repr=False)

    @classmethod
    def parse(cls, text: str, environ: Mapping[str, str]) -> "Address":
        """This is the only time that the AWS_* variables are read."""
        if not re.match(r"[A-Za-z][A-Za-z0-9+.-]*://|s3:", text):
            if not text.strip() or not text.isprintable():
                raise Invalid("Give a folder, or an address such as s3://bucket/prefix.")
            return cls(os.path.abspath(os.path.expanduser(text)))
        if not _S3.fullmatch(text) or {".", ".."} & set(text.split("/")):
            # The text is left out, since people put passwords into addresses.
            raise Invalid(
                "An address is a folder or s3://bucket/prefix, in plain letters and digits. "
                "Give the service in AWS_ENDPOINT_URL, and its keys in AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY."
            )
        key_id = _variable(environ, "AWS_ACCESS_KEY_ID")
        secret = _variable(environ, "AWS_SECRET_ACCESS_KEY")
        if not (key_id and secret):
            raise Invalid(f"{text} needs keys: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.")
        region = _variable(environ, "AWS_REGION", "AWS_DEFAULT_REGION") or "us-east-1"
        if not re.fullmatch(r"[\w-]+", region):
            raise Invalid("AWS_REGION must be a region's name, such as eu-west-1.")
        endpoint = _variable(environ, "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
        endpoint = _endpoint(endpoint or f"https://s3.{region}.amazonaws.com")
        token = _variable(environ, "AWS_SESSION_TOKEN")
        return cls(text.rstrip("/"), endpoint, region, key_id, secret, token)

    @classmethod
    def of_copy(cls, text: str, environ: Mapping[str, str]) -> "Address":
        """If any ARKE_COPY_AWS_* variable is set, those stand for all of AWS_*.

        So a copy can have its own keys, and the store's keys never go to the copy's service.
        """
        own = {
            name.removeprefix(_OF_COPY): value
            for name, value in environ.items()
            if name.startswith(f"{_OF_COPY}AWS_") and value
        }
        try:
            return cls.parse(text, own or environ)
        except Invalid as error:
            raise Invalid(error.message.replace("AWS_", f"{_OF_COPY * bool(own)}AWS_")) from None

    @classmethod
    def from_json(cls, text: str) -> "Address":
        return cls(**json.loads(text))

    def to_json(self) -> str:
        """It holds the secret key."""
        return json.dumps({name: value for name, value in asdict(self).items() if value})

    def __str__(self) -> str:
        return self.location

    @property
    def folder(self) -> Path | None:
        return None if self.location.startswith("s3://") else Path(self.location)

    @property
    def bucket(self) -> "Address":
        """The whole bucket that an S3 address lies in."""
        return replace(self, location="/".join(self.location.split("/")[:3]))

    def overlaps(self, other: "Address") -> bool:
        """Whether they are at one service, and one is the other or lies within it."""
        outer, inner = sorted((f"{self.location}/", f"{other.location}/"), key=len)
        return self.endpoint == other.endpoint and inner.startswith(outer)

    def open(self, marker: str, timeout: float | None = None) -> ObjectStore:
        """`marker` names the object that tells this place from an empty one. This does no I/O.

        With a `timeout`, a bucket's calls fail at once while its service is away.
        """
        if self.folder:
            return FolderObjects(self.folder, marker)
        from arke.objects.s3 import S3Objects
        from arke.objects.s3_client import Service

        service = Service(self.endpoint, self.region, self.key_id, self.secret, self.token)
        return S3Objects(self.location, service, marker, timeout)


def _variable(environ: Mapping[str, str], *names: str) -> str:
    for name in names:
        if value := environ.get(name, "").strip():
            if not _VISIBLE.fullmatch(value):
                raise Invalid(f"{name} holds a space, or a character that is not ASCII.")
            return value
    return ""


def _endpoint(text: str) -> str:
    try:
        url = urlsplit(text)
        if re.fullmatch(r"https?://[\w.:\[\]-]+[\w./~-]*", text) and url.hostname and url.port != 0:
            return text.rstrip("/")
    except ValueError:
        pass
    raise Invalid("AWS_ENDPOINT_URL must be an http:// or https:// URL, with no password in it.")
