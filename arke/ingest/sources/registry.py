"""The kinds of source, by the names that the option `source` takes."""

from arke.ingest.sources.catalogue import Catalogue
from arke.ingest.sources.folders import Folders
from arke.ingest.sources.protocol import Source

SOURCES: dict[str, type[Source]] = {
    "folder": Folders,
    "table": Catalogue,
}
