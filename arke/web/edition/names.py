"""Names that a Windows disk and a bucket can hold, and that no web server runs."""

import hashlib
import re
import unicodedata

from arke.model.files.media_types import media_type

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.I)
_PORTABLE = re.compile(r'[^\x00-\x1f\x7f<>:"/\\|?*]{0,254}[^\x00-\x20\x7f<>:"/\\|?*.]')
_PLAIN = re.compile(r"[a-z0-9]([a-z0-9-]{0,62}[a-z0-9])?")
_LONGEST_STEM = 60
_LISTED = 5
# A suffix that is not listed may be one that some server runs, or that a browser runs as the site.
_INERT = """aac aif aiff au avi avif bib bmp csv doc docx epub flac gif gz heic heif ico jp2 jpeg
    jpg json jsonl m4a m4v md mkv mov mp3 mp4 mpeg mpg odp ods odt oga ogg ogv opus pdf png ppt pptx
    ris rtf srt tar tif tiff tsv txt vtt wav weba webm webp xls xlsx zip"""
_INERT_SUFFIXES = frozenset(_INERT.split())
_SUFFIX_OF_TYPE = {media_type(f"x.{suffix}"): suffix for suffix in _INERT.split()[::-1]}
_SUFFIX_OF_TYPE |= {"text/plain": "txt", "image/jpeg": "jpg"}


def is_portable(path: str) -> bool:
    """Whether Windows can hold the path. It also confuses names that differ only in case."""
    return all(_PORTABLE.fullmatch(x) and not _DEVICE.fullmatch(x) for x in path.split("/"))


def escaped(text: str) -> str:
    """A portable name with no dot. No other text has it, in any case."""
    if _PLAIN.fullmatch(text) and not _DEVICE.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
    return f"{_stem(text)[:30].lower()}_{digest[:20]}"


def says_its_type(filename: str) -> bool:
    stem, _, suffix = filename.rpartition(".")
    return bool(stem) and suffix.lower() in _INERT_SUFFIXES


def of_file(filename: str, sniffed_type: str | None) -> str:
    """The name of a stored file. It has one dot, since Apache also runs `a.php.jpg`."""
    filename = filename.rpartition("/")[2]
    if says_its_type(filename):
        filename, _, suffix = filename.rpartition(".")
    else:
        suffix = (sniffed_type and _SUFFIX_OF_TYPE.get(sniffed_type)) or "bin"
    stem = _stem(filename) or "file"
    return f"{stem}{'_' * bool(_DEVICE.fullmatch(stem))}.{suffix.lower()}"


def some_of(names: list[str]) -> str:
    """The first few, for a message."""
    more = len(names) - _LISTED
    return ", ".join(name[:200] for name in names[:_LISTED]) + f" and {more:,} more" * (more > 0)


def _stem(text: str) -> str:
    letters = "".join(
        x for x in unicodedata.normalize("NFKD", text) if not unicodedata.combining(x)
    )
    return re.sub("[^A-Za-z0-9-]+", "_", letters).strip("_-")[:_LONGEST_STEM]
