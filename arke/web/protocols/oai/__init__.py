"""OAI-PMH 2.0. A key changes nothing here: it shows what the public has."""

import asyncio
from contextlib import suppress
from urllib.parse import parse_qsl

from aiohttp import web

from arke.archive.gate.archive import GatedArchive
from arke.archive.harvest import listing
from arke.archive.harvest.catch_up import HarvestAnswer, HeadersBehind
from arke.archive.identifiers import identity
from arke.ark.syntax import parse_named_ark
from arke.load import capacity
from arke.model import clock
from arke.model.errors import Invalid
from arke.model.harvest_state import RecordHeader
from arke.model.roles import Permission
from arke.web.http.downloads import send
from arke.web.protocols import xml
from arke.web.protocols.oai import arguments, elements, finding_aids
from arke.web.protocols.oai.arguments import EAD, FORMATS, TOKEN, OaiRequest, Refusal
from arke.web.protocols.oai.finding_aids import FindingAids
from arke.web.routing import Routes
from arke.web.site import Site, as_public

routes = Routes("Harvesting")

_Answer = HarvestAnswer[list[str] | FindingAids]
_STREAMED = {"Content-Type": "text/xml; charset=utf-8", "Cache-Control": "no-cache"}
_NAMES = ("verb", "identifier", "metadataPrefix", "from", "until", "set", TOKEN)
_QUERY = [{"name": name, "in": "query", "schema": {"type": "string"}} for name in _NAMES]


@routes("GET /oai", needs=Permission.READ_OPEN, parameters=_QUERY)
async def harvest(request: web.Request, site: Site) -> web.StreamResponse:
    """Answer a verb of OAI-PMH 2.0, in `oai_dc` or `oai_ead`."""
    return await _reply(request, site, request.rel_url.raw_query_string)


@routes("POST /oai", needs=Permission.READ_OPEN)
async def harvest_by_post(request: web.Request, site: Site, sent: bytes) -> web.StreamResponse:
    """Answer a verb of OAI-PMH 2.0 whose arguments come as a form."""
    form = sent.decode(errors="replace").strip() or request.rel_url.raw_query_string
    return await _reply(request, site, form)


async def _reply(request: web.Request, site: Site, form: str) -> web.StreamResponse:
    archive, given = as_public(request), dict[str, str]()
    try:
        _, given = asked = arguments.parse(parse_qsl(form, keep_blank_values=True))
        now, children = await _answer(archive, site, asked)
        if isinstance(children, FindingAids):
            pieces = finding_aids.reply(archive, site, now, given, children)
            return await send(request, pieces, _STREAMED, capacity.FINDING_AIDS)
        content = xml.element(asked.verb, children)
    except Refusal as refusal:
        now = refusal.now or clock.now() // 1000
        content = xml.text_element("error", refusal.message, {"code": refusal.code})
    except HeadersBehind:  # OAI-PMH tells harvesters to retry after a 503
        text = "The records are being brought up to date. Ask again.\n"
        return web.Response(status=503, text=text, headers={"Retry-After": "1"})
    return xml.response(elements.reply(site, now, given, content))


async def _answer(archive: GatedArchive, site: Site, asked: OaiRequest) -> _Answer:
    verb, given = asked
    arguments.check_format(given)
    now = clock.now() // 1000
    match verb:
        case "Identify":
            name = (await archive.read(identity.of, archive.settings)).name
            earliest = await listing.earliest(archive)
            return HarvestAnswer(now, elements.identity(site, name, earliest))
        case "ListMetadataFormats":
            return HarvestAnswer(now, await _formats(archive, given))
        case "GetRecord":
            now, (header, *of_finding_aid) = await _header(archive, given)
            if given["metadataPrefix"] == EAD:
                if not of_finding_aid:
                    raise Refusal("cannotDisseminateFormat", f"Only a top entity has {EAD}.")
                return HarvestAnswer(now, FindingAids(of_finding_aid))
            [record] = await listing.records(archive, [header])
            return HarvestAnswer(now, [elements.of_record(site, record)])
        case "ListSets":
            return await _sets(archive, given)
    return await _list(archive, site, asked)


async def _formats(archive: GatedArchive, given: dict[str, str]) -> list[str]:
    if "identifier" not in given:
        return list(map(elements.metadata_format, FORMATS))
    headers = zip(FORMATS, (await _header(archive, given)).value, strict=False)
    if not (prefixes := [prefix for prefix, header in headers if not header.is_deleted]):
        raise Refusal("noMetadataFormats", "That record is deleted.")
    return list(map(elements.metadata_format, prefixes))


async def _header(
    archive: GatedArchive, given: dict[str, str]
) -> HarvestAnswer[list[RecordHeader]]:
    with suppress(Invalid):
        ark = str(parse_named_ark(given["identifier"]))
        for spelling in dict.fromkeys([ark, ark.replace("%5B", "[").replace("%5D", "]")]):
            now, found = await listing.header(archive, spelling)
            if found:
                return HarvestAnswer(now, found)
    raise Refusal("idDoesNotExist", "No record has that identifier. It is an entity's primary ARK.")


async def _sets(archive: GatedArchive, given: dict[str, str]) -> _Answer:
    now, (sets, following) = await listing.sets(archive, arguments.first_set(given))
    if not sets and TOKEN in given:
        raise Refusal("badResumptionToken", "The sets have changed. Begin the list anew.")
    if not sets:
        raise Refusal("noSetHierarchy", "This archive is empty, and so has no sets yet.")
    token = following and arguments.token_for_sets(following)
    return HarvestAnswer(now, elements.page(map(elements.of_set, sets), token, TOKEN in given))


async def _list(archive: GatedArchive, site: Site, asked: OaiRequest) -> _Answer:
    selection = arguments.selection(asked.given)
    now, (headers, following) = await listing.headers(archive, selection)
    if not headers:
        raise Refusal("noRecordsMatch", "No record has such a datestamp and set.", now)
    if asked.verb == "ListRecords" and selection.is_of_finding_aids:
        return HarvestAnswer(now, FindingAids(headers, following, selection))
    items = (elements.of_header(header) for header in headers)
    if asked.verb == "ListRecords":
        records = await listing.records(archive, headers)
        following = headers[len(records)] if len(records) < len(headers) else following
        items = (elements.of_record(site, record) for record in records)
    token = arguments.token_for(selection, following) if following else None
    return HarvestAnswer(
        now, await asyncio.to_thread(elements.page, items, token, TOKEN in asked.given)
    )
