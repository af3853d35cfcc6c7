"""A job's report, and the two parts in which the catalog keeps it.

The `result` has counts and identifiers alone, and lasts as long as the job. The `quotes` have the
rest, which has no identifier to stand for it: messages and plans, which quote what was sent. A
destruction drops them. In neither part does an entity that is named by its identifier have its
title.
"""

import json
import zlib
from collections.abc import Sequence
from copy import deepcopy
from typing import Any, NamedTuple, Self

from arke.catalog import jobs
from arke.catalog.engine.database import Sql
from arke.catalog.jobs import Job
from arke.jobs.protocol import JobFailure
from arke.model.errors import ArkeError

_LASTING = {"pi", "ark", "cid", "label", "was", "becomes", "new", "opens", "items"}
"""The members of a result that last, besides numbers. So any new kind of text is a quote."""

_REDACTED = (
    "Note: This job's messages and plan are left out. They are only for its asker and for staff, "
    "and a destruction or a rebuild drops them."
)


class JobReport(NamedTuple):
    """A job's messages, and its result or failure."""

    messages: Sequence[str] = ()
    result: dict[str, Any] | None = None
    failure: JobFailure | None = None

    def encode(self) -> bytes:
        return _encode([self.messages, self.result, self.failure and vars(self.failure)])

    @classmethod
    def decode(cls, data: bytes) -> Self:
        messages, result, failure = _decode(data)
        return cls(messages, result, failure and JobFailure(**failure))


def save(sql: Sql, job_id: str, report: JobReport) -> None:
    if report.result is not None:
        lasting = _lasting(report.result)
        jobs.update(sql, job_id, result=_encode(lasting))
        rest = {k: x for k, x in report.result.items() if k not in _LASTING and x != lasting.get(k)}
        rest = deepcopy(rest)
        for entity in titled_entities(rest):
            entity["title"] = None
        report = report._replace(result=rest)
    jobs.save_quotes(sql, job_id, report.encode())


def load(sql: Sql, job: Job) -> JobReport:
    """Without titles and, if the job is redacted, without quotes."""
    result, quotes = jobs.result_and_quotes(sql, job.id)
    if job.is_redacted:
        failure = JobFailure.of(ArkeError("The job failed.")) if job.state == "failed" else None
        report = JobReport([_REDACTED], None, failure)
    else:
        report = JobReport.decode(quotes) if quotes else JobReport()
    return report._replace(result=_decode(result) | (report.result or {}) if result else None)


def titled_entities(result: dict[str, Any]) -> list[dict[str, Any]]:
    """The objects in a result that have a stored entity's `ark`, and a place for its `title`."""
    plan, opens = result.get("plan", {}), result.get("opens", {})
    found = [plan.get("stored"), *plan.get("changes", ()), *opens.get("items", ())]
    return [entity for entity in found if entity and entity["ark"]]


def _lasting(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_lasting, value))
    if not isinstance(value, dict):
        return value
    return {
        key: _lasting(inner) if key in _LASTING or not isinstance(inner, str) else None
        for key, inner in value.items()
        if key in _LASTING or not isinstance(inner, dict | list)
    }


def _encode(value: object) -> bytes:
    return zlib.compress(json.dumps(value).encode(), 1)


def _decode(data: bytes) -> Any:
    return json.loads(zlib.decompress(data))
