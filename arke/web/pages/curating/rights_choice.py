"""What the Edit and New forms need for their choice of a rights statement or licence."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from arke.archive.entities.paths import RightsInForce
from arke.model.description.rights import has_own_terms, naming
from arke.model.entity import Current
from arke.model.rights import OFFERED, Rights
from arke.model.rights.reading import agreed, mentions


class RightsChoice(NamedTuple):
    default: str
    """What holds if none is chosen, in words."""
    chosen: Rights | None
    groups: Mapping[str, Sequence[Rights]]


def of(metadata: dict[str, Any], path: Sequence[Current]) -> RightsChoice:
    named = [x for said in naming(metadata) for x in mentions(said.text)]
    chosen, groups = agreed(named), dict(OFFERED)
    if chosen and not any(chosen in group for group in groups.values()):
        groups["As it is now"] = (chosen,)
    if has_own_terms(metadata) or (named and not chosen):
        return RightsChoice("As its own rights text says", chosen, groups)
    statement, source = RightsInForce.of(None, path)
    above = statement.label if statement else "its own terms" if source else "none stated"
    return RightsChoice(f"As its collection: {above}" if path else "None stated", chosen, groups)
