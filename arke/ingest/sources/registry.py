"""The kinds of source, by the names that the option `source` takes."""

from arke.ingest.sources.ead.source import FindingAidSource, SentFindingAidSource
from arke.ingest.sources.folder import FolderSource, SentFolderSource
from arke.ingest.sources.protocol import IngestSource
from arke.ingest.sources.table.source import SentSpreadsheetSource, SpreadsheetSource

SOURCES: dict[str, type[IngestSource]] = {
    "folder": FolderSource,
    "table": SpreadsheetSource,
    "ead": FindingAidSource,
    "sent-folder": SentFolderSource,
    "sent-table": SentSpreadsheetSource,
    "sent-ead": SentFindingAidSource,
}
