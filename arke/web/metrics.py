"""What /metrics counts. With several workers, each writes to files that any of them sums."""

import os
from functools import cache
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    disable_created_metrics,
    generate_latest,
    multiprocess,
)
from prometheus_client.core import GaugeMetricFamily

from arke.archive.signing.log_queries import LogStanding
from arke.archive.status import troubles
from arke.archive.status.facts import Facts
from arke.model import clock
from arke.model.errors import ArkeError
from arke.model.log.state import ArchiveState
from arke.model.status.shapes import TroubleCode

disable_created_metrics()  # type: ignore[no-untyped-call]

_BUCKETS = (0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_OWN = CollectorRegistry()
_REQUESTS = Counter(
    "arke_requests", "Requests answered", ["method", "route", "status"], registry=_OWN
)
_LATENCY = Histogram(
    "arke_request_seconds", "Time to answer", ["method", "route"], buckets=_BUCKETS, registry=_OWN
)
_RESOLUTIONS = Counter("arke_resolutions", "ARKs resolved", ["status"], registry=_OWN)
MINTS = Counter("arke_mints", "Names minted by the mint route", registry=_OWN)
CAS_FAILURES = Counter("arke_cas_failures", "Writes that lost a race", registry=_OWN)


@cache
def _series(method: str, route: str, status: int) -> tuple[Histogram, list[Counter]]:
    counters = [_REQUESTS.labels(method, route, status)]
    counters += [_RESOLUTIONS.labels(status)] if route == "/{ark}" else []
    return _LATENCY.labels(method, route), counters


def count_request(method: str, route: str, status: int, seconds: float) -> None:
    latency, counters = _series(method, route, status)
    latency.observe(seconds)
    for counter in counters:
        counter.inc()


def exposition(
    state: ArchiveState, log: LogStanding, facts: Facts, refusal: ArkeError | None
) -> bytes:
    counted, read = _OWN, CollectorRegistry()
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        multiprocess.MultiProcessCollector(counted := CollectorRegistry())  # type: ignore[no-untyped-call]
    read.register(_Gauges(state, log))
    read.register(_StatusGauges(facts, refusal))
    return generate_latest(counted) + generate_latest(read)


class _Gauges:
    """These are read from the catalog, so every server gives the same values."""

    def __init__(self, state: ArchiveState, log: LogStanding) -> None:
        self._state, self._log = state, log

    def collect(self) -> list[GaugeMetricFamily]:
        state = self._state
        lag = max(clock.now() - state.waiting_since, 0) / 1000 if state.waiting_since else 0
        return [
            *self._of_the_signed_log(),
            GaugeMetricFamily("arke_entities", "Entities stored", state.entities),
            GaugeMetricFamily(
                "arke_publisher_backlog", "Changes not yet on the node", state.backlog
            ),
            GaugeMetricFamily(
                "arke_publisher_lag_seconds", "How long the backlog has not moved", lag
            ),
            GaugeMetricFamily(
                "arke_tip_backlog", "Published changes whose tips lag", state.tip_backlog
            ),
            GaugeMetricFamily("arke_erasing", "1 while files wait to be removed", state.erasing),
            GaugeMetricFamily(
                "arke_publisher_halted", "1 while writes are refused", bool(state.halted)
            ),
        ]

    def _of_the_signed_log(self) -> list[GaugeMetricFamily]:
        log, labels = self._log, ["witness"]
        up = GaugeMetricFamily("arke_witness_up", "1 if it cosigned when last asked", labels=labels)
        size = GaugeMetricFamily("arke_witness_size", "Changes that it has cosigned", labels=labels)
        for witness in log["witnesses"]:
            up.add_metric([witness["name"]], witness["size"] is not None and not witness["fault"])
            size.add_metric([witness["name"]], witness["size"] or 0)
        lag = max(self._state.published - (log["size"] or 0), 0)
        return [
            up,
            size,
            GaugeMetricFamily("arke_checkpoint_lag", "Changes that no checkpoint covers yet", lag),
            GaugeMetricFamily(
                "arke_signing_stopped", "1 while signing is stopped", bool(log["stopped"])
            ),
            GaugeMetricFamily("arke_log_key_is_new", "1 until `arke log resume`", "notice" in log),
        ]


class _StatusGauges:
    """Anyone may read these, so none names a copy."""

    def __init__(self, facts: Facts, refusal: ArkeError | None) -> None:
        self._facts, self._refusal = facts, refusal

    def collect(self) -> list[GaugeMetricFamily]:
        facts = self._facts
        codes = [trouble["code"] for trouble in troubles.of(facts, self._refusal)]
        each = GaugeMetricFamily("arke_troubles", "Troubles in the status", labels=["code"])
        for code in get_args(TroubleCode):
            each.add_metric([code], codes.count(code))
        places = [facts.store, *(copy.place for copy in facts.copies)]
        damaged = sum(place.tally.remaining for place in places)
        values = {
            "arke_unavailable": ("1 while /health answers 503", bool(self._refusal)),
            "arke_degraded": (
                "1 while /health says so",
                bool(damaged or facts.not_signing),
            ),
            "arke_copies": ("Copies of the archive", len(facts.copies)),
            "arke_changes_in_no_copy": ("Changes that have reached no copy", facts.waiting),
            "arke_files_damaged": ("Files not mended yet, in all places", damaged),
            "arke_files_lost": ("Files that no place has whole", facts.store.tally.lost),
            "arke_files_mended": ("Files mended, in all places", facts.mended),
        }
        return [each, *(GaugeMetricFamily(name, *value) for name, value in values.items())]
