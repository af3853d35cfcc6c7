"""An entity and its versions, as the archive knows them."""

import json
from typing import NamedTuple

from arke.ipld.cid import Cid
from arke.model.description import Description, Kind
from arke.model.description.reference import NO_REFERENCE, Reference
from arke.model.pi import Pi


class Entity(NamedTuple):
    id: int
    pi: Pi
    org: str
    source_id: str | None
    ark: str
    enabled: bool
    custom_url: str | None
    record_types_json: str
    kind: Kind | None
    item_count: int
    """The number of its children, where a part counts as the children that it holds."""

    @property
    def record_types(self) -> dict[str, str]:
        return dict(json.loads(self.record_types_json))


class Version(NamedTuple):
    seq: int
    pi: Pi
    ver: int
    cid: Cid
    ts: str
    millis: int
    adopted: bool
    component_count: int
    children_count: int
    description: Description
    note: str | None
    reference: Reference = NO_REFERENCE


class Current(NamedTuple):
    """An entity and its newest version."""

    entity: Entity
    version: Version
