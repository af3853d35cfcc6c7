"""Checking and making BagIt bags."""

import logging
import re
from pathlib import Path
from typing import Any

import bagit

from arke.model.errors import Invalid

_NOT_IN_A_BAG = re.compile("[\ud800-\udfff\r\n]|%0[AaDd]|\\s$")

logging.getLogger("bagit").addHandler(logging.NullHandler())


def is_bag(folder: Path) -> bool:
    return (folder / "bagit.txt").is_file()


def check_bag(folder: Path) -> dict[str, Any]:
    """Return the bag's own description, or raise Invalid naming what is damaged."""
    try:
        bag = bagit.Bag(str(folder))
        # A wrong byte count names no file, so the checksums go first.
        info = dict(bag.info)
        bag.info.pop("Payload-Oxum", None)
        bag.validate()
        bag.info = info
        if bag.has_oxum():
            bag.validate(fast=True)
    except (bagit.BagError, OSError, ValueError, LookupError) as error:
        faults = [str(fault) for fault in getattr(error, "details", ())] or [str(error)]
        more = f"; and {len(faults) - 10} more" if len(faults) > 10 else ""
        raise Invalid(f"the bag is damaged: {'; '.join(faults[:10])}{more}") from None
    return info


def make_bag(folder: Path, ark: str | None) -> None:
    """Turn a folder into a bag, in place."""
    for path in folder.rglob("*"):
        if _NOT_IN_A_BAG.search(path.name):
            raise Invalid(
                f"A bag's manifest cannot hold the name {path.name!r}. The files are in {folder}."
            )
    try:
        bagit.make_bag(
            str(folder), {"External-Identifier": ark} if ark else {}, checksums=["sha256"]
        )
    except (bagit.BagError, UnicodeError) as error:
        raise Invalid(f"{folder} cannot be made a bag: {error}") from None
