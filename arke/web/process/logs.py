"""The server's log: lines for people, or one JSON object a line."""

import json
import logging
import os

from aiohttp.http import HttpProcessingError

from arke.model import clock


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "ts": clock.to_text(int(record.created * 1000)),
            "level": record.levelname.lower(),
            "pid": os.getpid(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def _is_not_about_bad_http(record: logging.LogRecord) -> bool:
    """aiohttp quotes a request that it cannot parse, and the quote may hold a key."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def configure(as_json: bool) -> None:
    # Every write is logged, so skip collecting what no line shows (see the logging HOWTO).
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(_JsonFormatter() if as_json else plain)
    handler.addFilter(_is_not_about_bad_http)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
