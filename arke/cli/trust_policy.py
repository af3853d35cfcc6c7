"""Shared by the commands that check signatures: whom to trust, and reading a receipt."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, BinaryIO

import click

from arke.cli.output import printable
from arke.model import clock
from arke.model.errors import Invalid
from arke.model.log import receipt
from arke.model.parsing.encodings import decode_text
from arke.tlog.policy import Policy, VerifiedCheckpoint


def with_policy(command: Callable[..., None]) -> Callable[..., None]:
    """Add --key and --policy, and pass them to the command as one `policy`."""

    @click.option(
        "--key", "vkeys", metavar="VKEY", multiple=True, help="The log's verifier key, or several."
    )
    @click.option(
        "--policy",
        "policy_file",
        type=click.Path(dir_okay=False, path_type=Path),
        help="A policy file, which names the log and the witnesses that must have cosigned.",
    )
    @wraps(command)
    def run_command(
        *arguments: Any, vkeys: tuple[str, ...], policy_file: Path | None, **options: Any
    ) -> None:
        command(*arguments, policy=_policy(vkeys, policy_file), **options)

    return run_command


def _policy(vkeys: tuple[str, ...], path: Path | None) -> Policy:
    if not vkeys and path is None:
        raise click.UsageError("Say whom you trust: give --key VKEY, or --policy FILE.")
    try:
        logs = [Policy.of_key(vkey.lstrip("\ufeff").strip()).logs[0] for vkey in vkeys]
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


def witnesses_of(verified: VerifiedCheckpoint) -> list[dict[str, str]]:
    return [{"name": name, "time": _time(seconds)} for name, seconds in verified.witnessed]


def _time(seconds: int) -> str:
    try:
        return clock.to_text(seconds * 1000).replace(".000", "")
    except OverflowError:
        return f"{seconds} seconds after 1970"


def _text_in(file: BinaryIO) -> str:
    if len(data := file.read(receipt.MOST_BYTES + 1)) > receipt.MOST_BYTES:
        raise ValueError("the file is far too large to be one")
    try:
        return decode_text(data)
    except UnicodeError:
        raise ValueError("the file is not text, or is damaged") from None
