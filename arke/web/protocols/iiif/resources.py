"""The pieces of Presentation API documents: references, descriptions and canvases."""

from html import escape
from typing import Any
from urllib.parse import quote

from arke.archive.derivatives.geometry import Size
from arke.archive.entities.browsing import VersionInContext
from arke.archive.files.previews import EntityFile
from arke.ark.qualifier import qualify
from arke.model.dates.spans import Point
from arke.model.description.dates_and_names import date_of
from arke.model.entity import Version
from arke.model.files.media_types import media_type
from arke.model.parsing.encodings import storable
from arke.model.rights import Rights
from arke.web.protocols.iiif import images, parameters
from arke.web.protocols.iiif.documents import Document
from arke.web.site import Site


def title(version: Version) -> str:
    return version.description.heading or "Untitled"


def language_map(text: str, language: str = "none") -> Document:
    return {language: [storable(text)]}


def reference(
    site: Site, kind: str, version: Version, is_pinned: bool, cover: EntityFile | None = None
) -> Document:
    found = {"id": _url(site, kind, version, is_pinned), "type": kind}
    thumbnail = {"thumbnail": _thumbnail(site, cover, 1)} if cover else {}
    return {**found, "label": language_map(title(version)), **thumbnail}


def description(
    site: Site, setting: VersionInContext, rights: Rights | None, is_pinned: bool
) -> Document:
    entity, version, _, _ = setting.snapshot
    ver, org = version.ver if is_pinned else None, setting.org
    facts = {
        "Creator": version.description.creator,
        "Date": version.description.date,
        "Permanent name": entity.enabled and site.ark(qualify(entity.ark, ver)),
        "Rights": rights and rights.name,
        "Version": str(version.ver),
    }
    page = {"id": site.page(entity.pi, ver), "type": "Text", "format": "text/html"}
    data = {"id": site.entity(entity.pi, ver), "type": "Dataset", "format": "application/json"}
    holder = {"id": f"{site.url}/organizations/{org.slug}", "type": "Agent"}
    return {
        "metadata": [
            {"label": language_map(name, "en"), "value": language_map(_never_markup(value))}
            for name, value in facts.items()
            if value
        ],
        "homepage": [page | {"label": language_map(title(version))}],
        "seeAlso": [data],
        "provider": [holder | {"label": language_map(org.name)}],
        **({"rights": rights.uri} if rights else {}),
    }


def navigation_date(metadata: dict[str, Any]) -> Document:
    """Viewers order by this. It must be a moment, so a year or a month stands for its start."""
    if not (cited := date_of(metadata).cited):
        return {}
    return {"navDate": f"{Point(cited.year, cited.month or 1, cited.day or 1).iso}T00:00:00Z"}


def canvases(site: Site, version: Version, file: EntityFile, sizes: list[Size]) -> list[Document]:
    """A file's canvases. Their ids include the version, so an annotation stays with its picture."""
    base = f"{_url(site, 'Manifest', version, True)}/{quote(storable(file.label), safe='')}"
    return [
        {
            "id": f"{base}/{page}",
            "type": "Canvas",
            "label": language_map(f"{file.name}, page {page}" if len(sizes) > 1 else file.name),
            **size._asdict(),
            "thumbnail": _thumbnail(site, file, page),
            "items": [_painted(f"{base}/{page}", images.service(site, file.cid, page), size)],
        }
        for page, size in enumerate(sizes, 1)
    ]


def _painted(canvas: str, service: Document, size: Size) -> Document:
    image = {
        "id": f"{service['id']}/full/max/0/default.jpg",
        "type": "Image",
        "format": "image/jpeg",
        **parameters.largest(size)._asdict(),
        "service": [service],
    }
    annotation = {"id": f"{canvas}/painting", "type": "Annotation", "motivation": "painting"}
    items = [annotation | {"body": image, "target": canvas}]
    return {"id": f"{canvas}/annotations", "type": "AnnotationPage", "items": items}


def see_also(site: Site, texts: list[EntityFile]) -> Document:
    """What a canvas says of the files that hold its text."""
    links = [
        {
            "id": f"{site.url}/ipfs/{file.cid}",
            "type": "Dataset",
            "label": language_map(file.name),
            "format": media_type(file.name)
            or ("text/xml" if file.name.endswith("alto") else "text/vnd.hocr+html"),
        }
        for file in texts
    ]
    return {"seeAlso": links} if links else {}


def _url(site: Site, kind: str, version: Version, is_pinned: bool) -> str:
    return f"{site.url}/iiif/{kind.lower()}/{version.pi}" + f"/ver:{version.ver}" * is_pinned


def _thumbnail(site: Site, file: EntityFile, page: int) -> list[Document]:
    return [{"id": site.thumbnail(file.cid, page), "type": "Image", "format": "image/webp"}]


def _never_markup(text: str) -> str:
    """Escape a value that has a `<`, since viewers would take it for HTML."""
    return f"<span>{escape(text)}</span>" if "<" in text else text
