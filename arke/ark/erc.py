"""Electronic Resource Citations: what `?info` answers."""

import re
from typing import NamedTuple
from urllib.parse import quote

_BREAKS_A_FIELD = re.compile("[%\x00-\x1f\x7f-\x9f\u2028\u2029]")


class ErcKernel(NamedTuple):
    who: str | None
    what: str | None
    when: str | None
    where: str | None


def render(thing: ErcKernel, support: ErcKernel) -> str:
    """Write one record of two segments. It has no blank line, because readers would stop at one."""
    return _segment("erc", thing) + _segment("erc-support", support)


def _segment(name: str, kernel: ErcKernel) -> str:
    lines = (f"{field}: {_escaped_value(text)}\n" for field, text in kernel._asdict().items())
    return f"{name}:\n{''.join(lines)}"


def _escaped_value(text: str | None) -> str:
    return _BREAKS_A_FIELD.sub(lambda found: quote(found[0]), text) if text else "(:unkn)"
