"""The changes that the log records. Except for a version, each holds its subject's whole state."""

from hashlib import sha256
from typing import Annotated, Literal

import libipld
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, TypeAdapter

from arke.model.access import Restriction
from arke.model.fields import CidText, Link, StoredPi

Status = Literal["reserved", "public", "withdrawn"]
CheckScope = Literal["naan+name", "name"]

STAMPS = {
    "key": "The id of the person or key that made the change.",
    "nonce": "Random text, which keeps anyone from confirming a guessed change by its hash.",
}
"""What the log may add to any change. It is no part of the subject's state."""


class _Change(BaseModel):
    model_config = ConfigDict(frozen=True)

    def encode(self, nonce: str | None = None, key: str | None = None) -> bytes:
        """As dag-cbor, with those of the STAMPS that are given."""
        value = self.model_dump(exclude_none=True)
        if nonce:
            value["nonce"] = nonce
        if key:
            value["key"] = key
        return libipld.encode_dag_cbor(value)


class NewVersion(_Change):
    """A new version of an entity. Only version 1 has `org`, `source_id` and `parent_pi`.

    `components` is set only for a version adopted from an older store, whose manifest may write its
    links as plain maps. `key` is the id of the person or key that made the version.
    """

    type: Literal["version"] = "version"
    manifest: Link
    org: str | None = None
    source_id: str | None = None
    parent_pi: StoredPi | None = None
    components: list[Link] | None = None
    key: str | None = None


class Binding(_Change):
    """What an ARK stands for. With neither `url` nor `pi`, it follows its shoulder's pattern.

    `elements` are further named texts. `deleted` marks a reserved name that was given up for good.
    """

    type: Literal["binding"] = "binding"
    ark: str
    ts: str
    status: Status
    org: str | None = None
    url: str | None = None
    pi: StoredPi | None = None
    who: str | None = None
    what: str | None = None
    when: str | None = None
    reason: str | None = None
    elements: dict[str, str] | None = None
    deleted: bool | None = None


class Shoulder(_Change):
    """A prefix of names, and how they are minted. `counter` is a template's next position."""

    type: Literal["shoulder"] = "shoulder"
    shoulder: str
    org: str
    project_name: str
    route_pattern: str | None = None
    alphabet: str
    blade_length: int
    uses_check_character: bool
    check_scope: CheckScope
    template: str | None = None
    counter: int = 0


class ShownField(BaseModel):
    """A key of `metadata` for pages to show, and its label. `*` stands for all other keys."""

    model_config = ConfigDict(frozen=True)

    key: str
    label: str | None = None


class Organization(_Change):
    """An owner of entities, shoulders and keys. Without a `naan` it uses the server's.

    `fields` are the metadata fields that its pages show, in order. Without it they show all.
    """

    type: Literal["organization"] = "organization"
    slug: str
    name: str
    code: str
    shoulder: str
    naan: str | None = None
    former_naans: list[str] = []
    policy: str | None = None
    fields: list[ShownField] | None = None


class EntitySettings(_Change):
    """How the ARKs of one entity resolve, and which of them is the primary."""

    type: Literal["settings"] = "settings"
    pi: StoredPi
    ark: str
    enabled: bool
    custom_url: str | None = None
    record_types: dict[str, str]


class ArchiveSettings(_Change):
    """What holds for the whole archive."""

    type: Literal["settings"] = "settings"
    keys_required: bool


class SiteSettings(_Change):
    """The archive's name and NAAN, and how its site looks. An absent member has its default."""

    type: Literal["site"] = "site"
    name: str | None = None
    naan: str | None = None
    former_naans: list[str] = []
    about: str | None = None
    accent: Annotated[str, Field(pattern=r"^#[0-9a-f]{6}$")] | None = None
    languages: list[str] | None = None
    featured: list[StoredPi] | None = None


class Access(_Change):
    """All the restrictions on an entity. For a new entity, this change precedes version 1."""

    type: Literal["access"] = "access"
    pi: StoredPi
    org: str
    ts: str
    restrictions: list[Restriction]


class Destruction(_Change):
    """The bytes of these files are destroyed, in every entity that names them."""

    type: Literal["destruction"] = "destruction"
    pi: StoredPi
    ts: str
    reason: str
    files: list[CidText]


class StaffOnly(_Change):
    """The fields that are staff-only in an organization, or with `pi` in an entity and below it.

    With no `org`, it says that the archive has staff-only components from here on.
    """

    type: Literal["staff_only"] = "staff_only"
    org: str | None = None
    pi: StoredPi | None = None
    fields: list[str] | None = None


StateChange = (
    Binding
    | Shoulder
    | Organization
    | EntitySettings
    | ArchiveSettings
    | Access
    | Destruction
    | StaffOnly
    | SiteSettings
)
Change = NewVersion | StateChange


def _require_types(changes: list[Change]) -> list[Change]:
    """Without this, any map would pass for a kind of change whose members are all optional."""
    if not all("type" in change.model_fields_set for change in changes):
        raise ValueError("a change has no type")
    return changes


_AnyChange = Annotated[Change, Field(union_mode="left_to_right")]
CHANGE_LIST = TypeAdapter[list[Change]](Annotated[list[_AnyChange], AfterValidator(_require_types)])


def entry_of(encoded: bytes) -> bytes:
    """A change's entry in the signed log: its binary CID, as dag-cbor by SHA-256."""
    return b"\x01\x71\x12\x20" + sha256(encoded).digest()
