"""arke user"""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from arke.archive.access.author import Author
from arke.archive.actors import grants, keys, management
from arke.archive.actors.management import Invitation, Person, Removal
from arke.archive.archive import Archive
from arke.archive.identifiers import identity
from arke.cli.output import json_flag, report, warn
from arke.cli.prompts import is_confirmed
from arke.cli.store import on_store, with_settings
from arke.model import clock
from arke.model.errors import ArkeError, Conflict, Invalid
from arke.model.roles import GIVEN_ROLES
from arke.settings import Settings

T = TypeVar("T")

_who = click.argument("who", metavar="EMAIL")
_name = click.option("--name", "known_as", help="What others see them as.  [default: the address]")
_org = click.option("--org", metavar="SLUG", help="Limit the role to one organization.")
_within = click.option(
    "--within",
    metavar="ENTITY",
    multiple=True,
    help="Limit it to this collection and all below, by ARK or PI. Repeat it for more.",
)
_expires = click.option("--expires", metavar="DATE", help="It ends as this day begins, in UTC.")
_public_url = click.option("--public-url", metavar="URL", help="The site's address, for the link.")
_force = click.option("--force", is_flag=True, help="Even if this is the last administrator.")
_keep_keys = click.option(
    "--keep-keys", is_flag=True, help="Leave the keys and share links that they made working."
)


@click.group("user")
def command() -> None:
    """Invite people, change their roles, and remove them.

    \b
    Example:
      arke user add archivist@example.org --role administrator
    """


@command.command("add")
@click.argument("email")
@click.option("--role", type=click.Choice(GIVEN_ROLES), required=True, help="What they may do.")
@_org
@_within
@_expires
@_name
@_public_url
@json_flag
@with_settings
def add(
    settings: Settings,
    email: str,
    role: str,
    org: str | None,
    within: tuple[str, ...],
    expires: str | None,
    known_as: str | None,
    as_json: bool,
) -> None:
    """Print a link with which a person chooses a password. From then on, writing needs a key or
    an account.

    \b
    Example:
      arke user add volunteer@example.org --role contributor --name "A volunteer"
    """

    async def invite(archive: Archive) -> tuple[Invitation, str]:
        grant = await archive.read(grants.checked_grant, role, org, within, expires)
        made = await keys.add_actor(
            archive,
            lambda tx: management.invite(tx, settings, Author(), email, grant, known_as or ""),
        )
        return made, await archive.read(grants.in_words, grant)

    invitation, words = on_store(settings, invite, may_be_new=True)
    _print_link(settings, invitation, f"{invitation.person.email}: {words}.", as_json)


@command.command("reset")
@_who
@_public_url
@json_flag
@with_settings
def reset(settings: Settings, who: str, as_json: bool) -> None:
    """Print a new link for a person. Their password and their sessions end at once.

    \b
    Example:
      arke user reset volunteer@example.org
    """
    invitation = on_store(settings, lambda archive: _write(archive, management.reset, who))
    said = f"{invitation.person.email} is signed out, and has no password."
    _print_link(settings, invitation, said, as_json)


def _print_link(settings: Settings, invitation: Invitation, said: str, as_json: bool) -> None:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    local = f"http://{f'[{host}]' if ':' in host else host}:{settings.port}"
    public = on_store(settings, lambda archive: archive.read(identity.of, settings)).public_url
    link = invitation.link(public or local)
    more = {"url": link, "url_expires": clock.to_text(invitation.expires)}
    report(as_json, _about(invitation.person) | more, link)
    warn(f"{said} The link works once, until {grants.end_in_words(invitation.expires)}.")
    if not public:
        warn(
            f"ARKE_PUBLIC_URL is not set, so the link begins with {local}. "
            "If they reach the site at another address, put that in its place."
        )


@command.command("list")
@json_flag
@with_settings
def list_people(settings: Settings, as_json: bool) -> None:
    """List the people, each with their role and whether they can sign in.

    \b
    Example:
      arke user list
    """

    async def described(archive: Archive) -> list[tuple[Person, str]]:
        people = await archive.read(management.everyone)
        return [(p, await archive.read(grants.in_words, p.actor.grant)) for p in people]

    rows, lines = [], []
    for person, words in on_store(settings, described):
        rows.append(row := _about(person))
        cells = [row["id"], row["email"], words, row["state"], row["name"]]
        lines.append("  ".join(dict.fromkeys(filter(None, cells))))
    report(as_json, rows, "\n".join(lines))


