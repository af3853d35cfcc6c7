"""How commands speak: text for people, JSON for scripts."""

import json
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

import click
from tqdm import tqdm

from arke.ipld.cid import Cid

json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")

CID = click.types.FuncParamType(Cid.parse)

_LARGE_FILE = 4 << 20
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


def progress(unit: str, total: int | None = None) -> "tqdm[NoReturn]":
    """A bar that shows only at a terminal, and only once the work has proved long."""
    is_bytes = unit.partition(" ")[0] == "B"
    return tqdm(
        total=total, unit=f" {unit}", unit_scale=is_bytes, disable=None, delay=0.5, leave=False
    )


@contextmanager
def watch(size: int) -> Iterator[Callable[[int], object]]:
    """A second bar, below the job's own, for a large file."""
    if size < _LARGE_FILE:
        yield lambda _: None
        return
    with progress("B of a large file", size) as bar:
        yield bar.update


class Stages(ExitStack):
    """A bar for each stage of a job in turn, with an estimate of the time that it has left."""

    def __call__(self, unit: str, total: int) -> Callable[[int], object]:
        self.close()
        return self.enter_context(progress(unit, total or None)).update
