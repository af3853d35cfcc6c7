"""From an ARK to what it stands for. Only a record, or a file's name, is read from the node."""

import asyncio
import re
from collections import defaultdict
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from arke.archive.entities import history
from arke.archive.files.data_records import url_in
from arke.archive.gate.archive import GatedArchive
from arke.archive.identifiers import identity, organizations, shoulders
from arke.ark import knora, target
from arke.ark.qualifier import Qualifier, read_qualifier
from arke.ark.syntax import Ark, Segment, parse_ark, written
from arke.ark.validation import has_valid_check_character
from arke.catalog import entities, identifiers
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.ipld.cid import Cid
from arke.model.entity import Current, Entity, Version
from arke.model.errors import ArkeError, Invalid, NodeError, NotFound
from arke.model.files.names import label_for
from arke.model.log.changes import Binding, Organization, Shoulder
from arke.model.parsing.encodings import storable
from arke.model.phrases import _
from arke.model.pi import Pi
from arke.model.version_selector import Numbered, Selector
from arke.settings import Settings

_HYPHENS = re.compile("[-\u2010-\u2015]")
_TRAILING_PUNCTUATION = re.compile(r"(?:[,;:!)\]']|%(?:2C|3B|29|5D|22|27|3E|E2%80%9[9D]))\Z")
_LONGEST_MARK = len("%E2%80%99")
_USUAL_SEGMENTS = 16


@dataclass
class InEntity:
    """An entity or one of its versions, or a component or a record within that."""

    binding: Binding
    entity: Entity
    version: Version
    is_versioned: bool
    label: str | None = None
    file: Cid | None = None
    filename: str | None = None
    record_id: str | None = None
    record_url: str | None = None


@dataclass
class AtUrl:
    """`binding` is None if a route pattern alone gave the URL."""

    binding: Binding | None
    url: str


@dataclass
class Tombstone:
    binding: Binding
    version: Version | None


@dataclass
class NamingPolicy:
    naan: str
    org: Organization | None
    archive_name: str


@dataclass
class Repository:
    """The archive itself or, with `org`, one organization of it."""

    org: Organization | None


@dataclass
class Forward:
    url: str


@dataclass
class ServiceStatus:
    pass


Found = (
    InEntity | AtUrl | Tombstone | NamingPolicy | Shoulder | Repository | Forward | ServiceStatus
)

_NAME_SECONDS = 3


async def resolve(archive: GatedArchive, ark: Ark) -> Found:
    found = await locate(archive, ark)
    if not (isinstance(found, InEntity) and found.label and found.file):
        return found
    if found.record_id is None:
        with suppress(NodeError, NotFound, TimeoutError):  # the redirect needs no file's name
            manifest = await archive.read(entities.manifest, found.version.cid)
            async with asyncio.timeout(_NAME_SECONDS):
                entry = (await archive.files.listed(manifest.components)).get(found.label)
            found.filename = storable(entry.name[:1000]) if entry else None
        return found
    field = found.entity.record_types[found.label]
    found.record_url = url_in(await record_of(archive, found), field)
    return found


async def record_of(archive: GatedArchive, found: InEntity) -> dict[str, Any]:
    assert found.file and found.record_id
    record = await archive.records.record(found.file, found.record_id)
    if record is None:
        raise NotFound(f"{found.label} has no record with the id {found.record_id!r}.")
    return record


def locate(archive: GatedArchive, ark: Ark) -> Awaitable[Found]:
    if len(ark.segments) > _USUAL_SEGMENTS:
        # Each segment costs a look-up, which would delay all the requests that share a query.
        return archive.read(_locate_alone, archive.settings, ark)
    return archive.look_up(_locate_all, (archive.settings, ark))


def _locate_alone(sql: Sql, settings: Settings, ark: Ark) -> Found:
    [found] = _locate_all(sql, [(settings, ark)])
    if isinstance(found, ArkeError):
        raise found
    return found


class _Bound(NamedTuple):
    """The bindings that an ARK lies beneath, the longest last, and its segments after that one."""

    bindings: list[Binding]
    rest: tuple[Segment, ...]


_NumberedVersions = dict[tuple[Pi, int], Version]

_read_qualifier = lru_cache(64)(read_qualifier)
"""Most qualifiers are one of a few, such as `.v1`."""


