"""Showing a job: its quotes to those who may see them, and titles as they are now."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from arke.archive.gate.archive import GatedArchive
from arke.ark.syntax import parse_named_ark
from arke.catalog import entities, identifiers
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.jobs import Job
from arke.ipld.cid import Cid
from arke.jobs.report import titled_entities
from arke.model.access import Viewer
from arke.model.errors import ArkeError, Invalid
from arke.model.pi import Pi, is_pi
from arke.model.roles import Permission


def as_seen_by(viewer: Viewer, job: Job) -> Job:
    """Quotes may hold whatever the asker could read, so the job is redacted for anyone who cannot.

    That is everyone but the asker, while its rights stay the same, and staff of the whole
    organization.
    """
    grant = viewer.grant
    is_asker = (viewer.actor, grant.rights) == (job.asker, job.asker_rights)
    is_staff = grant.allows(Permission.READ_STAFF_ONLY) and grant.org in (None, job.org)
    if is_asker or (is_staff and not grant.within):
        return job
    return job._replace(name=None, is_redacted=1)


async def add_titles(archive: GatedArchive, result: dict[str, Any]) -> None:
    """Fill in the titles and file names that the viewer may see. The others stay null."""
    if not (named := titled_entities(result)):
        return
    titles = await archive.read(_titles, {entity["ark"] for entity in named})
    for entity in named:
        entity["title"] = titles.get(entity["ark"])
    files = [entity for entity in named if entity.get("label") and entity["ark"] in titles]
    for file, components in zip(files, await archive.read(_components, files), strict=True):
        file["name"] = file["label"]
        with suppress(ArkeError):  # the label will do, if the list is destroyed or the node is away
            if entry := (await archive.files.listed(components)).get(file["label"]):
                file["name"] = entry.name


def _titles(sql: Sql, names: Collection[str]) -> dict[str, str | None]:
    """By PI or ARK, which may be spelled as a table's cell had it."""
    pis, arks = {name: Pi(name.upper()) for name in names if is_pi(name)}, dict[str, str]()
    for name in set(names) - pis.keys():
        with suppress(Invalid):
            arks[name] = str(parse_named_ark(name))
    bound = identifiers.bindings_by_ark(sql, set(arks.values()))
    pis |= {name: pi for name, ark in arks.items() if ark in bound and (pi := bound[ark].pi)}
    found = entities.current_of_each(sql, set(pis.values()))
    return {name: found[pi].version.description.title for name, pi in pis.items() if pi in found}


def _components(sql: Sql, files: list[dict[str, Any]]) -> list[Mapping[str, Cid]]:
    """For each file, the components of the version that first named it. That may be a part's."""

    def around(file: dict[str, Any]) -> Mapping[str, Cid]:
        cid, place = Cid(file["cid"]), (file["pi"], file["label"])
        use = uses.first_named(sql, cid, place) or uses.first_named(sql, cid, None)
        version = use and entities.version_by_change(sql, use.pi, use.seq)
        return entities.manifest(sql, version.cid).components if version else {}

    return list(map(around, files))
