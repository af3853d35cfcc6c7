"""The XML of OAI-PMH's replies."""

import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from arke.archive.harvest.listing import HarvestRecord, Set
from arke.model.api.access import AccessState
from arke.model.description.dublin_core import Element
from arke.model.harvest_state import RecordHeader
from arke.web.protocols import ead
from arke.web.protocols.oai.arguments import DUBLIN_CORE, EAD, TOKEN
from arke.web.protocols.xml import element, text_element, timestamp
from arke.web.site import Site

_OAI = "http://www.openarchives.org/OAI/2.0/"
_DC_SCHEMA, _DC_NAMESPACE = f"{_OAI}oai_dc.xsd", f"{_OAI}oai_dc/"
_FORMATS = {DUBLIN_CORE: (_DC_SCHEMA, _DC_NAMESPACE), EAD: (ead.SCHEMA, ead.NAMESPACE)}
_XSI = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}
_ROOT = {"xmlns": _OAI, **_XSI, "xsi:schemaLocation": f"{_OAI} {_OAI}OAI-PMH.xsd"}
# Harvesters copy this element out of the reply, so it declares all of its namespaces.
_DC = {
    "xmlns:oai_dc": _DC_NAMESPACE,
    "xmlns:dc": "http://purl.org/dc/elements/1.1/",
    **_XSI,
    "xsi:schemaLocation": f"{_DC_NAMESPACE} {_DC_SCHEMA}",
}
_URI = re.compile(
    r"[a-z]+:(?://[\w.-]+(?::[0-9]{1,5})?(?=/)|(?!//))(?:[\w!$&'()*+,/:;=@~.-]|%[0-9A-F]{2})+",
    re.ASCII | re.IGNORECASE,
)
_NO_ADDRESS = "unset@example.invalid"


def reply(site: Site, now: int, given: dict[str, str], content: str) -> str:
    if "identifier" in given and not _URI.fullmatch(given["identifier"]):
        # The schema wants a URI there, even in a refusal.
        given = given | {"identifier": quote(given["identifier"], safe="")}
    asked = text_element("request", f"{site.url}/oai", given)
    return element("OAI-PMH", [text_element("responseDate", timestamp(now)), asked, content], _ROOT)


def identity(site: Site, name: str, earliest: int) -> list[str]:
    said = {
        "repositoryName": name,
        "baseURL": f"{site.url}/oai",
        "protocolVersion": "2.0",
        "adminEmail": site.settings.admin_email or _NO_ADDRESS,
        "earliestDatestamp": timestamp(earliest),
        "deletedRecord": "persistent",
        "granularity": "YYYY-MM-DDThh:mm:ssZ",
    }
    return [text_element(*pair) for pair in said.items()]


def metadata_format(prefix: str) -> str:
    schema, namespace = _FORMATS[prefix]
    said = {"metadataPrefix": prefix, "schema": schema, "metadataNamespace": namespace}
    return element("metadataFormat", (text_element(*pair) for pair in said.items()))


def of_set(one: Set) -> str:
    return element("set", [text_element("setSpec", one.spec), text_element("setName", one.name)])


def of_header(header: RecordHeader) -> str:
    uri = header.ark.replace("[", "%5B").replace("]", "%5D")  # a URI cannot hold brackets
    said = [text_element("identifier", uri), text_element("datestamp", timestamp(header.stamp))]
    said += (text_element("setSpec", name) for name in header.sets)
    return element("header", said, {"status": "deleted"} if header.is_deleted else None)


def of_record(site: Site, record: HarvestRecord) -> str:
    header, elements, access, picture = record
    if header.is_deleted:
        return element("record", [of_header(header)])
    # Aggregators link to the first identifier.
    at = next((n for n, x in enumerate(elements) if x.name == "identifier"), len(elements))
    own = Element("identifier", site.ark(header.ark))
    end = at + sum(x.name == "identifier" for x in elements)
    last = [Element("identifier", site.thumbnail(picture))] if picture else []
    every = [*elements[:at], own, *elements[at:end], *last, *elements[end:], *_rights(access)]
    said = (
        text_element(f"dc:{name}", text, {"xml:lang": language} if language else None)
        for name, text, language in every
    )
    metadata = element("metadata", [element("oai_dc:dc", said, _DC)])
    return element("record", [of_header(header), metadata])


def _rights(access: AccessState | None) -> Iterator[Element]:
    """In the terms of OpenAIRE, which most aggregators know."""
    if access:
        term = "restricted" if access["only"] else "embargoed" if access["until"] else "closed"
        yield Element("rights", f"info:eu-repo/semantics/{term}Access")


def page(items: Iterable[str], token: str | None, is_resumed: bool) -> list[str]:
    """The last page of a list of several pages has an empty resumption token."""
    return [*items, *([text_element(TOKEN, token or "")] if token or is_resumed else [])]
