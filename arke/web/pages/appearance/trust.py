"""The page that gives readers the verifier key, the witnesses and the naming policy."""

from aiohttp import web

from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity, inflections, organizations
from arke.archive.identifiers.resolution import NamingPolicy
from arke.archive.signing import public_keys
from arke.model.roles import Permission
from arke.web.pages.rendering import render
from arke.web.routing import Routes

routes = Routes()


@routes("GET /trust", needs=Permission.READ_OPEN)
async def trust_page(request: web.Request, archive: GatedArchive) -> web.Response:
    settings = archive.settings
    keys, own = (
        await archive.read(public_keys.of, settings),
        await archive.read(identity.of, settings),
    )
    org = await archive.read(organizations.authority, settings, own.naan)
    policy = inflections.policy_text(NamingPolicy(own.naan, org, own.name))
    return await render(request, "appearance/trust", keys=keys, policy=policy)
