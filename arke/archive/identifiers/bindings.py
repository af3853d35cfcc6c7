"""Binding an ARK to a URL or an entity, and reserving, withdrawing or deleting it."""

import sys
from functools import partial
from itertools import chain
from typing import Any, Literal

from pydantic import TypeAdapter

from arke.archive import paging
from arke.archive.access.author import Author
from arke.archive.entities import history
from arke.archive.identifiers import identity, organizations, shoulders
from arke.archive.identifiers.entity_settings import check_tombstone_stays, update_settings
from arke.ark import elements
from arke.ark.api import ArkSettingsFields, BindingFields, BindOutcome, Meaning
from arke.ark.syntax import Ark, parse_ark, parse_named_ark
from arke.catalog import identifiers
from arke.catalog.access.row_filter import seen_by
from arke.catalog.apply_changes import record
from arke.catalog.engine.database import Sql
from arke.catalog.files import uses
from arke.catalog.transaction import Tx, attempt
from arke.model import clock
from arke.model.errors import ArkeError, Conflict, Invalid, NotFound
from arke.model.fields import checked
from arke.model.log.changes import Binding, Shoulder
from arke.model.pi import Pi
from arke.settings import EXAMPLE_NAAN, Settings

Mode = Literal["replace", "merge", "update"]
Effect = Literal["created", "updated", "unchanged"]

_FIELDS = TypeAdapter(BindingFields)


def existing(sql: Sql, ark: Ark) -> Binding:
    *_, nearest = None, *identifiers.bindings_among(sql, ark.prefixes())
    if nearest and nearest.ark == str(ark):
        return nearest
    if nearest:
        raise NotFound(
            f"{ark} is not bound itself. It lies beneath {nearest.ark}.", hint=nearest.ark
        )
    raise NotFound(f"{ark} is not bound. To change or withdraw it, bind it first.")


def find(sql: Sql, url: str | None, pi: Pi | None) -> list[str]:
    """The ARKs that lead to a URL or to an entity."""
    found = identifiers.bound_to_entity(sql, pi) if pi else identifiers.bound_to_url(sql, url or "")
    return [b.ark for b in found if b.status == "public" and not is_withdrawn(sql, b.ark)]


def is_withdrawn(sql: Sql, ark: str) -> bool:
    """Whether the ARK is withdrawn, or lies beneath one that is."""
    found = identifiers.bindings_among(sql, parse_ark(ark).prefixes())
    return any(binding.status == "withdrawn" for binding in found)


def has_target(binding: Binding, shoulder: Shoulder | None) -> bool:
    return bool(binding.url or binding.pi or (shoulder and shoulder.route_pattern))


def with_history(sql: Sql, ark: Ark) -> tuple[list[Binding], int]:
    """A binding's newest states that fit on a page, oldest first, and how many were left out."""
    name = existing(sql, ark).ark

    def fetch(first: tuple[int, Binding] | None, count: int) -> list[tuple[int, Binding]]:
        return identifiers.history(sql, name, first[0] if first else sys.maxsize, count)

    states, following = paging.take(fetch, sys.maxsize, lambda state: _text_size(state[1]))
    omitted = identifiers.count_states(sql, name, following[0]) if following else 0
    return [binding for _, binding in reversed(states)], omitted


def page(sql: Sql, prefix: str, cursor: str, limit: int) -> tuple[list[Binding], Binding | None]:
    def fetch(first: Binding | None, count: int) -> list[Binding]:
        return identifiers.page(
            sql, first.ark if first else max(prefix, cursor), f"{prefix}\x7f", count
        )

    return paging.take(fetch, limit, _text_size)


def withdrawn(sql: Sql, org: str | None, cursor: str, limit: int) -> list[Binding]:
    """Up to `limit` withdrawn bindings of one organization, or of all if `org` is None."""
    found: list[Binding] = []
    while len(found) < limit and (some := identifiers.withdrawn(sql, cursor, limit)):
        found += (binding for binding in some if org in (None, binding.org))
        cursor = f"{some[-1].ark}!"  # sorts before every later ARK
    return found[:limit]


def _text_size(binding: Binding) -> int:
    texts = chain(vars(binding).values(), *(binding.elements or {}).items())
    return sum(len(text) for text in texts if isinstance(text, str))


