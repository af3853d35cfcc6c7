"""Minting, validating, binding and finding ARKs."""

from functools import partial
from typing import Annotated, Any

from aiohttp import web
from pydantic import BaseModel, Field, TypeAdapter

from arke.archive import bindings, minting, registry
from arke.archive.archive import Archive
from arke.archive.author import Author
from arke.ark.api import (
    BindingFields,
    BindingPage,
    BindingReply,
    BindingState,
    BindMany,
    BindOutcome,
    BindOutcomes,
    Found,
    Mint,
    Minted,
    Validate,
    Verdicts,
)
from arke.ark.syntax import Ark, parse_ark, parse_named_ark
from arke.ark.validation import judge
from arke.catalog import names
from arke.catalog.database import Sql
from arke.catalog.transaction import Tx, attempt
from arke.model.changes import Binding
from arke.model.errors import ArkeError, Invalid
from arke.model.fields import PiText, Text
from arke.web import metrics
from arke.web.api.paging import Limit
from arke.web.routing import Json, Routes, checked
from arke.web.site import Site

routes = Routes("ARKs")

_ONE = "/api/v1/arks/{ark:(?s:.+)}"
_FIELDS = TypeAdapter(BindingFields)


class FindQuery(BaseModel):
    url: Text | None = None
    pi: PiText | None = None


class BindingQuery(BaseModel):
    limit: Limit = 100
    cursor: Text = ""
    prefix: Annotated[str | None, Field(description="Such as ark:99999/fk4")] = None


@routes("POST /api/v1/mint")
async def mint_arks(archive: Archive, author: Author, body: Mint) -> Minted:
    """Mint names on a shoulder, by default that of the key's organization."""
    arks = await archive.write(author, lambda tx: minting.mint(tx, archive.settings, author, body))
    metrics.MINTS.inc(len(arks))
    return {"count": len(arks), "arks": arks}


@routes("POST /api/v1/validate")
async def validate_arks(archive: Archive, body: Validate) -> Verdicts:
    """Take ARKs apart and check them. Needs no key."""

    def judge_all(sql: Sql) -> Verdicts:
        shoulder_of = partial(registry.shoulder_of, sql, archive.settings)
        return {"results": [judge(ark, body.has_check_character, shoulder_of) for ark in body.arks]}

    return await archive.catalog.read(judge_all)


@routes("GET /api/v1/find")
async def find_arks(archive: Archive, query: FindQuery) -> Found:
    """Find the public ARKs of a URL, or of an entity."""
    if bool(query.pi) == bool(query.url):
        raise Invalid("Give either ?url= or ?pi=.")
    return {"arks": await archive.catalog.read(bindings.find, query.url, query.pi)}


@routes("GET /api/v1/arks")
async def list_bindings(archive: Archive, site: Site, query: BindingQuery) -> BindingPage:
    """List bindings in the order of their ARKs."""
    prefix, limit = str(parse_ark(query.prefix)) if query.prefix else "", query.limit
    found = await archive.catalog.read(
        names.page, max(prefix, query.cursor), f"{prefix}\x7f", limit + 1
    )
    arks = [_reply(site, binding) for binding in found[:limit]]
    return {"arks": arks, "next_cursor": found[limit].ark if len(found) > limit else None}


@routes("POST /api/v1/arks")
async def bind_many(archive: Archive, author: Author, body: BindMany) -> BindOutcomes:
    """Bind up to 1,000 ARKs, changing only the fields given. Each succeeds or fails by itself."""

    def bind_one(item: dict[str, Any], tx: Tx) -> BindOutcome:
        ark = parse_named_ark(str(item.get("ark")))
        fields = checked(_FIELDS, {name: item[name] for name in item if name != "ark"})
        mode: bindings.Mode = "update" if body.existing else "merge"
        return {
            "ark": str(ark),
            "outcome": bindings.bind(tx, archive.settings, author, ark, fields, mode)[1],
        }

    def bind_each(tx: Tx) -> list[BindOutcome]:
        outcomes = [attempt(tx, partial(bind_one, item)) for item in body.arks]
        return [
            {
                "ark": str(item.get("ark")),
                "outcome": "failed",
                "error": got.code,
                "message": got.message,
            }
            if isinstance(got, ArkeError)
            else got
            for item, got in zip(body.arks, outcomes, strict=True)
        ]

    return {"results": await archive.write(author, bind_each)}


@routes(f"GET {_ONE}")
async def get_binding(request: web.Request, archive: Archive, site: Site) -> BindingReply:
    """Read a binding, with every state that it has had, oldest first."""
    history = await archive.catalog.read(bindings.with_history, _ark_in(request))
    reply = _reply(site, history[-1])
    reply["history"] = list(map(_state, history))
    return reply


@routes(f"PUT {_ONE}")
async def put_binding(
    request: web.Request,
    archive: Archive,
    author: Author,
    site: Site,
    body: BindingFields,
) -> Json[BindingReply]:
    """Bind an ARK of any NAAN, or replace its binding. Gives 201 when it is new."""
    binding, effect = await _bind(archive, author, _ark_in(request), body, "replace")
    return Json(_reply(site, binding), 201 if effect == "created" else 200)


@routes(f"PATCH {_ONE}")
async def update_binding(
    request: web.Request,
    archive: Archive,
    author: Author,
    site: Site,
    body: BindingFields,
) -> BindingReply:
    """Change the fields given. The status `withdrawn` leaves a tombstone."""
    binding, _ = await _bind(archive, author, _ark_in(request), body, "update")
    return _reply(site, binding)


async def _bind(
    archive: Archive, author: Author, ark: Ark, fields: BindingFields, mode: bindings.Mode
) -> tuple[Binding, bindings.Effect]:
    return await archive.write(
        author, lambda tx: bindings.bind(tx, archive.settings, author, ark, fields, mode)
    )


def _ark_in(request: web.Request) -> Ark:
    """From the raw path, since the escapes in an ARK are part of it."""
    return parse_named_ark(request.raw_path.partition("/arks/")[2])


def _state(b: Binding) -> BindingState:
    return {
        "ts": b.ts,
        "status": b.status,
        "url": b.url,
        "pi": b.pi,
        "who": b.who,
        "what": b.what,
        "when": b.when,
        "reason": b.reason,
    }


def _reply(site: Site, b: Binding) -> BindingReply:
    return {"ark": b.ark, "ark_url": site.ark(b.ark), "org": b.org, **_state(b)}  # type: ignore[typeddict-item]
