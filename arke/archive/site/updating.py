"""Changing the site's settings, its contact, its logo and its address, in one write."""

import asyncio
from collections.abc import Callable, Mapping

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity, organizations
from arke.archive.identifiers.identity import Identity
from arke.archive.identifiers.organizations import DEFAULT_ORG
from arke.archive.site import address, files, logo, reading
from arke.ark.api import SiteFields
from arke.catalog import entities
from arke.catalog.access.row_filter import seen_by
from arke.catalog.apply_changes import record
from arke.catalog.transaction import Tx
from arke.ipld.cid import Cid
from arke.model.access import PUBLIC
from arke.model.errors import Conflict, Invalid
from arke.model.site import CONTACT, LOGO
from arke.settings import EXAMPLE_NAAN, Settings

_LOGGED = {"about", "accent", "languages", "featured"}


async def update(
    archive: GatedArchive,
    author: Author,
    fields: SiteFields,
    seen: Identity | None = None,
    first: Callable[[Tx], object] = lambda _: None,
) -> Identity:
    """With `seen`, refuse to replace a member that has changed since the site was like that.

    `first` runs in the same transaction, before anything is changed.
    """
    author.must_administer("change the site")
    await archive.files.notice_removals()
    sent, removals = fields.model_fields_set, archive.files.removals
    changed = dict[str, Cid | None]()
    if LOGO in sent:
        if fields.logo:
            await logo.check(archive, fields.logo)
        changed[LOGO] = fields.logo
    if CONTACT in sent and not fields.contact:
        changed[CONTACT] = None
    elif fields.contact and fields.contact != (await reading.of(archive)).contact:
        changed[CONTACT] = await files.store_texts(archive, {"text": fields.contact})

    saved = await files.with_empty(archive, changed)

    def rule(tx: Tx, settings: Settings, _: Author) -> tuple[Identity, bool]:
        first(tx)
        return _apply(tx, settings, fields, saved, removals, seen)

    after, has_moved = await archive.write(author, rule)
    if has_moved:
        await asyncio.sleep(address.KEPT_SECONDS)
    return await reading.with_texts(archive, after)


def _apply(
    tx: Tx,
    settings: Settings,
    fields: SiteFields,
    changed: Mapping[str, Cid | None],
    removals: int,
    seen: Identity | None,
) -> tuple[Identity, bool]:
    before, sent = identity.of(tx.sql, settings), fields.model_fields_set
    for member in sorted(sent):
        if seen and _value(seen, member) != _value(before, member):
            raise Conflict(f"Someone has changed the site's {member} meanwhile. Look at it again.")

    for member, value in identity.given(settings).items():
        is_cleared = member in sent and member not in ("name", "naan")
        if (asked := getattr(fields, member)) != value and (asked or is_cleared):
            raise Conflict(
                f"This server was started with {Settings.variables(member)[0]} or its flag, "
                f"which wins. Change {member} there, or start without it."
            )
    if fields.naan == EXAMPLE_NAAN != before.naan:
        raise Conflict(f"NAAN {EXAMPLE_NAAN} is for examples, and cannot replace {before.naan}.")
    # The log shows anyone which PIs are featured.
    added = set(fields.featured or ()).difference(before.featured)
    if absent := added - entities.current_of_each(seen_by(tx.sql, PUBLIC), added).keys():
        raise Invalid(f"featured: {min(absent)} is not a published collection of this archive.")
    if fields.logo:
        logo.refuse_restricted(tx.sql, fields.logo)
    others = {member: getattr(fields, member) or None for member in sent & _LOGGED}
    identity.replace(tx, settings, fields.name, fields.naan, **others)
    files.save(tx, changed, removals)
    has_moved = "public_url" in sent and address.replace(tx, settings, fields.public_url or None)
    after, org = identity.of(tx.sql, settings), organizations.known(tx.sql, DEFAULT_ORG)
    if org.name == before.name != after.name:
        record(tx, org.model_copy(update={"name": after.name}))
    return after, has_moved


def _value(site: Identity, member: str) -> object:
    return dict(site.files).get(member) if member in (CONTACT, LOGO) else getattr(site, member)
