"""arklet's two routes."""

from typing import Annotated

from aiohttp import web
from pydantic import BaseModel, ConfigDict, TypeAdapter
from typing_extensions import TypedDict

from arke.archive.access.author import Author
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import bindings, minting
from arke.ark.api import BindingFields, Naan
from arke.ark.syntax import parse_named_ark, with_slash
from arke.model.fields import checked, with_pattern
from arke.model.roles import Permission
from arke.web import metrics
from arke.web.idempotency import Idempotency
from arke.web.routing import Routes

routes = Routes("arklet")

_FIELDS = TypeAdapter(BindingFields)


class ArkletFields(BaseModel):
    """As in arklet, unknown fields are ignored."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    url: str | None = None
    metadata: str | None = None
    commitment: str | None = None

    def for_binding(self) -> BindingFields:
        elements = {"metadata": self.metadata, "commitment": self.commitment}
        return checked(_FIELDS, {"elements": elements} | ({"url": self.url} if self.url else {}))


class ArkletMint(ArkletFields):
    naan: Naan
    shoulder: Annotated[str, with_pattern("^/[0-9A-Za-z]+$", "a shoulder is written like '/fk4'")]


class ArkletUpdate(ArkletFields):
    ark: str


class ArkletMinted(TypedDict):
    ark: str


@routes("POST /mint", needs=Permission.CURATE)
async def mint_as_arklet(
    archive: GatedArchive, author: Author, idempotency: Idempotency, body: ArkletMint
) -> ArkletMinted:
    """Mint one name. Without a `url` it is reserved."""
    prefix = parse_named_ark(f"ark:{body.naan}{body.shoulder}")
    minted = await idempotency(
        archive.write(author, minting.mint_for_arklet, prefix, body.for_binding()),
        lambda ark: ArkletMinted(ark=with_slash(ark)),
    )
    metrics.MINTS.inc()
    return minted


@routes("PUT /update", needs=Permission.CURATE)
async def update_as_arklet(
    archive: GatedArchive, author: Author, body: ArkletUpdate
) -> web.Response:
    """Replace an ARK's `metadata` and `commitment`, and its `url` if one is given."""
    ark = parse_named_ark(body.ark)
    await archive.write(author, bindings.bind, ark, body.for_binding(), "update")
    return web.Response()
