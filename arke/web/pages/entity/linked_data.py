"""An entity's page for machines: JSON-LD, and Signposting links to its files."""

from typing import Any

from arke.archive.entities.browsing import VersionInContext
from arke.archive.files.previews import EntityFile, PreviewedFile
from arke.model.files.media_types import OCTETS
from arke.model.names import Name
from arke.model.rights import Rights
from arke.web.http import links
from arke.web.pages.entity.citations import Citation
from arke.web.site import Site

_ITEM_LINKS = 10
_AGENT_TYPES = {"person": "Person", "body": "Organization", "family": "Organization"}


def signposts(site: Site, files: list[PreviewedFile]) -> list[str]:
    items = (
        links.link(site.gateway(s.file.cid), "item", type=s.media_type or OCTETS)
        for s in files[:_ITEM_LINKS]
    )
    return [links.link("https://schema.org/AboutPage", "type"), *items]


def json_ld(
    site: Site,
    setting: VersionInContext,
    citation: Citation,
    files: list[PreviewedFile],
    summary: str | None,
    picture: EntityFile | None,
    rights: Rights | None,
) -> dict[str, Any]:
    entity, version, _, _ = setting.snapshot
    described = {
        "@context": "https://schema.org",
        "@type": "Collection" if version.children_count else "CreativeWork",
        "@id": citation.url,
        "identifier": entity.ark if entity.enabled else entity.pi,
        "url": site.page(entity.pi, version.ver),
        "name": version.description.heading,
        "creator": [_agent(author) for author in citation.authors],
        "dateCreated": citation.date.cited and citation.date.cited.iso,
        "dateModified": version.ts,
        "description": summary and summary[:2000],
        "image": picture and site.thumbnail(picture.cid, size="large"),
        "license": rights and rights.uri,
        "version": version.ver,
        "publisher": {"@type": "Organization", "name": setting.org.name},
        "isPartOf": [
            {"@id": site.ark(p.entity.ark)} for _, p in setting.parents if p and p.entity.enabled
        ],
        "associatedMedia": [
            {
                "@type": "MediaObject",
                "name": s.file.name[:255],
                "contentUrl": site.gateway(s.file.cid),
                "encodingFormat": s.media_type,
            }
            for s in files
        ],
    }
    return {key: value for key, value in described.items() if value}


def _agent(author: Name) -> dict[str, str]:
    described = {
        "@type": _AGENT_TYPES.get(author.kind or ""),
        "name": author.name,
        "familyName": author.family,
        "givenName": author.given,
        "honorificSuffix": author.suffix,
    }
    return {key: value for key, value in described.items() if value}
