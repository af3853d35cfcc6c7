"""What an operator can set, by flag or by environment variable."""

import json
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    AliasChoices,
    Field,
    IPvAnyNetwork,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from arke.ark.api import BladeLength, Naan, ShoulderFields, ShoulderName, ShoulderPrefix
from arke.ark.target import Target
from arke.model.errors import Invalid
from arke.model.fields import with_pattern
from arke.model.kubo_address import api_url
from arke.model.mail_server import MailServer
from arke.tlog.note import check_name

EXAMPLE_NAAN = "12345"
_EMAIL = r"^[^\s@<>,;]+@([^\s@<>,;.]+\.)+[^\s@<>,;.]+$"

NodeKind = Literal["embedded", "kubo", "bucket"]
Email = Annotated[str, with_pattern(_EMAIL, "expected one e-mail address")]
BaseUrl = Annotated[Target, AfterValidator(lambda url: url.rstrip("/"))]


def _secure(url: str) -> str:
    parts = urlsplit(url)
    with suppress(ValueError):
        host = parts.hostname or ""
        if parts.scheme == "https" or host == "localhost" or ip_address(host).is_loopback:
            return url
    raise ValueError("expected an https URL, or one on this machine")


SecureUrl = Annotated[Target, AfterValidator(_secure)]


