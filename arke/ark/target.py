"""The URLs that ARKs lead to."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from arke.model import limits
from arke.model.errors import Invalid

_UNSAFE = re.compile("[\\s\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_ORIGIN = re.compile(r"https?://[^/?#\\]+(?=[/?#]|\Z)", re.IGNORECASE)
_VARIABLE = re.compile(r"\$?\{([^{}]*)\}")
_VARIABLES = ("pid", "scheme", "content", "prefix", "naan", "value")


def check_target(url: str) -> str:
    """Return the URL unchanged, if it is safe to redirect to."""
    if len(url) > limits.TARGET_CHARACTERS:
        raise Invalid(f"A target can be at most {limits.TARGET_CHARACTERS:,} characters long.")
    if _UNSAFE.search(url):
        raise Invalid("A target cannot hold a space, a line break or a control character.")
    try:
        parts = urlsplit(url)
        if _ORIGIN.match(url) and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise Invalid(f"The target {url[:80]!r} must be an http or https URL with a host.")


def is_target(value: object) -> bool:
    try:
        return isinstance(value, str) and bool(check_target(value))
    except Invalid:
        return False


def extend(url: str, rest: str, query: str = "") -> str:
    """Pass on the rest of an ARK and its query: before any fragment, and never into the host."""
    if not (rest or query):
        return url
    url, mark, fragment = url.partition("#")
    if rest.startswith(".") and _ORIGIN.fullmatch(url):
        url += "/"
    url += rest.removeprefix("/") if url.endswith("/") else rest
    if query:
        url += ("&" if "?" in url else "?") + query
    return url + mark + fragment


def check_pattern(pattern: str) -> str:
    for name in _VARIABLE.findall(pattern):
        if name not in _VARIABLES:
            known = ", ".join(_VARIABLES)
            raise Invalid(f"The route pattern has no variable {name[:40]!r}. Use one of {known}.")
    if re.search("[{}]", _VARIABLE.sub("", pattern)):
        raise Invalid("The route pattern has an unmatched brace.")
    origin = _ORIGIN.match(pattern)
    if origin and re.search(r"\{(pid|content|value)\}", origin[0]):
        raise Invalid("A route pattern cannot put the name in its host. Put a '/' before it.")
    check_target(_VARIABLE.sub("x", pattern))
    return pattern


def fill(pattern: str, naan: str, value: str) -> str:
    """Follow a route pattern. One with no variable gets the whole ARK appended."""
    pid = f"ark:{naan}/{value}"
    if not _VARIABLE.search(pattern):
        return pattern + ("/" if _ORIGIN.fullmatch(pattern) else "") + pid
    values = dict(zip(_VARIABLES, (pid, "ark", f"{naan}/{value}", naan, naan, value), strict=True))
    return _VARIABLE.sub(lambda found: values[found[1]], pattern)


Target = Annotated[str, AfterValidator(check_target)]
Pattern = Annotated[str, AfterValidator(check_pattern)]