def of_entity(sql: Sql, pi: Pi) -> list[Binding]:
    return identifiers.bound_to_entity(sql, pi)


def check_meaning(sql: Sql, author: Author, meaning: Meaning) -> str | None:
    """Check what an ARK is to stand for. If that is an entity, return the entity's organization."""
    if meaning.url and meaning.pi:
        raise Invalid("An ARK stands for a url or for a pi. Give one of them.")
    if meaning.pi is None:
        return None
    return history.owned(sql, author, meaning.pi).entity.org


def bind(
    tx: Tx, settings: Settings, author: Author, ark: Ark, fields: BindingFields, mode: Mode
) -> tuple[Binding, Effect]:
    """Create or update a binding.

    The mode `replace` clears the parts of the description that are not given. The mode `update`
    refuses an ARK that is not bound yet.
    """
    sql, shoulder = tx.sql, shoulders.shoulder_of(tx.sql, settings, ark)
    seen = seen_by(sql, author.viewer)
    before = existing(seen, ark) if mode == "update" else identifiers.binding(seen, str(ark))
    if before:
        author.must_own(before.org, before.ark)
    elif shoulder:
        author.must_own(shoulder.org, f"Shoulder {shoulder.shoulder}")
    else:
        author.must_administer("bind an ARK outside any shoulder")
    if not before and author.org and identifiers.binding(sql, str(ark)):
        raise Conflict(f"{ark} is taken.")
    if not before and (ark.name == "servicestatus" or ark.name.endswith((",", ";"))):
        raise Invalid(
            f"{ark} cannot be bound: it is the status check, or ends in stray punctuation."
        )
    entity_org = check_meaning(sql, author, fields)
    org = before.org if before else shoulder.org if shoulder else entity_org
    state = _next_state(before, fields, mode, shoulder)
    after = Binding(ark=str(ark), ts=before.ts if before else "", org=org, **state)
    if after == before:
        return after, "unchanged"
    if before and before.pi and before.status == "withdrawn" and uses.has_destroyed(sql, before.pi):
        author.must_administer("change the tombstone of an entity with destroyed files")
    if after.pi:
        check_tombstone_stays(sql, author, after.pi)
    _check_transition(before, after, shoulder)
    _check_above_and_beneath(sql, ark, before, after)
    followers = _followers(sql, settings, before, after) if before else []
    return _save(tx, after, *followers), "updated" if before else "created"


def _followers(sql: Sql, settings: Settings, before: Binding, after: Binding) -> list[Binding]:
    """The next states of the trial ARKs that a primary ARK replaced, which share its withdrawal.

    One that was withdrawn with it has its `ts`. One that was withdrawn by itself stays so.
    """
    trial, pi = f"ark:{EXAMPLE_NAAN}/", before.pi
    if not pi or before.ark.startswith(trial) or "withdrawn" not in (before.status, after.status):
        return []
    entity = history.current(sql, pi).entity
    naans = identity.of(sql, settings).naan, organizations.known(sql, entity.org).naan
    if EXAMPLE_NAAN in naans:
        return []
    replaced = [x for x in of_entity(sql, pi) if x.ark.startswith(trial) and x.ark != entity.ark]
    if before.status == "withdrawn":
        following = [x for x in replaced if (x.status, x.ts) == ("withdrawn", before.ts)]
    else:
        following = [x for x in replaced if x.status == "public" and before.ark == entity.ark]
    return [x.model_copy(update=after.model_dump(include={"status", "reason"})) for x in following]


def delete(tx: Tx, author: Author, before: Binding) -> None:
    """Give up a reserved name. It stays taken, so that it is never issued again."""
    author.must_own(before.org, before.ark)
    if before.status != "reserved":
        raise Conflict("identifier status does not support deletion")
    _save(
        tx, Binding(**before.model_dump(include={"ark", "ts", "status", "org", "pi"}), deleted=True)
    )


def _save(tx: Tx, *bindings: Binding) -> Binding:
    """Record bindings with one new time, later than each one's last state. Return the first."""
    now = max([clock.now(), *(clock.from_text(x.ts) + 1 for x in bindings if x.ts)])
    saved = [binding.model_copy(update={"ts": clock.to_text(now)}) for binding in bindings]
    for binding in saved:
        record(tx, binding)
    return saved[0]