def _locate_all(sql: Sql, asked: list[tuple[Settings, Ark]]) -> list[Found | ArkeError]:
    """The ARKs share the queries for their bindings, their entities and their numbered versions."""
    all_bound = _bound(sql, [ark for _, ark in asked])
    # The bindings have passed the gate. An entity that was hidden since must still be found.
    pis = [bindings[-1].pi for bindings, _ in all_bound if bindings]
    current = entities.current_of_each(whole(sql), {pi for pi in pis if pi})
    numbered = _numbered_versions(whole(sql), all_bound, current)
    outcomes: list[Found | ArkeError] = []
    for (settings, ark), bound in zip(asked, all_bound, strict=True):
        try:
            outcomes.append(_locate(sql, settings, ark, bound, current, numbered))
        except ArkeError as refusal:
            outcomes.append(refusal)
    return outcomes


def _bound(sql: Sql, arks: list[Ark]) -> list[_Bound]:
    prefixes = [ark.prefixes() for ark in arks]
    known = identifiers.bindings_by_ark(sql, {prefix for some in prefixes for prefix in some})
    found = []
    for ark, lengths in zip(arks, prefixes, strict=True):
        bindings = [known[p] for p in lengths if p in known and not known[p].deleted]
        found.append(
            _Bound(bindings, ark.segments[lengths[bindings[-1].ark] :] if bindings else ())
        )
    return found


def _numbered_versions(
    sql: Sql, all_bound: list[_Bound], current: dict[Pi, Current]
) -> _NumberedVersions:
    """The versions that are asked for as `.vN`, but for those that are the newest."""
    wanted = defaultdict[int, set[Pi]](set)
    for bindings, rest in all_bound:
        if rest and (pi := bindings[-1].pi):
            try:
                qualifier = _read_qualifier(rest)
            except Invalid:  # `_locate` refuses it
                continue
            selector = qualifier and qualifier.selector
            if isinstance(selector, Numbered) and selector.ver < current[pi].version.ver:
                wanted[selector.ver].add(pi)
    return {
        (version.pi, ver): version
        for ver, pis in wanted.items()
        for version in entities.numbered_of_each(sql, pis, ver)
    }


def _locate(
    sql: Sql,
    settings: Settings,
    ark: Ark,
    bound: _Bound,
    current: dict[Pi, Current],
    numbered: _NumberedVersions,
) -> Found:
    bindings, rest = bound
    if not bindings:
        return _unbound(sql, settings, ark)
    for binding in bindings:  # ends on the longest
        if binding.status == "withdrawn":
            return _tombstone(sql, binding)
    if binding.status == "public":
        if binding.url:
            return AtUrl(
                binding, target.extend(binding.url, written(rest)) if rest else binding.url
            )
        if binding.pi:
            return _beneath_entity(sql, binding, current[binding.pi], rest, numbered)
        if url := _by_pattern(shoulders.shoulder_of(sql, settings, ark), ark):
            return AtUrl(binding, url)
    raise NotFound(_("%(ark)s is reserved, and stands for nothing yet.", ark=binding.ark))


def _tombstone(sql: Sql, binding: Binding) -> Tombstone:
    return Tombstone(binding, history.current(sql, binding.pi).version if binding.pi else None)


def _by_pattern(shoulder: Shoulder | None, ark: Ark) -> str | None:
    pattern = shoulder.route_pattern if shoulder else None
    return pattern and target.fill(pattern, ark.naan, ark.base + written(ark.segments[1:]))


def _beneath_entity(
    sql: Sql,
    binding: Binding,
    current: Current,
    rest: tuple[Segment, ...],
    numbered: _NumberedVersions,
) -> InEntity:
    try:
        return _in_entity(sql, binding, current, _read_qualifier(rest), numbered)
    except NotFound as error:
        # Perhaps it ends in stray punctuation, or has a file's name in place of its label.
        tidy = _without_trailing_punctuation(written(rest))
        path, slash, name = tidy.rpartition("/")
        for guess in (tidy, path + slash + quote(label_for(unquote(name)), safe="")):
            try:
                qualifier = read_qualifier(parse_ark(f"ark:0/x{guess}").segments[1:])
                _in_entity(sql, binding, current, qualifier, numbered)
            except (NotFound, Invalid):
                continue
            hint = binding.ark + guess
            raise NotFound(
                _("%(error)s Did you mean %(ark)s?", error=error.message, ark=hint), hint=hint
            ) from None
        raise


def _without_trailing_punctuation(text: str) -> str:
    """An ARK that is copied from a sentence often brings the punctuation after it."""
    end = len(text)
    while mark := _TRAILING_PUNCTUATION.search(text, max(end - _LONGEST_MARK, 0), end):
        end = mark.start()
    return text[:end]


