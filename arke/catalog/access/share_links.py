"""Finding an entity's share links among the actors."""

import json
from collections.abc import Collection

from arke.catalog.access import actors
from arke.catalog.access.actors import Actor
from arke.catalog.engine.database import Sql, among
from arke.model.pi import Pi


def of_entities(sql: Sql, pis: Collection[Pi]) -> list[Actor]:
    """The newest is first."""
    query = "SELECT id FROM actors WHERE kind = 'link' AND within_pis IN"
    ids = [link_id for (link_id,) in among(sql, query, [json.dumps([pi]) for pi in pis])]
    links = actors.by_id(sql, ids).values()
    return sorted(links, key=lambda link: (link.created, link.id), reverse=True)
