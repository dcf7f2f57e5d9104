"""Figures for Prometheus, gathered when it asks."""

from collections import Counter
from collections.abc import Iterator, Mapping

from fastapi import APIRouter, Response
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    PROCESS_COLLECTOR,
    CollectorRegistry,
    Metric,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from connectors.scans import Quality
from twin import damage
from twin.service.api.dependencies import Running
from twin.service.results_server.values import ALARM_STATES
from twin.service.runtime import Runtime
from twin.signals.findings import PRIORITIES

router = APIRouter(tags=["Service"])


def _metric(name: str, words: str, values: float | Mapping[str, float], label: str = "") -> Metric:
    family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    if not isinstance(values, Mapping):
        return family(f"slurry_twin_{name}", words, values)
    metric = family(f"slurry_twin_{name}", words, labels=[label])
    for key, value in values.items():
        metric.add_metric([key], value)
    return metric


class _Figures(Collector):
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[Metric]:
        yield from self._scanning()
        yield from self._alarms()
        yield from self._buffers()

    def _scanning(self) -> Iterator[Metric]:
        scanner, last = self._runtime.scanner, self._runtime.scanner.last
        yield _metric("owner", "1 on the instance that owns the plant", 1)
        yield _metric("scanning", "1 while scans advance", float(scanner.scanning))
        yield _metric("scans_total", "Scans completed", scanner.scans)
        yield _metric(
            "scans_missed_total", "Scans skipped as late, or with the engine far behind", scanner.missed
        )
        yield _metric("scan_failures_total", "Scans that ended in an unexpected error", scanner.failures)
        yield _metric("scan_seconds_total", "Time spent on scans", scanner.busy_s)
        yield _metric("scan_cpu_seconds_total", "Processor time spent on scans", scanner.cpu_s)
        yield _metric(
            "engine_cpu_seconds_total", "The engine's part of it", self._runtime.monitor.engine_cpu_s
        )
        yield _metric("last_scan_timestamp_seconds", "Time of the last scan", last.time or 0)
        yield _metric("clock_lead_seconds", "Lead over the machine's clock", self._runtime.clock.ahead_s())
        kept = len(damage.places(self._runtime.folder))
        yield _metric("damaged_files", "Damaged files that are kept in the data folder", kept)
        qualities = Counter(tag.quality if scanner.scanning else Quality.STALE for tag in last.tags.values())
        yield _metric("tags", "Live tags by quality", {q.word: qualities[q] for q in Quality}, "quality")
        for name, words, field in (
            ("source_connected", "1 while the source answers", "connected"),
            ("source_reconnects_total", "Connections made again", "reconnects"),
            ("source_overruns_total", "Polling cycles skipped", "overruns"),
        ):
            yield _metric(
                name, words, {key: float(getattr(s, field)) for key, s in last.sources.items()}, "source"
            )

    def _alarms(self) -> Iterator[Metric]:
        counts = Counter((alarm.diagnosis.priority, alarm.state) for alarm in self._runtime.monitor.standing)
        alarms = GaugeMetricFamily("slurry_twin_alarms", "Standing alarms", labels=["priority", "state"])
        for priority in PRIORITIES:
            for state in ALARM_STATES[1:]:
                alarms.add_metric([priority, state], counts[priority, state])
        yield alarms

    def _buffers(self) -> Iterator[Metric]:
        recorder = self._runtime.recorder.status()
        yield _metric("history_ok", "1 while history is being written", float(recorder.ok))
        yield _metric("history_written_total", "Values written", recorder.values_out)
        yield _metric("history_dropped_total", "Values lost from a full buffer", recorder.dropped_values)
        yield _metric(
            "history_set_aside_total", "Values and alarm entries damaged in the spool", recorder.set_aside
        )
        yield _metric("history_waiting", "Values not yet written", recorder.buffered_values)
        yield _metric("history_oldest_seconds", "Age of the oldest of them", recorder.oldest_age_s)
        if self._runtime.mirror:
            mirror = self._runtime.mirror.status()
            yield _metric("mirror_ok", "1 while InfluxDB takes writes", float(mirror.ok))
            yield _metric("mirror_waiting", "Values not yet mirrored", mirror.backlog)
            yield _metric("mirror_set_aside_total", "Points damaged, or refused for good", mirror.set_aside)
            yield _metric("mirror_expired_total", "Points older than the bucket's retention", mirror.expired)
        routes = [sender.status() for sender in self._runtime.senders]
        yield _metric(
            "route_ok", "1 unless sending fails", {r.name: float(not r.problem) for r in routes}, "route"
        )
        for name, words, field in (
            ("route_waiting", "Messages not yet sent", "waiting"),
            ("route_set_aside_total", "Messages that a recipient refused for good", "set_aside"),
            ("route_dropped_total", "Messages lost from a full queue", "dropped"),
        ):
            yield _metric(name, words, {route.name: getattr(route, field) for route in routes}, "route")


@router.get("/metrics", response_class=Response)
def metrics(runtime: Running) -> Response:
    return exposition(_Figures(runtime))


def exposition(figures: Collector) -> Response:
    registry = CollectorRegistry()
    registry.register(figures)
    registry.register(PROCESS_COLLECTOR)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