def _named(default: Any, *variables: str, shown: bool = True) -> Any:
    return Field(default, validation_alias=AliasChoices(*variables), repr=shown)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ARKE_", env_ignore_empty=True, frozen=True)

    data: Path = Path("arke-data")
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8787
    workers: Annotated[int, Field(ge=1, le=256)] = 1
    catalog_url: str | None = Field(None, repr=False)
    ipfs_url: str | None = _named(None, "ARKE_IPFS_URL", "IPFS_API_URL", shown=False)
    ipfs_token: str | None = Field(None, repr=False)
    store_url: str | None = Field(None, repr=False)
    node_timeout: Annotated[float, Field(gt=0, le=3600)] = 10
    node_is_private: bool = False
    public_url: BaseUrl | None = None
    gateway_url: BaseUrl | None = None
    forward_url: BaseUrl | None = None
    max_upload_bytes: Annotated[int, Field(gt=0)] = 64 << 30
    max_upload_parts: Annotated[int, Field(gt=0)] = 10_000
    upload_expiry_hours: Annotated[float, Field(gt=0, le=8760)] = 24
    picture_cache_bytes: Annotated[int, Field(ge=1 << 20)] = 4 << 30
    block_cache_bytes: Annotated[int, Field(ge=0)] = 256 << 20
    fixity_days: Annotated[float, Field(gt=0, le=36_500)] = 90
    site_export: Path | None = None
    max_reads: Annotated[int, Field(gt=0)] = 2048
    max_writes: Annotated[int, Field(gt=0)] = 256
    log_requests: Literal["errors", "writes", "all"] = "writes"
    admin_key: str | None = Field(None, repr=False)
    oidc_issuer: SecureUrl | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: str | None = Field(None, repr=False)
    trusted_proxies: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    log_key: Path | None = None
    log_origin: Annotated[str, AfterValidator(check_name)] | None = None
    witness_policy: Path | None = None
    name: str = "Arke"
    about: str = "Everything here has a permanent name, and a history that cannot be rewritten."
    theme: Path | None = None
    admin_email: Email | None = None
    mail_from: Email | None = None
    smtp_url: str | None = Field(None, repr=False)
    naan: Naan = _named(EXAMPLE_NAAN, "ARKE_NAAN", "NAAN", "ARK_DEFAULT_NAAN")
    shoulder_prefix: ShoulderPrefix = "rk"
    shoulders: Annotated[dict[ShoulderName, ShoulderFields], NoDecode] = _named({}, "SHOULDERS")
    default_blade_length: BladeLength = _named(8, "DEFAULT_BLADE_LENGTH")
    max_mint_count: Annotated[int, Field(ge=1, le=100_000)] = _named(1000, "MAX_MINT_COUNT")

    @field_validator("ipfs_url")
    @classmethod
    def _check_address(cls, address: str | None) -> str | None:
        return address and str(api_url(address))

    @field_validator("ipfs_token")
    @classmethod
    def _check_token(cls, token: str | None, known: ValidationInfo) -> str | None:
        if not (token := token and token.strip()):
            return None
        if not (token.isascii() and token.isprintable()):
            raise ValueError("expected one line of printable ASCII")
        url = api_url(address) if (address := known.data.get("ipfs_url")) else None
        if url and (url.user or url.password is not None):
            raise ValueError("Kubo's URL holds credentials too; give one or the other")
        return token

    @field_validator("store_url")
    @classmethod
    def _check_store(cls, url: str | None, known: ValidationInfo) -> str | None:
        if url and not url.startswith("s3://"):
            raise ValueError("expected s3://bucket/prefix; a folder is given with --data")
        if url and known.data.get("ipfs_url"):
            raise ValueError("an archive has one node, so give --store or --ipfs, and not both")
        return url and url.rstrip("/")

    @field_validator("catalog_url")
    @classmethod
    def _check_catalog(cls, url: str | None) -> str | None:
        if url and not url.startswith(("postgresql://", "postgres://")):
            raise ValueError("expected postgresql://…; without it the catalog is SQLite")
        return url

    @field_validator("smtp_url")
    @classmethod
    def _check_mail_server(cls, url: str | None, known: ValidationInfo) -> str | None:
        if url and MailServer.parse(url) and not known.data.get("admin_email"):
            raise ValueError("it needs ARKE_ADMIN_EMAIL too, to know whom to tell")
        return url

    @field_validator("trusted_proxies", mode="before")
    @classmethod
    def _read_networks(cls, text: object) -> object:
        return text.replace(",", " ").split() if isinstance(text, str) else text

    @field_validator("shoulders", mode="before")
    @classmethod
    def _read_shoulders(cls, text: object) -> object:
        if not isinstance(text, str):
            return text
        if text.lstrip().startswith("{"):
            return json.loads(text)
        # A shell leaves "\t" in double quotes as two characters, so both spellings are tabs.
        entries: list[list[str]] = []
        for piece in text.replace("\\t", "\t").strip(", \n").split(","):
            if entries and (len(entries[-1]) < 3 or "\t" not in piece):  # a comma within a field
                entries[-1] = ("\t".join(entries[-1]) + "," + piece).split("\t")
            else:
                entries.append(piece.split("\t"))
        if any(len(entry) != 3 for entry in entries):
            raise ValueError("expected a JSON object, or shoulder<TAB>pattern<TAB>name entries")
        return {
            shoulder.strip(): {"route_pattern": pattern.strip(), "project_name": name.strip()}
            for shoulder, pattern, name in entries
        }

    @model_validator(mode="after")
    def _check_single_sign_on(self) -> Self:
        fields = ("oidc_issuer", "oidc_client_id", "oidc_client_secret")
        absent = [self.variables(field)[0] for field in fields if not getattr(self, field)]
        if 0 < len(absent) < len(fields):
            raise ValueError(f"for single sign-on: it needs {' and '.join(absent)} too")
        return self

    @property
    def node_kind(self) -> NodeKind:
        return "bucket" if self.store_url else "kubo" if self.ipfs_url else "embedded"

    @property
    def node_path(self) -> Path:
        return self.data / "node"

    @property
    def moved_path(self) -> Path:
        """Where the SQLite catalog is set aside after a move to PostgreSQL."""
        return self.data / "catalog.sqlite.moved"

    @property
    def sqlite_path(self) -> Path:
        return self.data / "catalog.sqlite"

    @classmethod
    def variables(cls, field: str) -> list[str]:
        alias = cls.model_fields[field].validation_alias
        choices = alias.choices if isinstance(alias, AliasChoices) else [f"ARKE_{field.upper()}"]
        return list(map(str, choices))

    @classmethod
    def load(cls, **flags: object) -> "Settings":
        """Flags that were given win over the environment."""
        given: dict[str, Any] = {
            cls.variables(field)[0] if cls.model_fields[field].validation_alias else field: value
            for field, value in flags.items()
            if value is not None
        }
        try:
            return cls(**given)
        except ValidationError as error:
            raise Invalid(f"Bad setting {Invalid.explaining(error).message}") from None
