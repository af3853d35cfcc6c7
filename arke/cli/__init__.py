"""The `arke` command, one file a subcommand."""

import gc
import os
import sys
from importlib import import_module
from importlib.util import find_spec
from io import TextIOWrapper
from typing import Any

import click

from arke import __version__
from arke.model.errors import ArkeError

_COMMANDS = (
    "serve",
    "service",
    "user",
    "key",
    "address",
    "ingest",
    "table",
    "jobs",
    "get",
    "show",
    "search",
    "access",
    "publish",
    "unpublish",
    "closure",
    "share",
    "activity",
    "destroy",
    "ark",
    "status",
    "copy",
    "verify",
    "rebuild",
    "export",
    "import",
    "restore",
    "mirror",
    "sweep",
    "formats",
    "language",
    "log",
    "proof",
    "receipt",
    "audit",
)
_ON_THE_STORE = {
    "serve",
    "service",
    "user",
    "key",
    "address",
    "status",
    "copy",
    "verify",
    "rebuild",
    "export",
    "import",
    "restore",
    "mirror",
    "sweep",
    "formats",
    "log",
}
_IS_POSIX = find_spec("fcntl") is not None


def _unavailable(name: str) -> click.Command:
    """A placeholder for a command that needs the store's file locks, on a system without them."""

    def refuse() -> None:
        raise click.ClickException(
            f"`arke {name}` works on the store itself, which needs Linux or macOS."
        )

    anything = {"ignore_unknown_options": True, "allow_extra_args": True}
    return click.Command(name, anything, refuse, help="Needs Linux or macOS.")


def _load(name: str) -> click.Command:
    """Import a command with garbage collection off: all that an import creates stays alive."""
    # or pydantic scans every package for plugins
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    gc.disable()
    try:
        command: click.Command = import_module(f"arke.cli.{name}").command
        return command
    finally:
        gc.freeze()
        gc.enable()


class _Arke(click.Group):
    """Imports a command only when it is called, and prints an error as one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        if cmd_name in _ON_THE_STORE and not _IS_POSIX:
            return _unavailable(cmd_name)
        return _load("import_" if cmd_name == "import" else cmd_name)

    def main(self, *args: Any, **options: Any) -> Any:
        # On Windows a pipe would otherwise use a code page that lacks most characters, and double
        # each carriage return.
        if not _IS_POSIX and isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ArkeError as error:
            raise click.ClickException(error.message) from None
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise SystemExit(1) from None
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{where}{error.strerror or error}") from None


@click.group(cls=_Arke, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="arke")
def main() -> None:
    """Permanent names and unrewritable history for an archive's objects.

    \b
    Example:
      arke serve --data ./arke-data
    """
