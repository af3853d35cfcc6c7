"""Setting up a new archive: its site and its first administrator, in one write."""

from arke.archive.access.author import Author
from arke.archive.actors import signing_in
from arke.archive.actors.signing_in import SignedIn
from arke.archive.entities.browsing import HomeListing, home_listing
from arke.archive.gate.archive import GatedArchive
from arke.archive.site import updating
from arke.archive.status import checklist
from arke.ark.api import SiteFields
from arke.catalog import going_live
from arke.catalog.access.row_filter import viewer_of
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx, read_state
from arke.model.access import Viewer
from arke.model.roles import Permission
from arke.model.status.shapes import Step
from arke.settings import Settings


def with_home_listing(
    sql: Sql, settings: Settings, viewer: Viewer
) -> tuple[HomeListing, list[Step], bool]:
    """With an administrator's checklist, and whether set-up is due. Readers pay for neither."""
    if not (viewer_of(sql) if viewer.is_local else viewer).allows(Permission.ADMINISTER):
        return home_listing(sql), [], False
    return home_listing(sql), checklist.of(sql, settings, True), _is_due(sql, settings)


def _is_due(sql: Sql, settings: Settings) -> bool:
    """Anything that an archive can be given, even a key or a name, is a change in its log."""
    state = read_state(sql)
    is_new = not (state.last_change or state.mirror_of or state.holds or settings.admin_key)
    return is_new and not going_live.is_skipped(sql)


def skip(tx: Tx, _settings: Settings) -> None:
    going_live.skip(tx.sql)


async def save(
    archive: GatedArchive, author: Author, fields: SiteFields, email: str, name: str, password: str
) -> SignedIn:
    """The administrator comes first, since an archive with none can have no public address."""
    make, made = await signing_in.first_administrator(author, email, name, password), []
    await updating.update(
        archive, author, fields, first=lambda tx: made.append(make(tx, archive.settings))
    )
    return made[-1]  # a transaction may be tried again
