"""Converting restrictions: from a server's reply, into a write's fields, and into words."""

from collections.abc import Iterable, Mapping
from typing import Any

from arke.model import clock, limits
from arke.model.access import Restriction, in_force, joined
from arke.model.api.access import Affected
from arke.model.errors import ArkeError, Destroyed
from arke.model.pi import Pi

Restrictions = tuple[Restriction, ...]


def restrictions_in(state: Mapping[str, Any] | None) -> Restrictions:
    """The restrictions in force. A reader outside the organization gets only their sum."""
    if not state or state["level"] == "open":
        return ()
    listed = map(Restriction.model_validate, state.get("restrictions") or [state])
    return tuple(in_force(listed, clock.now()))


def handed_down(restrictions: Iterable[Restriction], holder: str) -> Restrictions:
    return tuple(
        restriction.handed_down(Pi(holder))
        for restriction in restrictions
        if restriction.reaches_below
    )


def as_access(restriction: Restriction | None) -> dict[str, Any]:
    return (
        restriction.model_dump(exclude_none=True, exclude={"covers_below"})
        if restriction
        else {"level": "open"}
    )


def initial_access(own: Restriction | None, inherited: Iterable[Restriction]) -> dict[str, Any]:
    """The access fields of a create. An open entity has none, so an older server accepts it."""
    fields: dict[str, Any] = {"access": as_access(own)} if own else {}
    if inherited := joined(inherited):
        # A create takes only the strictest few. It inherits the rest when it gets its parent.
        inherited.sort(key=lambda r: (r.level == "hidden", not r.only, r.end), reverse=True)
        fields["inherited"] = list(map(as_access, inherited[: limits.INHERITED]))
    return fields


def in_words(terms: Mapping[str, Any] | Restriction | None) -> str:
    """Such as "closed until 2040-01-01 (only master_tif): Donor's wish"."""
    said = terms if isinstance(terms, Mapping) else as_access(terms)
    until = f" until {said['until']}" if said.get("until") else ""
    only = f" (only {', '.join(said['only'])})" if said.get("only") else ""
    return f"{said['level']}{until}{only}{_because(said)}"


def affected_in_words(item: Affected) -> str:
    """An entity by its title, or a file by its name and its entity's title."""
    title = repr(item["title"][:100]) if item["title"] else item["ark"] or item["pi"]
    return f"the file {item['name'][:100]!r} of {title}" if item["name"] else title


def shift_in_words(item: Affected) -> str:
    """The same with the ARK, and with any date on which it becomes public."""
    name = f" ({item['ark']})" if item["title"] and item["ark"] else ""
    if other := item.get("also_restricted_in"):
        name += f", though {other[:100]!r} restricts it too"
    when = "" if item["becomes"] in ("now", "never") else f", public from {item['becomes']}"
    return f"{affected_in_words(item)}{name}{when}"


def destroyed_in_words(details: Mapping[str, Any]) -> str:
    """Whoever may not see the entity that had the file is told neither when nor why."""
    when = f" on {details['destroyed'][:10]}" if "destroyed" in details else ""
    return f"destroyed{when}{_because(details)}"


def why_withheld(error: Exception) -> str | None:
    """None unless the refusal is that of a closed or a destroyed file."""
    if isinstance(error, Destroyed):
        return destroyed_in_words(error.details)
    if isinstance(error, ArkeError) and error.details.get("level") == "closed":
        return in_words(error.details)
    return None


def _because(said: Mapping[str, Any]) -> str:
    return f": {' '.join(said['reason'].split())}" if said.get("reason") else ""