@command.command("change")
@_who
@click.option("--role", type=click.Choice(GIVEN_ROLES), help="What they may do.")
@_org
@_within
@click.option("--everywhere", is_flag=True, help="Lift the limits of --org and --within.")
@_expires
@click.option("--no-end", is_flag=True, help="Lift the end.")
@_name
@_force
@json_flag
@with_settings
def change(
    settings: Settings,
    who: str,
    role: str | None,
    org: str | None,
    within: tuple[str, ...],
    everywhere: bool,
    expires: str | None,
    no_end: bool,
    known_as: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Change a person's role, where it holds, its end, or their name. The rest stays as it is.

    \b
    Example:
      arke user change volunteer@example.org --role curator
    """
    if everywhere and (org or within):
        raise Invalid("Give --everywhere, or --org and --within, but not both.")
    if no_end and expires:
        raise Invalid("Give --expires or --no-end, not both.")

    async def apply(archive: Archive) -> tuple[Person, str]:
        old = (await archive.read(management.find, who)).actor.grant
        new = await archive.read(grants.checked_grant, role or old.role, org, within, expires)
        if not (everywhere or within or org):
            new = new._replace(org=old.org, within=old.within)
        if not (no_end or expires):
            new = new._replace(expires=old.expires)
        person = await _write(archive, management.change, who, new, known_as, force)
        return person, await archive.read(grants.in_words, new)

    person, words = on_store(settings, apply)
    report(as_json, _about(person), f"{person.email}: {words}.")


@command.command("remove")
@_who
@_keep_keys
@_force
@json_flag
@with_settings
def remove(settings: Settings, who: str, keep_keys: bool, force: bool, as_json: bool) -> None:
    """Take away a person's account, and revoke the keys and share links that they made, at once on
    every server. Their name stays on what they did.

    \b
    Example:
      arke user remove volunteer@example.org
    """
    done = on_store(
        settings, lambda archive: _write(archive, management.remove, who, force, keep_keys)
    )
    said = f"{done.person.email or done.person.actor.id} is removed."
    _print_removal(done, keep_keys, said, as_json)


def _print_removal(done: Removal, keep_keys: bool, said: str, as_json: bool) -> None:
    fate = "kept" if keep_keys else "revoked"
    made = [{"id": x.id, "kind": x.kind, "name": x.name} for x, _ in done.made]
    lines = [f"{fate.capitalize()}: {credential.words}" for credential in done.made]
    about = _about(done.person) | {"kept": [], "revoked": [], fate: made}
    report(as_json, about, "\n".join([said, *lines]))


@command.command("erase")
@_who
@click.option("--yes", is_flag=True, help="Do not ask.")
@_keep_keys
@_force
@json_flag
@with_settings
def erase(
    settings: Settings, who: str, yes: bool, keep_keys: bool, force: bool, as_json: bool
) -> None:
    """Remove a person, and erase their name and address for good. What they did keeps their id.

    \b
    Example:
      arke user erase volunteer@example.org --yes
    """
    found = on_store(settings, lambda archive: archive.read(management.find, who))
    if not (yes or is_confirmed(f"Erase {found.email or who}? This cannot be undone.")):
        raise Invalid("Nothing was erased. It cannot be undone, so answer yes, or give --yes.")

    async def erase_and_scrub(archive: Archive) -> Removal:
        done = await _write(archive, management.erase, found.actor.id, force, keep_keys)
        try:
            await management.scrub(archive)
        except ArkeError as error:
            again = f"arke user erase {found.actor.id}" + " --keep-keys" * keep_keys
            raise Conflict(f"{error.message} Traces may remain, so run `{again}`.") from None
        return done

    said = f"Erased. Only the id {found.actor.id} remains."
    _print_removal(on_store(settings, erase_and_scrub), keep_keys, said, as_json)


async def _write(archive: Archive, rule: Callable[..., T], *args: object) -> T:
    try:
        return await archive.catalog.write(lambda tx: rule(tx, archive.settings, Author(), *args))
    except Conflict as refusal:
        if refusal.details.get("is_last_administrator"):
            raise Conflict(f"{refusal.message} Or give --force.") from None
        raise


def _about(person: Person) -> dict[str, Any]:
    actor, grant = person.actor, person.actor.grant
    return {
        "id": actor.id,
        "email": person.email,
        "name": actor.name,
        "state": person.state,
        "role": grant.role,
        "org": grant.org,
        "within": list(grant.within),
        "expires": grant.expires and clock.to_text(grant.expires),
        "created": actor.created,
    }
