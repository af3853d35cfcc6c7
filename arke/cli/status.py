"""arke status"""

import click

from arke.archive.gate.archive import Gate
from arke.archive.startup import connect, open_archive
from arke.archive.status import facts, mail, report
from arke.cli import output
from arke.cli.remote import explained
from arke.cli.store import for_this_store, require_store, run, with_settings
from arke.client import Client
from arke.model.access import EVERYTHING
from arke.model.errors import ArkeError, Invalid, Unauthorized
from arke.model.status import wording
from arke.model.status.shapes import Status
from arke.preservation.copying.reach import probe_all
from arke.settings import Settings


@click.command("status")
@click.option("--url", help="Ask this server, and not the store.")
@click.option("--key", help="An API key for --url, or ARKE_KEY.")
@click.option("--test-mail", is_flag=True, help="Only send a test mail to ARKE_ADMIN_EMAIL.")
@output.json_flag
@with_settings
def command(
    settings: Settings, url: str | None, key: str | None, test_mail: bool, as_json: bool
) -> None:
    """Say whether the archive is safe, and what to do if it is not. Exit with 1 unless it is.

    A server may be running meanwhile.

    \b
    Example:
      arke status
    """
    if test_mail and url:
        raise click.UsageError("--test-mail uses this machine's settings, so it takes no --url.")
    if test_mail:
        mail.send(settings, "Arke: a test", "Arke's mail reaches you.\n")
        text = f"The mail server took a test mail for {settings.admin_email}."
        return output.report(as_json, {"sent_to": settings.admin_email}, text)
    if url:
        with Client(url, key) as client:
            try:
                status: Status = client._http.get("/api/v1/status")
            except Unauthorized as refusal:
                raise explained(refusal, client) from None
    else:
        require_store(settings)
        status = run(_of_store(settings))
        for trouble in status["troubles"]:
            trouble["remedy"] = for_this_store(trouble["remedy"])
        for step in status["checklist"]:
            step["remedy"] = for_this_store(step["remedy"])
    output.report(as_json, status, wording.as_text(status))
    raise SystemExit(status["state"] != "ok")


async def _of_store(settings: Settings) -> Status:
    """A store that cannot be opened for use is a trouble, and its catalog may still say more."""
    try:
        async with open_archive(settings) as archive:
            await archive.read(facts.check_catalog)
            await probe_all(archive)
            gated = Gate(archive).opened_to(EVERYTHING)
            return await report.status(gated, await report.refusal(gated))
    except Invalid:
        raise
    except ArkeError as error:
        refusal = error
    try:
        async with connect(settings) as archive:
            return await report.status(Gate(archive).opened_to(EVERYTHING), refusal)
    except ArkeError as error:
        return report.of_unreadable(error)
