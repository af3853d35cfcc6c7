"""Grants: making one from what people type, saying it in words, and comparing two."""

import re
from collections.abc import Sequence

from pydantic import TypeAdapter

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.identifiers import organizations
from arke.archive.identifiers.organizations import DEFAULT_ORG
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, identifiers, relations
from arke.catalog.access import actors
from arke.catalog.access.actors import Actor as Actor
from arke.catalog.access.actors import Kind
from arke.catalog.engine.database import Sql
from arke.model import clock, limits
from arke.model.access import FOREVER, Until
from arke.model.entity import Entity
from arke.model.errors import Forbidden, Invalid, NotFound
from arke.model.fields import checked
from arke.model.pi import is_pi, parse_pi
from arke.model.roles import GIVEN_ROLES, Grant, Permission, Role

_PAGE = re.compile(r"https?://\S*/(?:view|entities)/(\w{26})(?:[/?#]\S*)?")


def checked_grant(
    sql: Sql,
    role: str,
    org: str | None = None,
    within: Sequence[str] = (),
    expires: str | None = None,
) -> Grant:
    """`within` has ARKs, PIs or pages' addresses. A grant takes its collections' organization."""
    given = next((known for known in GIVEN_ROLES if known == role), None)
    if given is None:
        roles = ", ".join(GIVEN_ROLES)
        raise Invalid(f"There is no role {role[:80]!r}. The roles are {roles}.", field="role")
    return limited(sql, given, org, within, expires)


def limited(
    sql: Sql, role: Role, org: str | None, within: Sequence[str], expires: str | None
) -> Grant:
    """Like `checked_grant`, for a role that nobody typed."""
    if org and org != organizations.DEFAULT_ORG:
        organizations.known(sql, org)
    if len(within) > limits.GRANT_COLLECTIONS:
        most = limits.GRANT_COLLECTIONS
        raise Invalid(f"A role can be limited to at most {most} collections.", field="within")
    collections = [named_entity(sql, text.strip()) for text in within]
    for collection in collections:
        if collection.org != (org := org or collection.org):
            raise Invalid(
                f"{collection.ark} belongs to the organization {collection.org!r}, not {org!r}. "
                "A role holds in one organization, or in all.",
                field="within",
            )
    pis = tuple(dict.fromkeys(collection.pi for collection in collections))
    return Grant(role, org or None, pis, expires=None if expires is None else end_of(expires))


def named_entity(sql: Sql, text: str) -> Entity:
    """`text` is an ARK, a PI or a page's address."""
    if page := _PAGE.fullmatch(text):
        text = page[1]
    if is_pi(text):
        return history.current(sql, parse_pi(text)).entity
    if "ark:" not in text.lower():
        raise Invalid(
            f"{text[:80]!r} is not an ARK. A collection's title will not do: open its page, "
            "and copy the ARK under “Permanent name”, or the page's address.",
            field="within",
        )
    binding = identifiers.binding(sql, str(parse_named_ark(text)))
    if found := binding and binding.pi and entities.current(sql, binding.pi):
        return found.entity
    raise NotFound(f"No entity has the ARK {text[:200]}.", field="within")


def end_of(text: str) -> int:
    """The moment at which a grant ends. As with a closure, a date begins at 00:00 UTC."""
    end = clock.from_text(checked(TypeAdapter[str](Until), text.strip(), "expires"))
    if end <= clock.now():
        raise Invalid(f"{end_in_words(end)} has passed. Give a later end.", field="expires")
    return end


def end_in_words(end: int) -> str:
    moment = clock.to_datetime(end)
    return f"{moment.day} {moment:%B %Y}, {moment:%H:%M} UTC"


def place_in_words(sql: Sql, org: str | None) -> str:
    """What follows a role's name. It is nothing where the default organization is the only one."""
    if org is None:
        return " in all organizations"
    names = {one.slug: one.name for one in identifiers.organizations(sql)}
    return "" if {org, *names} == {DEFAULT_ORG} else f" in {names.get(org, org)}"


def in_words(sql: Sql, grant: Grant) -> str:
    """Such as "contributor in The library, within “Letters”, until 1 May 2040, 00:00 UTC"."""
    words = [grant.role + place_in_words(sql, grant.org)]
    if grant.within:
        found = entities.current_of_each(sql, grant.within)
        titles = {pi: one.version.description.title for pi, one in found.items()}
        names = (f"“{title}”" if (title := titles.get(pi)) else pi for pi in grant.within)
        words.append(f"within {' and '.join(names)}")
    if grant.expires is not None:
        word = "until" if clock.now() < grant.expires else "ended on"
        words.append(f"{word} {end_in_words(grant.expires)}")
    return ", ".join(words)


def of_each(sql: Sql, kind: Kind) -> list[tuple[Actor, str]]:
    """Every person, key or link, with its grant in words."""
    return [(actor, in_words(sql, actor.grant)) for actor in actors.every(sql, kind)]


def covers(sql: Sql, own: Grant, other: Grant) -> bool:
    """Whether `other` allows nothing, nowhere and at no time, that `own` does not."""
    return _excess(sql, own, other) is None


def must_cover(sql: Sql, author: Author, other: Grant) -> None:
    """Nobody gives, changes or takes away more than they have themselves."""
    if excess := _excess(sql, author.grant, other):
        raise Forbidden(f"That role {excess}, so you may neither give it nor change it.")


def _excess(sql: Sql, own: Grant, other: Grant) -> str | None:
    if own.org not in (None, other.org):
        return f"holds outside your organization, {own.org}"
    if own.within and not (
        other.within
        and all({pi, *relations.ancestors(sql, pi)}.intersection(own.within) for pi in other.within)
    ):
        return "holds outside your collections"
    if more := [p for p in Permission if other.allows(p) and not own.allows(p)]:
        return f"may {more[0]}, and yours may not"
    if own.expires is not None and own.expires < (other.expires or FOREVER):
        return f"lasts longer than yours, which ends on {end_in_words(own.expires)}"
    return None
