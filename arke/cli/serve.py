"""arke serve"""

import socket
import sys
from collections.abc import Callable
from functools import partial

import click

from arke.cli.output import json_flag, report
from arke.cli.store import run, with_settings
from arke.settings import Settings
from arke.web.process import logs
from arke.web.process.server import bind, serve
from arke.web.process.workers import supervise


@click.command("serve")
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", metavar="PORT", help="0 takes any free port.  [default: 8787]")
@click.option("--workers", metavar="N", help="Server processes.  [default: 1]")
@click.option("--naan", help="Your Name Assigning Authority Number.  [default: 12345]")
@json_flag
@with_settings
def command(settings: Settings, as_json: bool) -> None:
    """Run the service.

    \b
    Example:
      arke serve --data /var/lib/arke --ipfs http://127.0.0.1:5001 --naan 99999
    """
    structured = as_json or not sys.stderr.isatty()
    logs.configure(structured)

    def announce() -> None:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        report(as_json, {"url": url}, f"Arke is serving at {url}")

    with bind(settings) as listener:
        if settings.workers == 1:
            _serve(settings, structured, listener, announce)
        else:
            supervise(settings.workers, partial(_serve, settings, structured), listener, announce)


def _serve(
    settings: Settings, structured: bool, listener: socket.socket, on_ready: Callable[[], None]
) -> None:
    logs.configure(structured)
    run(serve(settings, listener, on_ready))
