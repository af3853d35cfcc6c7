"""Browsing and searching for the place to which an entity is to be moved."""

import re
from typing import NamedTuple
from urllib.parse import unquote

from arke.archive.entities import arranging, contents, history
from arke.archive.gate.archive import GatedArchive
from arke.archive.search.results import SearchResults
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, identifiers
from arke.catalog.access import rights, scope
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.model.api.search import SearchRequest
from arke.model.entity import Current, Entity
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.pi import Pi, is_pi, parse_pi

_ADDRESS = re.compile(r"https?://|\S*/(view|entities)/", re.IGNORECASE)
_PI_IN_ADDRESS = re.compile(r"/(?:view|entities)/(\w+)", re.IGNORECASE)
_ARK = re.compile(r"(\S*/)?ark(:|%3A)\S", re.IGNORECASE)


class MoveTarget(NamedTuple):
    """A possible new parent, or with no entity the top level. `refusal` says why it will not do."""

    entity: Current | None
    above: list[Pi]
    below: list[Pi]
    refusal: str | None


def is_name(text: str) -> bool:
    """Whether the text is a PI, an ARK or an address, and so no words to search for."""
    return is_pi(text) or bool(_ARK.match(text) or _ADDRESS.match(text))


def look_at(sql: Sql, moved: Entity, name: str, start: int, end: int) -> MoveTarget:
    """The entity with this name, or with no name the top level, and a page of its children."""
    if not name:
        below = entities.top_of(sql, moved.org, start, end - start)
        return MoveTarget(None, [], below, _refusal(sql, moved, None))
    snapshot = history.snapshot(sql, pi := _pi_of(sql, name))
    below = contents.of(sql, snapshot).children(sql, start, end)
    found = Current(snapshot.entity, snapshot.version)
    return MoveTarget(found, arranging.parents(sql, pi), below, _refusal(sql, moved, pi))


async def search(
    archive: GatedArchive, moved: Entity, words: str, start: int, count: int
) -> SearchResults:
    """A page of a search, without the entity itself and those of other organizations."""
    found = await archive.search(SearchRequest(q=words), start, count)
    hits = (hit for hit in found.hits if hit.current.entity.pi != moved.pi)
    return found._replace(hits=[hit for hit in hits if hit.current.entity.org == moved.org])


def _pi_of(sql: Sql, name: str) -> Pi:
    """The entity of a PI, of an ARK with any qualifier, or of the address of any of its pages."""
    if _ARK.match(name):
        ark = parse_named_ark(re.split("[?#]", name)[0])
        names = [str(ark), f"ark:{ark.naan}/{ark.base}"]
        owners = identifiers.owners(sql, names)
        if pi := next(filter(None, map(owners.get, names)), None):
            return pi
        raise NotFound(f"{ark} is not the ARK of an entity here.")
    in_address = _PI_IN_ADDRESS.search(unquote(name))
    if not is_pi(text := in_address[1] if in_address else name):
        raise NotFound("That is not the address of an entity's page.")
    return parse_pi(text)


def _refusal(sql: Sql, moved: Entity, into: Pi | None) -> str | None:
    try:
        arranging.check_destination(sql, moved, into)
    except (Conflict, Invalid) as error:
        return error.message
    grant = viewer_of(sql).grant
    if grant.within and not (into and rights.inside(sql, scope.of_grant(grant), [into])):
        return "That place is outside your collections. Choose one in them."
    return None
