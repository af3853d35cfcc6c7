"""Telling a person what a run finds, and asking whether it should go on."""

import os
import queue
import sys
import threading
from collections.abc import Callable

import click

from arke.cli.output import warn
from arke.model.messages import Message

_PATIENCE = 60


def tell(message: Message) -> None:
    warn(str(message))


def deciding_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--dry-run", is_flag=True, help="Show the plan, and change nothing."),
        click.option("--yes", is_flag=True, help="Go on despite warnings, without asking."),
        click.option(
            "--strict", is_flag=True, help="At any warning, write nothing and exit with 1."
        ),
        click.option(
            "--allow-opening",
            is_flag=True,
            help="Store even what makes restricted material public without saying open.",
        ),
        click.option(
            "--prefer",
            type=click.Choice(["source", "server"]),
            help="Which side wins where both have changed one thing.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def is_confirmed(question: str) -> bool:
    """For what cannot be undone: only a person's yes will do."""
    is_there = sys.stdin.isatty() and sys.stderr.isatty()
    return is_there and click.confirm(question, err=True)


def ask_to_go_on() -> bool:
    """Scripts must not hang, so with nobody there, or no answer in a minute, the work goes on."""
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        return True
    click.echo("Go on? With no answer it goes on in a minute. [y/N] ", nl=False, err=True)
    answers = queue.SimpleQueue[bytes]()
    # Not through sys.stdin, whose lock a thread that still waits would hold at the exit.
    threading.Thread(target=lambda: answers.put(os.read(0, 1024)), daemon=True).start()
    try:
        return answers.get(timeout=_PATIENCE).strip().lower() in (b"y", b"yes")
    except queue.Empty:
        warn("\nNo answer, so it goes on.")
        return True
