"""How commands speak: text for people, JSON for scripts."""

import json
import re
import sys

import click
from tqdm import tqdm

from arke.ipld.cid import Cid

json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")

CID = click.types.FuncParamType(Cid.parse)

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' text with no character that a terminal would obey."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def report(as_json: bool, value: object, text: str) -> None:
    if as_json or text:
        click.echo(json.dumps(value) if as_json else printable(text))


def warn(text: str) -> None:
    tqdm.write(printable(text), sys.stderr)
    sys.stderr.flush()
