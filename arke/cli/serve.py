"""arke serve"""

import click

from arke.archive.settings import Settings
from arke.cli.output import json_flag, report
from arke.cli.store import run, with_settings
from arke.web import logs
from arke.web.server import bind, serve


@click.command("serve")
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", metavar="PORT", help="0 takes any free port.  [default: 8787]")
@click.option("--naan", help="Your Name Assigning Authority Number.  [default: 12345]")
@json_flag
@with_settings
def command(settings: Settings, as_json: bool) -> None:
    """Run the service.

    \b
    Example:
      arke serve --data /var/lib/arke --ipfs http://127.0.0.1:5001 --naan 99999
    """
    logs.configure(as_json)
    with bind(settings) as listener:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        run(
            serve(
                settings,
                listener,
                lambda: report(as_json, {"url": url}, f"Arke is serving at {url}"),
            )
        )
