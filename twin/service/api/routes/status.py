"""How the service itself is doing, and the tags that it reads."""

import contextlib
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from connectors.scans import Quality
from twin.alarms.events import iso_time
from twin.history.instances import LEASE_S
from twin.notifications.outbox import MOST_WAITING
from twin.queues import SetAside
from twin.service.api import models
from twin.service.api.answers import alarm_counts, time_out
from twin.service.api.dependencies import Anyone, Running, json_response
from twin.service.runtime import Runtime
from twin.service.scanning.monitor import NotScanning
from twin.units.display import DISPLAY_UNITS, System, UnitTable

router = APIRouter(tags=["Service"])
open_router = APIRouter(tags=["Service"])

_VERSION = version("slurry-twin")


@open_router.get("/healthz", responses={503: {"description": "Scanning has stopped advancing"}})
async def health(runtime: Running) -> JSONResponse:
    if runtime.scanner.scanning:
        term = {"term": runtime.ownership.term} if runtime.ownership else {}  # the other instances read it
        return JSONResponse({"status": "ok", **term})
    return JSONResponse({"status": "failing", "detail": "scanning has stopped advancing"}, 503)


@open_router.get("/api/status")
async def status(request: Request, runtime: Running, person: Anyone) -> models.StatusOut:
    zone, now, last = runtime.plant.zone, runtime.clock.now(), runtime.scanner.last
    for_all: dict[str, Any] = {
        "version": _VERSION,
        "time": iso_time(now, zone),
        "timezone": zone.key,
        "sign_in": runtime.sign_in.required,
    }
    if person is None:
        return models.StatusOut(**for_all, user=None)
    return models.StatusOut(
        **for_all,
        user=models.UserOut(name=person.name, role=person.role),
        plant=runtime.plant.name,
        scanning=runtime.scanner.scanning,
        scan_period_s=runtime.plant.scan_period,
        scan_time=time_out(last.time, zone),
        data_time=time_out(last.data_time, zone),
        data_age_s=None if last.data_time is None else max(now - last.data_time, 0.0),
        alarms=alarm_counts(runtime.monitor.standing, zone),
        problems=runtime.problems(),
        live=any(tag.source for tag in runtime.plant.tags.values()),
        setup="possible" if request.app.state.setup else None,
    )


@router.get("/api/units")
async def display_units() -> dict[System, UnitTable]:
    """For each kind of quantity, the unit that it is shown in."""
    return DISPLAY_UNITS


@router.get("/api/tags", response_model=dict[str, models.TagOut])
def tags(runtime: Running) -> Response:
    """Each in its own unit."""
    return json_response(dict(_tags(runtime)))


@router.get("/api/system", response_model=models.SystemOut)
def system(runtime: Running) -> Response:
    plant, scanner, zone = runtime.plant, runtime.scanner, runtime.plant.zone
    statuses = scanner.last.tags
    scanning = models.ScanningOut(
        scanning=scanner.scanning,
        period_s=scanner.period_s,
        scans=scanner.scans,
        missed=scanner.missed,
        failures=scanner.failures,
        last_duration_s=scanner.duration_s,
        started=iso_time(runtime.started, zone),
        problem=scanner.problem,
    )
    tag_health = [
        fields
        | {"name": name, "source": plant.tags[name].source, "asset": plant.asset_of(name)}
        | {"changed": time_out(statuses[name].changed_time if name in statuses else None, zone)}
        for name, fields in _tags(runtime)
    ]
    return json_response(
        {
            "scanning": scanning,
            "sources": list(_sources(runtime)),
            "tags": tag_health,
            "calibrations": list(_calibrations(runtime)),
            "buffers": list(_buffers(runtime)),
            "results_server": runtime.results_url,
            "instances": list(_instances(runtime)),
            "problems": runtime.problems(),
        }
    )


def _tags(runtime: Runtime) -> Iterator[tuple[str, dict[str, Any]]]:
    """As plain dicts with the fields of TagOut, since there may be thousands."""
    statuses, scanning, zone = runtime.scanner.last.tags, runtime.scanner.scanning, runtime.plant.zone
    suspects = runtime.monitor.suspect_tags() if scanning else {}
    for name, tag in runtime.plant.tags.items():
        read = statuses.get(name)
        if read is None:
            quality, reason = Quality.STALE, "not read yet" if tag.source else "it has no source"
        elif not scanning:
            quality, reason = Quality.STALE, "scanning has stopped advancing"
        elif read.quality == Quality.GOOD and name in suspects:
            quality, reason = Quality.UNCERTAIN, suspects[name]
        else:
            quality, reason = read.quality, read.reason
        value = read.value if read and quality <= Quality.UNCERTAIN else None
        time = time_out(read.confirmed_time if read else None, zone)
        yield (
            name,
            {"value": value, "unit": tag.unit, "quality": quality.word, "time": time, "reason": reason},
        )


