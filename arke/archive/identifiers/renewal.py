"""After a trial under the NAAN for examples, giving each entity a primary ARK under a real one."""

from arke.archive.access.author import Author
from arke.archive.entities.versions import name_for
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings, identity, organizations
from arke.archive.identifiers.entity_settings import update_settings
from arke.ark.api import ArkSettingsFields, Renew, Renewal, Renewed
from arke.catalog import example_arks, identifiers
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.entity import Entity
from arke.model.errors import Conflict
from arke.settings import EXAMPLE_NAAN, Settings

_LOOKED_AT = 20


def is_needed(sql: Sql) -> bool:
    """Whether a renewal would change anything, once the archive has a NAAN of its own."""
    return any(_is_due(sql, entity) for entity in _candidates(sql, 0, _LOOKED_AT))


async def renew(archive: GatedArchive, author: Author, body: Renew) -> Renewed:
    """Renew one batch, all or nothing."""
    author.must_administer("give entities new ARKs")
    if body.dry_run:
        return await archive.read(lambda sql: _batch(sql, archive.settings, body)[1])
    return await archive.write(author, _apply, body)


def _candidates(sql: Sql, after: int, limit: int) -> list[Entity]:
    """An organization that was given the NAAN for examples as its own keeps it."""
    staying = [org.slug for org in identifiers.organizations(sql) if org.naan == EXAMPLE_NAAN]
    return example_arks.in_use(sql, staying, after, limit)


def _is_due(sql: Sql, entity: Entity) -> bool:
    """A new ARK would lead past a tombstone."""
    return not bindings.is_withdrawn(sql, entity.ark)


def _batch(sql: Sql, settings: Settings, body: Renew) -> tuple[list[Entity], Renewed]:
    if identity.of(sql, settings).naan == EXAMPLE_NAAN:
        raise Conflict(
            f"The archive's NAAN is still {EXAMPLE_NAAN}. Set your own first, with ARKE_NAAN or "
            "PATCH /site."
        )
    found = _candidates(sql, body.after, body.limit)
    due = [entity for entity in found if _is_due(sql, entity)]
    return due, {
        "renewed": [{"pi": entity.pi, "former": entity.ark, "ark": None} for entity in due],
        "withdrawn": example_arks.count_withdrawn(sql),
        "next_after": found[-1].id if len(found) == body.limit else None,
    }


def _apply(tx: Tx, settings: Settings, author: Author, body: Renew) -> Renewed:
    due, reply = _batch(tx.sql, settings, body)
    reply["renewed"] = [_renew(tx, settings, author, entity) for entity in due]
    return reply


def _renew(tx: Tx, settings: Settings, author: Author, entity: Entity) -> Renewal:
    """An ARK that the entity already has under the NAAN serves, so none is minted in vain."""
    org = organizations.known(tx.sql, entity.org)
    start = f"ark:{organizations.naan_of(identity.of(tx.sql, settings), org)}/"
    ark = next((x for x in bindings.find(tx.sql, None, entity.pi) if x.startswith(start)), None)
    if ark is None:
        new = name_for(tx, settings, org, entity.pi, clock.to_text(clock.now()))
        former = identifiers.binding(tx.sql, entity.ark)
        said = former.model_dump(include={"who", "what", "when", "elements"}) if former else {}
        record(tx, new.model_copy(update=said))
        ark = new.ark
    update_settings(tx, settings, author, entity.pi, ArkSettingsFields(ark=ark))
    return {"pi": entity.pi, "former": entity.ark, "ark": ark}
