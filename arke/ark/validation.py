"""Validating an ARK without resolving it."""

import re
from collections.abc import Callable
from typing import get_args

from arke.ark.api import Verdict
from arke.ark.check_character import passes_check
from arke.ark.syntax import BETANUMERIC, Ark, parse_named_ark, written
from arke.model.errors import Invalid
from arke.model.log.changes import CheckScope, Shoulder


def has_valid_check_character(ark: Ark, shoulder: Shoulder | None) -> bool:
    """Whether the check character is right. An unregistered shoulder may use either scope."""
    if shoulder is None:
        return any(passes_check(ark.naan, ark.base, scope) for scope in get_args(CheckScope))
    return passes_check(ark.naan, ark.base, shoulder.check_scope, shoulder.alphabet)


def validate_ark(
    text: str, hint: bool | None, shoulder_of: Callable[[Ark], Shoulder | None]
) -> Verdict:
    """`hint` says whether an ARK on an unregistered shoulder has a check character."""
    verdict: Verdict = {
        "ark": text,
        "valid": False,
        "normalized": None,
        "naan": None,
        "shoulder": None,
        "blade": None,
        "qualifier": None,
        "shoulder_registered": None,
        "has_check_character": None,
        "check_character": None,
        "check_character_valid": None,
    }
    try:
        ark = parse_named_ark(text)
    except Invalid as error:
        verdict["error"] = error.message
        return verdict
    shoulder, blade = shoulder_of(ark), ark.base.removeprefix(ark.shoulder or "")
    checked = shoulder.uses_check_character if shoulder else hint
    verdict["normalized"], verdict["naan"] = str(ark), ark.naan
    verdict["shoulder"], verdict["blade"] = ark.shoulder, blade
    verdict["qualifier"] = written(ark.segments[1:]).removeprefix("/") or None
    verdict["shoulder_registered"], verdict["has_check_character"] = bool(shoulder), checked
    if not blade:
        verdict["error"] = "This is a shoulder alone. A name needs a blade after it."
    elif checked is None:
        verdict["error"] = "Unknown shoulder. Say with has_check_character whether to check it."
    else:
        verdict["check_character"] = blade[-1] if checked else None
        verdict["valid"] = verdict["check_character_valid"] = (
            not checked or has_valid_check_character(ark, shoulder)
        )
    warnings = []
    if verdict["check_character_valid"] is False:
        warnings.append("Check character validation failed: the ARK is mistyped, or has none.")
    if foreign := re.sub(f"[{shoulder.alphabet if shoulder else BETANUMERIC}]", "", blade):
        warnings.append(f"The blade has characters outside its alphabet: {foreign[:40]}")
    if warnings:
        verdict["warnings"] = warnings
    return verdict
