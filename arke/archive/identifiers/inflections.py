"""The answers to `?info` and `?json` on an ARK, and the texts of the naming policy."""

from typing import Any

from arke.archive.identifiers import identity, organizations
from arke.archive.identifiers.resolution import AtUrl, InEntity, NamingPolicy, Tombstone
from arke.ark import ezid_profiles
from arke.ark.erc import ErcKernel
from arke.ark.knora import write_knora
from arke.ark.qualifier import qualify
from arke.ark.syntax import Ark
from arke.catalog import entities, identifiers, log
from arke.catalog.access.row_filter import whole
from arke.catalog.engine.database import Sql
from arke.model import clock
from arke.model.description import Description
from arke.model.log.changes import Shoulder
from arke.model.log.commit import Commit
from arke.model.phrases import _
from arke.model.version_selector import Numbered
from arke.settings import Settings


def describe(
    sql: Sql, settings: Settings, ark: Ark, found: InEntity | AtUrl | Tombstone
) -> dict[str, Any]:
    """What `?info` says about an ARK.

    Its who, what and when come from the binding, or else its elements, or else its entity.
    """
    binding = found.binding
    version = None if isinstance(found, AtUrl) else found.version
    title, creator, date = version.description if version else Description()
    cited = ezid_profiles.describe(binding.elements) if binding and binding.elements else {}
    org = identifiers.organization(sql, binding.org) if binding and binding.org else None
    about: dict[str, Any] = {
        "type": "entity" if version else "url",
        "ark": binding.ark if binding and isinstance(found, Tombstone) else str(ark),
        "status": binding.status if binding else "public",
        "who": (binding and binding.who) or cited.get("who", creator),
        "what": (binding and binding.what) or cited.get("what", title),
        "when": (binding and binding.when) or cited.get("when", date),
        "org": org and org.slug,
    }
    if isinstance(found, Tombstone):
        return about | {"reason": found.binding.reason, "withdrawn": found.binding.ts}
    if isinstance(found, InEntity):
        return about | _in_entity(sql, ark, found, about)
    return about


def _in_entity(sql: Sql, ark: Ark, found: InEntity, about: dict[str, Any]) -> dict[str, Any]:
    entity, version, label = found.entity, found.version, found.label
    org = organizations.known(sql, entity.org)
    first = entities.select(whole(sql), entity.pi, Numbered(1))
    assert first is not None
    ver, path = version.ver if found.is_versioned else None, filter(None, [label, found.record_id])
    ts = clock.to_text(version.millis) if ver else None
    what = about["what"] and (f"{about['what']} v{ver}" if ver else about["what"])
    more: dict[str, Any] = {
        "type": "version" if ver else "entity",
        "ark": qualify(found.binding.ark, ver, *path),
        "who": about["who"] or org.name,
        "what": what,
        "when": about["when"] or _day((version if ver or label else first).ts),
        "pi": entity.pi,
        "ver": version.ver,
        "versioned": found.is_versioned,
        "ts": version.ts,
        "created": first.ts,
        "manifest_cid": version.cid,
        "note": version.note,
    }
    naan = ark.naan if ark.base == "1" else entity.ark[len("ark:") :].partition("/")[0]
    if found.record_id is None and (knora := write_knora(naan, org.code, entity.pi, label, ts)):
        more["knora_ark"] = knora
    within = f" in {what}" if what else ""
    if found.record_id:
        more |= {"type": "record", "what": f"{label} {found.record_id}{within}"}
        more |= {"record_type": label, "record_id": found.record_id}
    elif label:
        more |= {"type": "component", "what": f"{found.filename or label}{within}"}
        more |= {"label": label, "cid": found.file, "filename": found.filename}
    return more


def _day(ts: str) -> str:
    return ts[:10].replace("-", "")


def support(sql: Sql, settings: Settings, naan: str, policy_url: str) -> ErcKernel:
    """The `erc-support` record: who stands behind the ARKs of a NAAN, and since when."""
    org, first = organizations.authority(sql, settings, naan), log.numbered(sql, 1)
    since = _day(Commit.decode(first.block).ts) if first else None
    promise = "Permanent: never reissued, and each version is unchanging"
    return ErcKernel((org or identity.of(sql, settings)).name, promise, since, policy_url)


def policy_text(policy: NamingPolicy) -> str:
    if policy.org and policy.org.policy:
        return policy.org.policy
    name = policy.org.name if policy.org else policy.archive_name
    return _(
        "%(name)s assigns ARKs under NAAN %(naan)s."
        "\n\nA name is never reissued, and a public one is never deleted. "
        "If what it names is withdrawn, the name leads to "
        "a description and the reason.\n\nThe ARK of an item leads to its newest version. With a "
        "version's number, a past time or a manifest's CID after it, it always means the same "
        "files.\n\nAdd ?info to an ARK for its description and this commitment (erc-support), or "
        "?json for the same as JSON.\n",
        name=name,
        naan=policy.naan,
    )


def shoulder_text(shoulder: Shoulder) -> str:
    template = shoulder.template
    names = (
        _("follow the template %(template)s", template=template) if template else _("are random")
    )
    has_check = shoulder.uses_check_character
    check = _("end in a check character") if has_check else _("have no check character")
    return _(
        "Shoulder %(shoulder)s: %(project)s\n\nIts names %(names)s, and %(check)s.\n",
        shoulder=shoulder.shoulder,
        project=shoulder.project_name,
        names=names,
        check=check,
    )
