"""The Knora form, `ark:/NAAN/1/PROJECT/RESOURCE[/VALUE][.TIMESTAMP]`, which needs no storage."""

import base64
import re
import string
import uuid
from typing import NamedTuple

from ulid import ULID

from arke.ark.qualifier import read_qualifier
from arke.ark.syntax import Ark
from arke.model.errors import Invalid
from arke.model.pi import Pi
from arke.model.version_selector import Selector

_BASE64URL = string.ascii_uppercase + string.ascii_lowercase + string.digits + "-_"
_PROJECT = re.compile("[0-9A-Fa-f]{4}")


class KnoraArk(NamedTuple):
    """Without a `project` the ARK names the repository. Without a `pi` it names the project."""

    project: str | None = None
    pi: Pi | None = None
    value: bytes | None = None
    selector: Selector | None = None


def check_digit(text: str) -> str:
    total = sum(weight * _BASE64URL.index(char) for weight, char in enumerate(reversed(text), 2))
    return _BASE64URL[-total % 64]


def _encode(identifier: bytes) -> str:
    text = base64.urlsafe_b64encode(identifier).decode().rstrip("=")
    return (text + check_digit(text)).replace("-", "=")


def _decode(written: str) -> bytes:
    text = written.replace("-", "").replace("=", "-")
    if not re.fullmatch("[A-Za-z0-9_-]{23}", text):
        raise Invalid(f"{written[:40]!r} is not 22 characters of base64url and a check digit.")
    identifier = base64.urlsafe_b64decode(f"{text[:-1]}==")
    if _encode(identifier) != text.replace("-", "="):
        raise Invalid(f"The check digit of {written} is wrong. Look for a mistyped character.")
    return identifier


def value_of(pi: Pi, label: str) -> bytes:
    return uuid.uuid5(ULID.from_str(pi).to_uuid(), label).bytes


def read_knora(ark: Ark) -> KnoraArk | None:
    """Return None if the ARK is not in the Knora form."""
    qualifier = read_qualifier(ark.segments[1:]) if ark.base.isdigit() else None
    if ark.name == "1":
        return KnoraArk()
    if not (qualifier and qualifier.path and _PROJECT.fullmatch(qualifier.path[0])):
        return None
    if ark.base != "1":
        raise Invalid(f"Format version {ark.base[:20]} of the Knora form is unknown. It must be 1.")
    project, *rest = qualifier.path
    if len(rest) > 2:
        raise Invalid("The Knora form ends after the project, the resource and one value.")
    resource, value = [*map(_decode, rest), None, None][:2]
    pi = Pi(str(ULID.from_bytes(resource))) if resource else None
    return KnoraArk(project.upper(), pi, value, qualifier.selector)


def write_knora(naan: str, project: str, pi: Pi, label: str | None, ts: str | None) -> str | None:
    """Return None if the PI needs more than 128 bits, which the Knora form cannot hold."""
    if pi[0] > "7":
        return None
    ark = f"ark:/{naan}/1/{project}/{_encode(ULID.from_str(pi).bytes)}"
    if label:
        ark += f"/{_encode(value_of(pi, label))}"
    return f"{ark}.{re.sub('[-:.]', '', ts)}" if ts else ark
