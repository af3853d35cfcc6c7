"""BagIt bags (RFC 8493). One checker reads them from a folder, a zip or a tar."""

import os
from pathlib import Path

from arke.bagit.checking import check
from arke.bagit.folder import FileAt, files_in, is_bag, is_undeclared_bag
from arke.bagit.making import make_bag, renew_bag
from arke.bagit.packed import SUFFIXES, UnreadablePackedBag, bags_in
from arke.bagit.tags import Tags
from arke.model.errors import Invalid

__all__ = ["check_bag", "is_bag", "make_bag", "renew_bag", "warning_about"]


def check_bag(folder: Path, file_at: FileAt = Path) -> Tags:
    """Return the bag's own description, or raise Invalid naming what is damaged."""
    found = check(files_in(folder, file_at))
    if found.damage:
        raise Invalid(f"the bag is damaged: {found.damage}")
    if found.unknown_code_page:
        raise Invalid(found.unknown_code_page)
    return found.info


def warning_about(path: Path, file_at: FileAt = Path) -> str | None:
    """What is wrong with a packed bag, or with a folder that is a bag but for its bagit.txt."""
    try:
        if os.path.isdir(path):
            if is_undeclared_bag(path) and (damage := check(files_in(path, file_at)).damage):
                return f"{path} has a bag's manifest, but is no whole bag: {damage}."
        elif path.name.lower().endswith(SUFFIXES) and path.is_file():
            for top, files in bags_in(file_at(path)):
                if damage := check(files).damage:
                    bag = f"The bag {top!r}" if top else "The bag"
                    return f"{bag} in {path} is damaged: {damage}."
    except UnreadablePackedBag as error:
        return f"{path} may hold a bag, but cannot be checked: {error}."
    except OSError:
        pass  # whoever stores it will fail to read it too, and say so
    return None
