"""What the commands that check signatures share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, BinaryIO

import click

from arke.cli.output import printable
from arke.model.errors import Invalid
from arke.model.log import receipt
from arke.model.text import decode_text
from arke.tlog.policy import Policy


def with_policy(command: Callable[..., None]) -> Callable[..., None]:
    """Hands the command one `policy`."""

    @click.option("--key", "vkey", metavar="VKEY", help="The log's verifier key.")
    @click.option(
        "--policy",
        "policy_file",
        type=click.Path(dir_okay=False, path_type=Path),
        help="A policy file, which names the log and the witnesses that must have cosigned.",
    )
    @wraps(command)
    def run_command(
        *arguments: Any, vkey: str | None, policy_file: Path | None, **options: Any
    ) -> None:
        command(*arguments, policy=_policy(vkey, policy_file), **options)

    return run_command


def _policy(vkey: str | None, path: Path | None) -> Policy:
    if vkey is None and path is None:
        raise click.UsageError("Say whom you trust: give --key VKEY, or --policy FILE.")
    try:
        logs = [] if vkey is None else Policy.of_key(vkey.lstrip("\ufeff").strip()).logs
    except ValueError as error:
        raise Invalid(printable(f"--key cannot be used: {error}.")) from None
    if path is None:
        return Policy(logs)
    try:
        with path.open("rb") as file:
            policy = Policy.parse(_text_in(file).encode())
    except ValueError as error:
        raise Invalid(printable(f"The policy {path} cannot be used: {error}.")) from None
    if logs and policy.logs:
        raise click.UsageError(f"{path} names its own logs, so leave out --key.")
    if not (logs or policy.logs):
        raise Invalid(f"The policy {path} has no `log` line. Add one, or give --key beside it.")
    policy.logs += logs
    return policy


def read_receipt(file: BinaryIO, policy: Policy) -> receipt.Receipt:
    """Check a receipt that was saved in any encoding."""
    try:
        text = _text_in(file)
    except ValueError as error:
        raise Invalid(f"The receipt fails: {error}.") from None
    try:
        return receipt.check(text, policy)
    except Invalid as error:
        raise Invalid(printable(error.message)) from None


def _text_in(file: BinaryIO) -> str:
    if len(data := file.read(receipt.MOST_BYTES + 1)) > receipt.MOST_BYTES:
        raise ValueError("the file is far too large to be one")
    try:
        return decode_text(data)
    except UnicodeError:
        raise ValueError("the file is not text, or is damaged") from None
