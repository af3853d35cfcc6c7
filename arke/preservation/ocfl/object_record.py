"""`logs/arke.json`: what an object records about its entity apart from the versions."""

from hashlib import sha256
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from arke.catalog.entity_snapshots import EntitySnapshot
from arke.model import clock
from arke.model.access import in_force, overall
from arke.preservation.ocfl.layout import as_json

_PATH = "logs/arke.json"


class StoredObject(BaseModel):
    """Where the object has a file."""

    path: str
    sha512: str
    is_car: bool = False


class ObjectRecord(BaseModel):
    id: str
    pi: str
    org: str
    source_id: str | None
    ver: int
    tip: str
    access: dict[str, Any]
    withdrawn: bool
    arks: list[dict[str, Any]]
    ark_settings: dict[str, Any]
    destroyed: list[dict[str, Any]]
    unreadable: list[str] = []
    stored: dict[str, StoredObject] = {}

    @classmethod
    def of(cls, snapshot: EntitySnapshot) -> Self:
        entity, version, bindings, restrictions, destroyed = snapshot
        holds = overall(in_force(restrictions, clock.now()))
        terms = {"level", "until", "reason", "only"}
        access = holds.model_dump(include=terms, exclude_none=True) if holds else {"level": "open"}
        every = [restriction.model_dump(exclude_none=True) for restriction in restrictions]
        return cls(
            id=entity.ark or f"urn:arke:pi:{entity.pi}",
            pi=entity.pi,
            org=entity.org,
            source_id=entity.source_id,
            ver=version.ver,
            tip=version.cid,
            access=access | {"restrictions": every},
            withdrawn=any((b.ark, b.status) == (entity.ark, "withdrawn") for b in bindings),
            arks=[b.model_dump(exclude={"type", "pi"}, exclude_none=True) for b in bindings],
            ark_settings={
                "enabled": bool(entity.enabled),
                "custom_url": entity.custom_url,
                "record_types": entity.record_types,
            },
            destroyed=[
                {"cid": cid, "ts": gone.ts, "reason": gone.reason}
                for cid, gone in sorted(destroyed.items())
            ],
        )

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        try:
            return cls.model_validate_json((folder / _PATH).read_bytes())
        except (ValueError, FileNotFoundError, NotADirectoryError, PermissionError):
            return None

    def write(self, folder: Path) -> None:
        (path := folder / _PATH).parent.mkdir()
        path.write_bytes(as_json(self.model_dump()))

    def fingerprint(self) -> str:
        """An object with an unreadable file matches no snapshot, so every run tries it again."""
        return sha256(self.model_dump_json(exclude={"stored"}).encode()).hexdigest()
