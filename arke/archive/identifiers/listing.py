"""Every ARK that a viewer may have been handed. Only the resolver knows which lead anywhere."""

from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from arke.archive.entities import history
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings, identity, organizations, shoulders
from arke.ark.qualifier import qualify
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.access import is_staff_only
from arke.model.errors import Destroyed, Forbidden, NotFound, TooLarge
from arke.model.log.changes import Binding
from arke.model.pi import Pi
from arke.model.version_selector import Numbered
from arke.settings import Settings

_PAGE = 500


class Listed(NamedTuple):
    ark: str
    of: Literal["policy", "shoulder", "binding", "version", "file", "record"]
    binding: Binding | None = None


async def every_ark(opened: Callable[[], GatedArchive]) -> AsyncIterator[Listed]:
    """`opened` gives the archive anew, since one remembers every file that it has allowed."""
    for listed in await opened().read(_of_the_service, opened().settings):
        yield listed
    cursor: str | None = ""
    while cursor is not None:
        archive = opened()
        page, following = await archive.read(bindings.page, "ark:", cursor, _PAGE)
        for binding in page:
            yield Listed(binding.ark, "binding", binding)
            if binding.pi:
                with suppress(NotFound):  # it was hidden just now
                    async for listed in _beneath(archive, binding, binding.pi):
                        yield listed
        cursor = following.ark if following else None


def _of_the_service(sql: Sql, settings: Settings) -> list[Listed]:
    """The naming policy and the shoulders, under each NAAN that the archive has had."""
    site, orgs = identity.of(sql, settings), {x.slug: x for x in organizations.every(sql)}
    naans = {naan for org in [None, *orgs.values()] for naan in organizations.naans_of(site, org)}
    return [Listed(f"ark:{naan}/", "policy") for naan in sorted(naans)] + [
        Listed(f"ark:{naan}/{shoulder.shoulder}", "shoulder")
        for shoulder in shoulders.every(sql, settings)
        for naan in sorted(organizations.naans_of(site, orgs.get(shoulder.org)))
    ]


async def _beneath(archive: GatedArchive, binding: Binding, pi: Pi) -> AsyncIterator[Listed]:
    """The entity's versions, and the files and records of each and of the entity as it is now."""
    newest = await archive.read(history.snapshot, pi)
    for ver in [None, *range(1, newest.version.ver + 1)]:
        state = newest
        if ver:
            yield Listed(qualify(binding.ark, ver), "version", binding)
        if ver and ver < newest.version.ver:
            state = await archive.read(history.snapshot, pi, Numbered(ver))
        for label, cid in state.manifest.components.items():
            if is_staff_only(label):
                continue
            yield Listed(qualify(binding.ark, ver, label), "file", binding)
            if label in newest.entity.record_types:
                async for record_id in _record_ids(archive, cid):
                    yield Listed(qualify(binding.ark, ver, label, record_id), "record", binding)


async def _record_ids(archive: GatedArchive, cid: Cid) -> AsyncIterator[str]:
    try:
        index = await archive.records.index(cid)
    except (Forbidden, Destroyed, NotFound, TooLarge):
        return
    start = 0
    while ids := [record_id for record_id, _ in index.page(start, _PAGE)]:
        start += len(ids)
        for record_id in ids:
            yield record_id
