"""The statements of RightsStatements.org, and the licences and tools of Creative Commons."""

from typing import NamedTuple

from arke.model.rights.ports import PORTS

_STATEMENTS = {
    "InC": "In Copyright",
    "InC-OW-EU": "In Copyright - EU Orphan Work",
    "InC-EDU": "In Copyright - Educational Use Permitted",
    "InC-NC": "In Copyright - Non-Commercial Use Permitted",
    "InC-RUU": "In Copyright - Rights-holder(s) Unlocatable or Unidentifiable",
    "NoC-CR": "No Copyright - Contractual Restrictions",
    "NoC-NC": "No Copyright - Non-Commercial Use Only",
    "NoC-OKLR": "No Copyright - Other Known Legal Restrictions",
    "NoC-US": "No Copyright - United States",
    "CNE": "Copyright Not Evaluated",
    "UND": "Copyright Undetermined",
    "NKC": "No Known Copyright",
}
_TERMS = {"by": "Attribution", "nc": "NonCommercial", "nd": "NoDerivatives", "sa": "ShareAlike"}
_UNPORTED = {
    "1.0": "Generic",
    "2.0": "Generic",
    "2.5": "Generic",
    "3.0": "Unported",
    "4.0": "International",
}
KINDS = ("by", "by-sa", "by-nd", "by-nc", "by-nc-sa", "by-nc-nd")


class Rights(NamedTuple):
    """A statement, a licence or a tool."""

    label: str
    """A short name that is no other's, such as "In Copyright" or "CC BY-NC 4.0"."""
    name: str
    uri: str
    """Its identifier. Both bodies write these with `http`, and IIIF takes no other form."""
    kind: str
    """The same for every version and port, such as "InC" or "by-nc"."""

    @property
    def link(self) -> str:
        """Its page for readers."""
        return self.uri.replace("http:", "https:").replace("/vocab/", "/page/")


def licence(kind: str, version: str, port: str = "") -> Rights | None:
    """None for a version that Creative Commons never had."""
    is_real = version in ("1.0", "2.0", "2.1", "2.5", "3.0") if port else version in _UNPORTED
    if not is_real or kind not in KINDS or (port and port not in PORTS):
        return None
    terms = "-".join(_TERMS[term] for term in kind.split("-"))
    terms = terms if version == "4.0" else terms.replace("NoDerivatives", "NoDerivs")
    path = "by-nd-nc" if (kind, version) == ("by-nc-nd", "1.0") else kind
    return Rights(
        f"CC {kind} {version} {port}".upper().strip(),
        f"Creative Commons {terms} {version} {PORTS[port] if port else _UNPORTED[version]}",
        f"http://creativecommons.org/licenses/{path}/{version}/{port and port + '/'}",
        kind,
    )


def _tool(label: str, name: str, kind: str) -> Rights:
    return Rights(label, name, f"http://creativecommons.org/publicdomain/{kind}/1.0/", kind)


STATEMENTS = tuple(
    Rights(name, name, f"http://rightsstatements.org/vocab/{code}/1.0/", code)
    for code, name in _STATEMENTS.items()
)
TOOLS = (
    _tool("CC0 1.0", "CC0 1.0 Universal Public Domain Dedication", "zero"),
    _tool("Public Domain Mark 1.0", "Public Domain Mark 1.0", "mark"),
)
OFFERED = {
    "RightsStatements.org": STATEMENTS,
    "Creative Commons": (*filter(None, (licence(kind, "4.0") for kind in KINDS)), *TOOLS),
}
"""What a curator chooses from."""
