"""Minting names on a shoulder. Every one is recorded, so none is given twice."""

from collections.abc import Iterator
from itertools import chain, islice, product
from typing import Any

from arke.archive.access.author import Author
from arke.archive.identifiers import bindings, identity, organizations, shoulders
from arke.archive.identifiers.entity_settings import check_tombstone_stays
from arke.ark.api import BindingFields, Mint, Skipped
from arke.ark.minter import Template, compose, random_blade
from arke.ark.syntax import Ark, parse_ark
from arke.catalog import holds, identifiers
from arke.catalog.apply_changes import record
from arke.catalog.transaction import Tx
from arke.model import clock
from arke.model.errors import Conflict, Forbidden, Invalid
from arke.model.holds import Act
from arke.model.log.changes import Binding, Shoulder, Status
from arke.settings import Settings

_RANDOM_TRIES = 100
_SCANNED_NAMES = 100_000


def mint(tx: Tx, settings: Settings, author: Author, body: Mint) -> list[str]:
    if body.count > settings.max_mint_count:
        raise Invalid(f"count: at most {settings.max_mint_count} ARKs can be minted at once.")
    name = (
        body.shoulder
        or organizations.known(tx.sql, author.org or organizations.DEFAULT_ORG).shoulder
    )
    shoulder = shoulders.known(tx.sql, settings, name)
    author.must_own(shoulder.org, f"Shoulder {name}")
    bindings.check_meaning(tx.sql, author, body)
    if body.pi:
        check_tombstone_stays(tx.sql, author, body.pi)
    status: Status = "public" if body.url or body.pi or shoulder.route_pattern else "reserved"
    meaning: dict[str, Any] = {
        field: value or None for field, value in body if field not in ("shoulder", "count")
    }
    ts, arks = clock.to_text(clock.now()), list[str]()
    for ark in _free_names(tx, settings, shoulder, body.count):
        record(tx, Binding(ark=ark, ts=ts, status=status, org=shoulder.org, **meaning))
        arks.append(ark)
    return arks


def mint_for_arklet(
    tx: Tx, settings: Settings, author: Author, prefix: Ark, fields: BindingFields
) -> str:
    """Mint and bind one name, under a NAAN that the caller states."""
    if not organizations.serves(tx.sql, settings, prefix.naan):
        raise Forbidden(f"NAAN {prefix.naan} is not served here.")
    ark = next_name(tx, settings, author, prefix)
    return bindings.bind(tx, settings, author, ark, fields, "merge")[0].ark


def next_name(tx: Tx, settings: Settings, author: Author, prefix: Ark) -> Ark:
    """A free name on the shoulder `ark:NAAN/shoulder`, for the caller to bind."""
    shoulder = shoulders.find(tx.sql, settings, prefix.name)
    if not shoulder or prefix.naan != _naan(tx, settings, shoulder):
        raise Invalid("no such shoulder")
    author.must_own(shoulder.org, f"Shoulder {shoulder.shoulder}")
    [ark] = _free_names(tx, settings, shoulder, 1)
    return parse_ark(ark)


def skip_names(tx: Tx, settings: Settings, author: Author, count: int) -> Skipped:
    """Move each template past the next names that it would mint, and let it mint again."""
    author.must_administer("skip names")
    skipped: Skipped = {"count": count, "shoulders": [], "used_up": []}
    for shoulder in (x for x in shoulders.every(tx.sql, settings) if x.template):
        naan, counter = _naan(tx, settings, shoulder), shoulder.counter
        free = (
            next_counter
            for blade, next_counter in _blades(shoulder, counter)
            if not identifiers.is_taken(tx.sql, compose(naan, shoulder, blade))
        )
        if (counter := max(islice(free, count), default=counter)) != shoulder.counter:
            record(tx, shoulder.model_copy(update={"counter": counter}))
        skipped["shoulders"].append(shoulder.shoulder)
        if next(free, None) is None:
            skipped["used_up"].append(shoulder.shoulder)
    holds.remove(tx, "names")
    return skipped


def _naan(tx: Tx, settings: Settings, shoulder: Shoulder) -> str:
    org = identifiers.organization(tx.sql, shoulder.org)
    return organizations.naan_of(identity.of(tx.sql, settings), org)


def _free_names(tx: Tx, settings: Settings, shoulder: Shoulder, count: int) -> Iterator[str]:
    """Yield `count` unused names. The caller must bind each before taking the next.

    After the last, the shoulder's counter is recorded.
    """
    if shoulder.template:
        holds.require(tx.sql, Act.MINT)
    name, naan, counter = shoulder.shoulder, _naan(tx, settings, shoulder), shoulder.counter
    for given in range(count):
        for blade, next_counter in _blades(shoulder, counter):
            if not identifiers.is_taken(tx.sql, ark := compose(naan, shoulder, blade)):
                counter = next_counter
                break
        else:
            raise Conflict(
                f"Shoulder {name} has run out of names: it has {given} left. Use another."
            )
        yield ark
    if (after := shoulder.model_copy(update={"counter": counter})) != identifiers.shoulder(
        tx.sql, name
    ):
        record(tx, after)


def _blades(shoulder: Shoulder, counter: int) -> Iterator[tuple[str, int]]:
    """Candidates for the blade (the part after the shoulder), each with the next counter."""
    if shoulder.template:
        template = Template.parse(shoulder.template)
        while blade := template.blade(counter, shoulder.alphabet, shoulder.shoulder):
            counter += 1
            yield blade, counter
        return
    # If all the random draws are taken, the shoulder is small and nearly full, so scan it in order.
    draws = (random_blade(shoulder) for _ in range(_RANDOM_TRIES))
    scan = map("".join, product(shoulder.alphabet, repeat=shoulder.blade_length))
    for blade in chain(draws, islice(scan, _SCANNED_NAMES)):
        yield blade, counter