def _in_entity(
    sql: Sql,
    binding: Binding,
    current: Current,
    qualifier: Qualifier | None,
    numbered: _NumberedVersions,
) -> InEntity:
    entity, newest = current
    if not entity.enabled:
        raise NotFound(_("%(ark)s is switched off.", ark=binding.ark))
    if qualifier is None:
        raise NotFound(
            _(
                "%(ark)s has no such variant. Use .v1, a timestamp or a manifest's CID.",
                ark=binding.ark,
            )
        )
    selector, path = qualifier
    version = _select(sql, newest, selector, numbered)
    if version is None:
        raise NotFound(
            _(
                "%(ark)s has no such version. Its newest is %(newest)s.",
                ark=binding.ark,
                newest=f"{binding.ark}.v{newest.ver}",
            )
        )
    found = InEntity(binding, entity, version, selector is not None)
    if path:
        components = entities.manifest(sql, version.cid).components
        found.label = _label(components, path[0])
        if found.label is None or (path[1:] and found.label not in entity.record_types):
            kind = "record type" if path[1:] else "component"
            raise NotFound(f"Version {version.ver} of {binding.ark} has no {kind} {path[0]!r}.")
        found.file, found.record_id = components[found.label], "/".join(path[1:]) or None
    return found


def _select(
    sql: Sql, newest: Version, selector: Selector | None, numbered: _NumberedVersions
) -> Version | None:
    if isinstance(selector, Numbered):
        if selector.ver == newest.ver:
            return newest
        if version := numbered.get((newest.pi, selector.ver)):
            return version
    return entities.select(sql, newest.pi, selector) if selector else newest


def _label(components: dict[str, Cid], asked: str) -> str | None:
    if asked in components:
        return asked
    bare = _HYPHENS.sub("", asked)
    alike = [label for label in components if _HYPHENS.sub("", label) == bare]
    return alike[0] if len(alike) == 1 else None


def _unbound(sql: Sql, settings: Settings, ark: Ark) -> Found:
    if near := _near_miss(sql, ark):
        raise NotFound(
            _("%(error)s Did you mean %(ark)s?", error=_unknown(ark), ark=near), hint=near
        )
    if not organizations.serves(sql, settings, ark.naan):
        name = f"ark:{ark.naan}/{ark.base}{written(ark.segments[1:])}"
        if settings.forward_url:
            return Forward(f"{settings.forward_url}/{name}")
        raise Invalid(
            _(
                "NAAN %(naan)s is not served here. Try %(url)s",
                naan=ark.naan,
                url=f"https://n2t.net/{name}",
            )
        )
    if not ark.name:
        org = organizations.authority(sql, settings, ark.naan)
        return NamingPolicy(ark.naan, org, identity.of(sql, settings).name)
    if ark.name == "servicestatus":
        return ServiceStatus()
    if form := knora.read_knora(ark):
        return _in_knora_form(sql, form)
    shoulder = shoulders.shoulder_of(sql, settings, ark)
    if shoulder and ark.name == shoulder.shoulder:
        return shoulder
    if url := _by_pattern(shoulder, ark):
        return AtUrl(None, url)
    if shoulder and shoulder.uses_check_character and not has_valid_check_character(ark, shoulder):
        hint = _("Its check character does not match, so look for a mistyped or missing character.")
        raise NotFound(_("%(ark)s is not known here. %(hint)s", ark=str(ark), hint=hint), hint=hint)
    raise NotFound(_unknown(ark))


def _unknown(ark: Ark) -> str:
    return _("%(ark)s is not known here.", ark=str(ark))


def _near_miss(sql: Sql, ark: Ark) -> str | None:
    text = str(ark)
    for guess in dict.fromkeys(
        [
            _without_trailing_punctuation(text),
            text.lower(),
            _without_trailing_punctuation(text).lower(),
        ]
    ):
        near = parse_ark(guess)
        bound = identifiers.bindings_among(sql, near.prefixes()) if guess != text else []
        if any(binding.status != "reserved" for binding in bound):
            return str(near)
    return None


def _in_knora_form(sql: Sql, form: knora.KnoraArk) -> Found:
    org = identifiers.organization_with_code(sql, form.project) if form.project else None
    if form.project and org is None:
        raise NotFound(f"No organization here has the code {form.project}.")
    if org is None or form.pi is None:
        return Repository(org)
    current = entities.current(sql, form.pi)
    binding = identifiers.binding(sql, current.entity.ark) if current else None
    if not (current and binding and current.entity.org == org.slug):
        raise NotFound(f"Project {org.code} has no such resource.")
    if binding.status == "withdrawn":
        return _tombstone(sql, binding)
    found = _in_entity(sql, binding, current, Qualifier(form.selector, ()), {})
    if form.value is None:
        return found
    for label, cid in entities.manifest(sql, found.version.cid).components.items():
        if knora.value_of(form.pi, label) == form.value:
            found.label, found.file = label, cid
            return found
    raise NotFound(f"Version {found.version.ver} of that resource has no such value.")
