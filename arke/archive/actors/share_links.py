"""Share links: keys that read one entity, or some of its files, and that end."""

import secrets
from collections import defaultdict
from collections.abc import Collection, Sequence
from unicodedata import normalize

from arke.archive.access.author import Author
from arke.archive.actors import grants
from arke.archive.actors.keys import digest_of
from arke.archive.actors.link_sessions import described
from arke.archive.entities import file_names, history
from arke.archive.gate.archive import GatedArchive
from arke.archive.removal.destruction_plan import labels_left
from arke.catalog import activity, parts
from arke.catalog.access import actors, share_links
from arke.catalog.access.actors import Actor
from arke.catalog.access.row_filter import viewer_of, whole
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.transaction import Tx
from arke.model import clock, limits
from arke.model.access import DESCRIPTION, STAFF, is_staff_only
from arke.model.api.shares import NewShare, Share
from arke.model.errors import Conflict, Forbidden, Invalid, NotFound
from arke.model.files.names import label_for
from arke.model.pi import Pi
from arke.model.roles import Grant
from arke.settings import Settings


async def create(
    archive: GatedArchive, author: Author, pi: Pi, body: NewShare
) -> tuple[Share, str]:
    """Return the link and its secret. The secret is not stored."""
    if author.is_job:
        raise Forbidden("A job cannot make a share link, since the link would outlast it.")
    if (end := author.grant.expires) is not None and clock.from_text(body.until) > end:
        raise Invalid(
            f"until: your own rights end on {grants.end_in_words(end)}, "
            "and a link cannot outlast them.",
            field="until",
        )
    await archive.read(_managed_org, author.grant, pi)
    labels = _labels_meant(await file_names.of(archive, pi), body.only) if body.only else ()
    return await archive.write(author, _add, pi, body, labels)


def _labels_meant(files: Sequence[file_names.NamedFile], texts: Sequence[str]) -> tuple[str, ...]:
    """Each text is a label, a file's name, or a list of those with commas.

    An accent can be stored in two ways that look the same, so a name means both.
    """
    known = defaultdict[str, list[str]](list)
    present = [file for file in files if file.is_current]
    for file in present:
        known[normalize("NFC", file.name)].append(file.label)
    known.update({file.label: [file.label] for file in present})

    def meant_by(name: str) -> list[str]:
        return (
            known.get(name) or known.get(normalize("NFC", name)) or known.get(label_for(name), [])
        )

    labels = list[str]()
    for text in texts:
        for name in [text] if meant_by(text) else map(str.strip, text.split(",")):
            if any(map(is_staff_only, meant_by(name) or [name])):
                raise Invalid(
                    f"only: {name!r} is staff-only, so it cannot be shared.", field="only"
                )
            if not meant_by(name):
                raise Invalid(
                    f"only: the entity has no file {name[:255]!r} that can be shared.", field="only"
                )
            labels += meant_by(name)
    if len(labels := list(dict.fromkeys(labels))) > limits.CLOSED_LABELS:
        raise Invalid(f"only: a link names at most {limits.CLOSED_LABELS:,} files.", field="only")
    return tuple(labels)


def _add(
    tx: Tx, _: Settings, author: Author, pi: Pi, body: NewShare, labels: tuple[str, ...]
) -> tuple[Share, str]:
    org, now = _managed_org(tx.sql, author.grant, pi), clock.now()
    if parts.only_parts(tx.sql, [pi]):
        raise Invalid(f"Entity {pi} is a part of another. Share that one.")
    if labels and (gone := set(labels) - _labels_kept(tx.sql, org, pi)):
        raise Invalid(f"only: the file {min(gone)!r} was destroyed.", field="only")
    working = [link for link in share_links.of_entities(tx.sql, [pi]) if link.is_active(now)]
    if len(working) >= limits.PAGE_ITEMS:
        raise Conflict(f"Entity {pi} has {len(working):,} share links. Revoke one first.")
    link_id = secrets.token_hex(8)
    secret = f"arke_{link_id}_{secrets.token_hex(32)}"
    grant = Grant("link", org, (pi,), labels, clock.from_text(body.until))
    link = Actor(link_id, "link", digest_of(secret), body.name, clock.to_text(now), None, grant)
    actors.add(tx.sql, link)
    activity.record(tx.sql, "given", link_id, author.actor)
    return described(link), secret


def of_entity(sql: Sql, pi: Pi) -> list[Share]:
    """Every link that works, and then as many of the others as a page holds."""
    _managed_org(sql, viewer_of(sql).grant, pi)
    every = map(described, share_links.of_entities(sql, [pi]))
    return sorted(every, key=lambda share: share["state"] != "active")[: limits.PAGE_ITEMS]


def revoke(tx: Tx, _: Settings, author: Author, link_id: str) -> Share:
    link = actors.by_id(tx.sql, [link_id]).get(link_id)
    if not (link and link.kind == "link" and _reaches(tx.sql, author.grant, link.grant)):
        raise NotFound("There is no such share link. `arke share list` shows their ids.")
    _revoke(tx, author, link)
    return described(link) | {"state": "revoked"}


def _revoke(tx: Tx, author: Author, link: Actor) -> None:
    if not link.revoked:
        actors.revoke(tx.sql, link.id, clock.to_text(clock.now()))
        activity.record(tx.sql, "revoked", link.id, author.actor)


def forget_destroyed(tx: Tx, author: Author, pis: Collection[Pi]) -> None:
    """Take the labels of destroyed files, which spell their names, out of these entities' links.

    A link that is left with no file to read is revoked, and loses its name.
    """
    wholes = {holder for pi in pis for holder in parts.wholes(tx.sql, pi)}
    kept = dict[Pi, set[str]]()
    for link in share_links.of_entities(tx.sql, {*pis, *wholes}):
        pi, only = link.grant.within[0], link.grant.only
        if pi not in kept:
            has_files = labels_left(tx.sql, pi).difference(DESCRIPTION, [STAFF])
            kept[pi] = has_files and _labels_kept(tx.sql, link.grant.org or "", pi)
        left = tuple(label for label in only if label in kept[pi])
        actors.set_grant(tx.sql, link.id, link.grant._replace(only=left))
        if not (left if only else kept[pi]):
            _revoke(tx, author, link)
            actors.rename(tx.sql, link.id, None)


def _managed_org(sql: Sql, own: Grant, pi: Pi) -> str:
    """The entity's organization. Raise unless the entity's links are within this grant."""
    entity = history.current(sql, pi).entity
    if not _reaches(sql, own, Grant("link", entity.org, (pi,))):
        raise Forbidden(f"Entity {pi} is outside your organization or your collections.")
    return entity.org


def _reaches(sql: Sql, own: Grant, link: Grant) -> bool:
    return grants.covers(whole(sql), own._replace(expires=None), link)


def _labels_kept(sql: Sql, org: str, pi: Pi) -> set[str]:
    every = uses.of_entities(sql, [pi, *parts.of_each(sql, org, [pi])[pi]])
    return {u.label for u in every if u.closed_until < uses.DESTROYED}
