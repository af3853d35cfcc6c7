"""Bindings as EZID's API shows them: records that consist only of named elements.

`site` is this server's own URL. Errors that EZID also has use EZID's wording, because its clients
look for it.
"""

from typing import Any
from urllib.parse import quote

from pydantic import TypeAdapter

from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.identifiers import bindings, minting, shoulders
from arke.archive.identifiers.entity_settings import update_settings
from arke.ark import ezid_profiles, target
from arke.ark.api import ArkSettingsFields, BindingFields
from arke.ark.elements import OWN_FIELDS
from arke.ark.syntax import Ark, parse_ark, with_slash
from arke.catalog import identifiers
from arke.catalog.access.row_filter import seen_by, whole
from arke.catalog.engine.database import Sql
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import Conflict, Invalid, NotFound
from arke.model.fields import checked
from arke.model.log.changes import Binding
from arke.settings import Settings

Record = dict[str, str]

_FIELDS = TypeAdapter(BindingFields)
_STATUSES = {"reserved": "reserved", "public": "public", "unavailable": "withdrawn"}
_NO_ORGANIZATION = "admin"


def view(sql: Sql, settings: Settings, site: str, ark: Ark, by_prefix: bool) -> tuple[str, Record]:
    """The ARK that was found, and its record. A prefix may end at any character."""
    text = str(ark)
    ends = range(len(text) - len(ark.name) + 1 if by_prefix else len(text), len(text) + 1)
    binding = _known(sql, *(text[:end] for end in ends))
    entity, own = None, [binding.who, binding.what, binding.when]
    # The binding has passed the gate. The entity is read without it, in case it was just hidden.
    if binding.pi:
        entity, version = history.current(whole(sql), binding.pi)
        title, creator, date = version.description
        own = [binding.who or creator, binding.what or title, binding.when or date]
    url = binding.url or (entity and entity.custom_url)
    status: str = binding.status
    if status == "withdrawn":
        status = " | ".join(filter(None, ["unavailable", binding.reason]))
    record = {
        "_target": url or _default_target(sql, settings, site, parse_ark(binding.ark), binding),
        "_status": status,
        "_owner": binding.org or _NO_ORGANIZATION,
        "_ownergroup": binding.org or _NO_ORGANIZATION,
        "_created": _seconds(identifiers.first_state(sql, binding.ark)),
        "_updated": _seconds(binding),
        "_profile": "erc",
        "_export": "yes",
    }
    record |= {name: value for name, value in zip(OWN_FIELDS, own, strict=True) if value}
    return binding.ark, record | (binding.elements or {})


def mint(tx: Tx, settings: Settings, author: Author, site: str, prefix: Ark, given: Record) -> str:
    ark = minting.next_name(tx, settings, author, prefix)
    _write(tx, settings, author, site, ark, None, given)
    return str(ark)


def create(
    tx: Tx, settings: Settings, author: Author, site: str, ark: Ark, given: Record, or_update: bool
) -> bool:
    """Return whether the ARK is new."""
    if before := identifiers.binding(seen_by(tx.sql, author.viewer), str(ark)):
        author.must_own(before.org, before.ark)
        if before.deleted:
            raise Conflict("identifier was deleted, and a name is never reissued")
        if not or_update:
            raise Conflict("identifier already exists, cannot create")
    _write(tx, settings, author, site, ark, before, given)
    return before is None


def update(tx: Tx, settings: Settings, author: Author, site: str, ark: Ark, given: Record) -> None:
    before = _known(seen_by(tx.sql, author.viewer), str(ark))
    author.must_own(before.org, before.ark)
    _write(tx, settings, author, site, ark, before, given)


def delete(tx: Tx, _: Settings, author: Author, ark: Ark) -> None:
    bindings.delete(tx, author, _known(seen_by(tx.sql, author.viewer), str(ark)))


