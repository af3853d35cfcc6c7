"""Minting for arklet's API: one name, under a NAAN that the caller states."""

from arke.archive.access.author import Author
from arke.archive.identifiers import bindings, minting, organizations
from arke.ark.api import BindingFields
from arke.ark.syntax import Ark
from arke.catalog.transaction import Tx
from arke.model.errors import Forbidden
from arke.settings import Settings


def mint(tx: Tx, settings: Settings, author: Author, prefix: Ark, fields: BindingFields) -> str:
    if not organizations.serves(tx.sql, settings, prefix.naan):
        raise Forbidden(f"NAAN {prefix.naan} is not served here.")
    ark = minting.next_name(tx, settings, author, prefix)
    return bindings.bind(tx, settings, author, ark, fields, "merge")[0].ark
