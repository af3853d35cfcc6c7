"""Keeping all but administrators out of a restored store, by every route."""

from contextlib import suppress

from aiohttp import web

from arke.model import holds
from arke.model.errors import Forbidden, Unauthorized
from arke.model.holds import Act
from arke.model.roles import Permission
from arke.web.authentication import key_holder, local_author
from arke.web.site import ARCHIVE

_OPEN_TO_ALL = frozenset(
    ["/health", "/sign-in", "/sign-out", "/sign-on", "/sign-on/return", "/static/{name}"]
)


class HoldCheck:
    """Only a restore places this hold, and no server runs then. So once a server has seen that
    there is none, it need never look again.
    """

    def __init__(self) -> None:
        self.is_needed = True

    async def admit(self, request: web.Request, template: str) -> None:
        if template in _OPEN_TO_ALL:
            return
        state = await request.app[ARCHIVE].state()
        if not holds.stopping(state, Act.SERVE):
            self.is_needed = False
        elif not await _is_administrator(request):
            holds.require(state, Act.SERVE)


async def _is_administrator(request: web.Request) -> bool:
    with suppress(Unauthorized, Forbidden):
        asker = await key_holder(request) or local_author(request)
        return asker.grant.allows(Permission.ADMINISTER)
    return False