def _sources(runtime: Runtime) -> Iterator[models.SourceOut]:
    for name, source in runtime.scanner.last.sources.items():
        yield models.SourceOut(
            name=name,
            kind=runtime.plant.sources[name].kind,
            connected=source.connected,
            endpoint=source.endpoint,
            last_answer=time_out(source.last_answer_time, runtime.plant.zone),
            problem="" if source.connected else source.last_error,
            reconnects=source.reconnects,
            cycle_s=source.cycle_s,
            overruns=source.overruns,
            clock_skew_s=source.clock_skew_s,
            backfill=_backfill(runtime, name),
        )


def _backfill(runtime: Runtime, source: str) -> models.BackfillOut | None:
    if (status := runtime.backfill.status(source)) is None:
        return None
    last_time = time_out(status.last_time, runtime.plant.zone)
    return models.BackfillOut(state=status.state, holes=status.holes, last=status.last, last_time=last_time)


def _instances(runtime: Runtime) -> Iterator[models.InstanceOut]:
    if ownership := runtime.ownership:
        yield models.InstanceOut(url=ownership.me.url, role="owner")
        for other, silent_s in ownership.silent_s.items():
            yield models.InstanceOut(url=other.url, role="lost" if silent_s > LEASE_S else "standby")


def _calibrations(runtime: Runtime) -> Iterator[models.CalibrationOut]:
    """None are listed while the engine does not answer, as this page must still tell of that."""
    now = runtime.clock.now()
    with contextlib.suppress(NotScanning):
        runtime.require_scanning()
        for name, view in runtime.monitor.overviews().items():
            fitted = view.calibrated_at
            age_s = None if fitted is None else now - fitted
            yield models.CalibrationOut(
                asset=name, calibrated_at=time_out(fitted, runtime.plant.zone), age_s=age_s
            )


def _buffers(runtime: Runtime) -> Iterator[models.BufferOut]:
    recorder = runtime.recorder.status()
    yield models.BufferOut(
        name="History",
        kind="recorder",
        ok=recorder.ok,
        waiting=recorder.buffered_values,
        unit="values",
        fill=recorder.buffer_used,
        oldest_age_s=recorder.oldest_age_s,
        dropped=recorder.dropped_values,
        problem=recorder.trouble or "",
        set_aside=recorder.set_aside,
        latest_set_aside=_set_aside(runtime, recorder.latest_set_aside),
    )
    if runtime.mirror:
        mirror = runtime.mirror.status()
        yield models.BufferOut(
            name="InfluxDB",
            kind="mirror",
            ok=mirror.ok,
            waiting=mirror.backlog,
            unit="values",
            fill=None,
            oldest_age_s=mirror.oldest_age_s,
            dropped=mirror.expired,
            problem=mirror.last_error or "",
            set_aside=mirror.set_aside,
            latest_set_aside=_set_aside(runtime, mirror.latest_set_aside),
        )
    for route in (sender.status() for sender in runtime.senders):
        yield models.BufferOut(
            name=route.name,
            kind="notifications",
            ok=not route.problem,
            waiting=route.waiting,
            unit="messages",
            fill=route.waiting / MOST_WAITING,
            oldest_age_s=None if route.oldest is None else runtime.clock.now() - route.oldest,
            dropped=route.dropped,
            problem=route.problem,
            set_aside=route.set_aside,
            latest_set_aside=_set_aside(runtime, route.refusals),
            recipients=tuple(
                models.RecipientOut(**vars(one), ok=not one.problem) for one in route.recipients
            ),
        )


def _set_aside(runtime: Runtime, items: Sequence[SetAside]) -> tuple[models.SetAsideOut, ...]:
    return tuple(
        models.SetAsideOut(time=iso_time(item.time, runtime.plant.zone), what=item.what, reason=item.reason)
        for item in reversed(items)
    )