def _known(sql: Sql, *arks: str) -> Binding:
    if found := identifiers.longest_among(sql, arks):
        return found
    raise NotFound("no such identifier")


def _seconds(binding: Binding) -> str:
    return str(clock.from_text(binding.ts) // 1000)


def _default_target(
    sql: Sql, settings: Settings, site: str, ark: Ark, binding: Binding | None
) -> str:
    """An entity's page, or where the shoulder's pattern leads, or else the record itself."""
    if binding and binding.pi:
        return f"{site}/view/{binding.pi}"
    shoulder = shoulders.shoulder_of(sql, settings, ark)
    if shoulder and shoulder.route_pattern:
        return target.fill(shoulder.route_pattern, ark.naan, ark.name)
    return _own_address(site, ark)


def _own_address(site: str, ark: Ark) -> str:
    return f"{site}/id/{_in_url(ark)}"


def _in_url(ark: Ark) -> str:
    return quote(with_slash(str(ark)), ":/")


def _write(
    tx: Tx,
    settings: Settings,
    author: Author,
    site: str,
    ark: Ark,
    before: Binding | None,
    given: Record,
) -> None:
    rest = dict(given)
    fields = _status(author, before, rest.pop("_status", None))
    fields |= {field: rest.pop(name) for name, field in OWN_FIELDS.items() if name in rest}
    owner, url = rest.pop("_owner", None), rest.pop("_target", None)
    default = _default_target(tx.sql, settings, site, ark, before)
    if url is not None:
        url = url and target.check_target(url.replace("${identifier}", _in_url(ark)))
    if before and before.pi:
        # An entity's ARK cannot be rebound, so `_target` sets the entity's custom URL.
        if url is not None:
            custom = ArkSettingsFields(custom_url=None if url in ("", default) else url)
            update_settings(tx, settings, author, before.pi, custom)
    else:
        if before and url is None:
            url = before.url
        needs_one = fields["status"] == "public" and default == _own_address(site, ark)
        fields["url"] = url or (default if needs_one else None)
    body = checked(_FIELDS, _outdated_fields(before, rest) | fields | {"elements": _settable(rest)})
    binding, _ = bindings.bind(tx, settings, author, ark, body, "merge")
    if owner not in (None, actual := binding.org or _NO_ORGANIZATION):
        raise Invalid(f"ownership change prohibited: _owner is the organization {actual!r}")


def _outdated_fields(before: Binding | None, given: Record) -> dict[str, Any]:
    """The binding's who, what and when that must be cleared, so that they hide no correction.

    An import from EZID copies these from the record's profile, such as `dc.title`. The copy is
    outdated once that element changes.
    """
    kept = before.elements if before and before.elements else {}
    if kept.get("_profile", "erc") == "erc" or "_created" not in kept:
        return {}
    old, new = ezid_profiles.describe(kept), ezid_profiles.describe(kept | given)
    return {x: None for x, text in old.items() if getattr(before, x) == text != new.get(x)}


def _status(author: Author, before: Binding | None, given: str | None) -> dict[str, Any]:
    """The status and reason to set.

    A status is always set, because in EZID a target does not make a reserved name public.
    """
    if given is None:
        return {"status": before.status if before else "public"}
    word, bar, reason = (part.strip() for part in given.partition("|"))
    status = _STATUSES.get(word)
    if status is None or (bar and status != "withdrawn"):
        raise Invalid("_status must be reserved, public, unavailable, or 'unavailable | reason'.")
    if status == "withdrawn" and author.org and not (before and before.status != "reserved"):
        raise Conflict("Only an identifier that has been public can be unavailable.")
    return {"status": status, "reason": reason}


def _settable(elements: Record) -> Record:
    if "_crossref" in elements:
        raise Invalid("_crossref is for DOIs, and Arke keeps only ARKs.")
    if "_created" in elements:
        raise Invalid("The element '_created' is not settable.")
    return elements | ({"_export": elements["_export"].lower()} if "_export" in elements else {})
