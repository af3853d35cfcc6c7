"""The operator's stylesheet, which is read as the server starts."""

from pathlib import Path

from arke.model.errors import Invalid

_THEME_BYTES = 4 << 20


def read_theme(path: Path | None) -> bytes | None:
    if path is None:
        return None
    try:
        with path.open("rb") as file:
            theme = file.read(_THEME_BYTES + 1)
    except OSError as error:
        raise Invalid(f"ARKE_THEME: {path} cannot be read: {error.strerror}.") from None
    if len(theme) > _THEME_BYTES:
        raise Invalid(f"ARKE_THEME: {path} is larger than {_THEME_BYTES >> 20} MiB.")
    return theme
