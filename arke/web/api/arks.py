"""Minting, validating, binding and finding ARKs."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, Field

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings, minting, renewal, shoulders
from arke.ark.api import (
    BindingFields,
    BindingPage,
    BindingReply,
    BindingState,
    BindMany,
    BindOutcomes,
    Found,
    Mint,
    Minted,
    Renew,
    Renewed,
    Skip,
    Skipped,
    Validate,
    Verdicts,
)
from arke.ark.syntax import Ark, parse_ark, parse_named_ark
from arke.model.errors import Invalid
from arke.model.fields import PiText, Text
from arke.model.log.changes import Binding
from arke.model.roles import Permission
from arke.web import metrics
from arke.web.api.paging import Limit
from arke.web.idempotency import Idempotency
from arke.web.routing import Json, Routes
from arke.web.site import Site

routes = Routes("ARKs")

_ONE = "/api/v1/arks/{ark:(?s:.+)}"


class FindQuery(BaseModel):
    url: Text | None = None
    pi: PiText | None = None


class BindingQuery(BaseModel):
    limit: Limit = 100
    cursor: Text = ""
    prefix: Annotated[str | None, Field(description="Such as ark:99999/fk4")] = None


@routes("POST /api/v1/mint", needs=Permission.CURATE)
async def mint_arks(
    archive: GatedArchive, author: Author, idempotency: Idempotency, body: Mint
) -> Minted:
    """Mint names on a shoulder, by default that of the key's organization."""
    minted = await idempotency(
        archive.write(author, minting.mint, body), lambda arks: Minted(count=len(arks), arks=arks)
    )
    metrics.MINTS.inc(minted["count"])
    return minted


@routes("POST /api/v1/skip", needs=Permission.ADMINISTER)
async def skip_names(archive: GatedArchive, author: Author, body: Skip) -> Skipped:
    """Skip each template's next names, which lost writes may have minted. For administrators."""
    return await archive.write(author, minting.skip_names, body.count)


@routes("POST /api/v1/renew", needs=Permission.ADMINISTER)
async def renew_arks(archive: GatedArchive, author: Author, body: Renew) -> Renewed:
    """Give a batch of entities under NAAN 12345 new primary ARKs. For administrators."""
    return await renewal.renew(archive, author, body)


@routes("POST /api/v1/validate", needs=Permission.READ_OPEN)
async def validate_arks(archive: GatedArchive, body: Validate) -> Verdicts:
    """Take ARKs apart and check them. Needs no key."""
    return {"results": await archive.read(shoulders.validate, archive.settings, body)}


@routes("GET /api/v1/find", needs=Permission.READ_OPEN)
async def find_arks(archive: GatedArchive, query: FindQuery) -> Found:
    """Find the public ARKs of a URL, or of an entity."""
    if bool(query.pi) == bool(query.url):
        raise Invalid("Give either ?url= or ?pi=.")
    return {"arks": await archive.read(bindings.find, query.url, query.pi)}


@routes("GET /api/v1/arks", needs=Permission.READ_OPEN)
async def list_bindings(archive: GatedArchive, site: Site, query: BindingQuery) -> BindingPage:
    """List bindings in the order of their ARKs."""
    prefix = str(parse_ark(query.prefix)) if query.prefix else ""
    found, following = await archive.read(bindings.page, prefix, query.cursor, query.limit)
    arks = [_reply(site, binding) for binding in found]
    return {"arks": arks, "next_cursor": following.ark if following else None}


@routes("POST /api/v1/arks", needs=Permission.CURATE)
async def bind_many(archive: GatedArchive, author: Author, body: BindMany) -> BindOutcomes:
    """Bind up to 1,000 ARKs, changing only the fields given. Each succeeds or fails by itself."""
    mode: bindings.Mode = "update" if body.existing else "merge"
    terms = mode, body.primary, body.expect_ts
    return {"results": await archive.write(author, bindings.bind_each, body.arks, *terms)}


@routes(f"GET {_ONE}", needs=Permission.READ_OPEN)
async def get_binding(request: web.Request, archive: GatedArchive, site: Site) -> BindingReply:
    """Read a binding, with every state that it has had, oldest first."""
    history, omitted = await archive.read(bindings.with_history, _ark_in(request))
    reply = _reply(site, history[-1])
    reply["history"] = list(map(_state, history))
    if omitted:
        reply["history_omitted"] = omitted
    return reply


@routes(f"PUT {_ONE}", needs=Permission.CURATE)
async def put_binding(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    site: Site,
    body: BindingFields,
) -> Json[BindingReply]:
    """Bind an ARK of any NAAN, or replace its binding. Gives 201 when it is new."""
    binding, effect = await archive.write(author, bindings.bind, _ark_in(request), body, "replace")
    return Json(_reply(site, binding), 201 if effect == "created" else 200)


@routes(f"PATCH {_ONE}", needs=Permission.CURATE)
async def update_binding(
    request: web.Request,
    archive: GatedArchive,
    author: Author,
    site: Site,
    body: BindingFields,
) -> BindingReply:
    """Change the fields given. The status `withdrawn` leaves a tombstone."""
    binding, _ = await archive.write(author, bindings.bind, _ark_in(request), body, "update")
    return _reply(site, binding)


def _ark_in(request: web.Request) -> Ark:
    """From the raw path, since the escapes in an ARK are part of it."""
    return parse_named_ark(request.raw_path.partition("/arks/")[2])


def _state(b: Binding) -> BindingState:
    state: BindingState = {
        "ts": b.ts,
        "status": b.status,
        "url": b.url,
        "pi": b.pi,
        "who": b.who,
        "what": b.what,
        "when": b.when,
        "reason": b.reason,
    }
    if b.elements:
        state["elements"] = b.elements
    if b.deleted:
        state["deleted"] = True
    return state


def _reply(site: Site, b: Binding) -> BindingReply:
    return {"ark": b.ark, "ark_url": site.ark(b.ark), "org": b.org, **_state(b)}  # type: ignore[typeddict-item]