def bind_each(
    tx: Tx,
    settings: Settings,
    author: Author,
    items: list[dict[str, Any]],
    mode: Mode,
    primary: bool,
    expect_ts: str | None,
) -> list[BindOutcome]:
    """Bind many ARKs. Each item has an `ark` and its fields, and succeeds or fails by itself."""

    def bind_one(item: dict[str, Any], tx: Tx) -> BindOutcome:
        ark = parse_named_ark(str(item.get("ark")))
        fields = checked(_FIELDS, {name: item[name] for name in item if name != "ark"})
        before = expect_ts is not None and identifiers.binding(tx.sql, str(ark))
        binding, effect = bind(tx, settings, author, ark, fields, mode)
        if effect != "unchanged" and expect_ts not in (None, before.ts if before else ""):
            raise Conflict(f"Someone else has just changed {ark}, so it was left alone. Try again.")
        if primary and binding.pi:
            update_settings(tx, settings, author, binding.pi, ArkSettingsFields(ark=binding.ark))
        return {"ark": binding.ark, "outcome": effect}

    outcomes = []
    for item in items:
        if isinstance(got := attempt(tx, partial(bind_one, item)), ArkeError):
            failure = {"outcome": "failed", "error": got.code, "message": got.message}
            got = {"ark": str(item.get("ark")), **failure}
        outcomes.append(got)
    return outcomes


def _next_state(
    before: Binding | None, fields: BindingFields, mode: Mode, shoulder: Shoulder | None
) -> dict[str, Any]:
    given = fields.model_dump(exclude_unset=True, exclude={"status", "elements"})
    kept = set(BindingFields.model_fields) if mode != "replace" else {"url", "pi", "elements"}
    state = before.model_dump(include={*kept, "deleted"}) if before else {}
    if fields.elements:
        state["elements"] = elements.merged(state.get("elements") or {}, fields.elements)
    is_targeted = bool(fields.url or fields.pi)
    state |= ({"url": None, "pi": None} if is_targeted else {}) | given
    if fields.status:
        status = fields.status
    elif before is None:
        status = "public" if is_targeted or (shoulder and shoulder.route_pattern) else "reserved"
    elif (
        before.status == "withdrawn"
        and is_targeted
        and (fields.url, fields.pi) != (before.url, before.pi)
    ):
        raise Conflict(f"{before.ark} is withdrawn. To bring it back, set its status to public.")
    elif before.status == "reserved" and is_targeted and (mode == "replace" or not before.url):
        status = "public"
    else:
        status = before.status
    if before and before.status == "withdrawn":
        state["reason"] = given.get("reason", before.reason if status == "withdrawn" else None)
    return {name: value or None for name, value in state.items()} | {"status": status}


def _check_transition(before: Binding | None, after: Binding, shoulder: Shoulder | None) -> None:
    if before and before.deleted:
        raise Conflict(f"{before.ark} was deleted, and a name is never reissued.")
    if before and before.pi and after.pi != before.pi:
        raise Conflict(
            f"{before.ark} names entity {before.pi} for ever. Set the entity's custom URL instead."
        )
    if before and before.status != "reserved" and after.status == "reserved":
        raise Conflict(f"{before.ark} is {before.status}, and cannot go back to reserved.")
    if after.status == "public" and not has_target(after, shoulder):
        raise Invalid(f"To be public, {after.ark} needs a url or a pi.")


def _check_above_and_beneath(sql: Sql, ark: Ark, before: Binding | None, after: Binding) -> None:
    for above in identifiers.bindings_among(sql, list(ark.prefixes())[:-1]):
        if (above.pi or above.status == "withdrawn") and not (
            before and after.status == "withdrawn"
        ):
            kind = "an entity's ARK" if above.pi else "withdrawn"
            raise Conflict(f"{above.ark} is {kind}, so nothing can be bound beneath it.")
    if after.pi and (beneath := identifiers.first_beneath(sql, after.ark)):
        raise Conflict(f"{beneath} is bound, so {after.ark} cannot name an entity.")
