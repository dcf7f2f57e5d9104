"""The versions of the plant file and calibration, and the history that has no place in the present one."""

import math
from dataclasses import asdict
from typing import Literal

from fastapi import APIRouter

from twin.alarms.events import iso_time
from twin.analysis.study import Time
from twin.analysis.versions import PlantVersions
from twin.assets.views import View
from twin.service.api.dependencies import Running
from twin.service.versions.orphans import orphans

router = APIRouter(prefix="/api", tags=["Versions"])


class HeldOut(View):
    start: Time | None
    """None for the beginning of history."""
    end: Time | None
    """None while it holds."""


class VersionOut(View):
    id: int
    time: Time
    origin: str
    """The command that stored it."""
    holds: list[HeldOut]
    changes: list[str]


class VersionsOut(View):
    versions: list[VersionOut]
    """Newest first."""
    uncalibrated: list[str]
    """The parts of the service's calibration that no longer fit."""


class OrphanOut(View):
    kind: Literal["tag", "unit", "asset", "stretch", "pump", "records"]
    name: str
    count: int
    """Of its series, or of its records."""
    start: Time
    end: Time
    advice: str


@router.get("/versions")
def listed(runtime: Running) -> VersionsOut:
    zone, calibration = runtime.plant.zone, runtime.calibration

    def written(time: float) -> str | None:
        return iso_time(time, zone) if math.isfinite(time) else None

    versions = [
        VersionOut(
            id=version.id,
            time=iso_time(version.time, zone),
            origin=version.origin,
            holds=[HeldOut(start=written(start), end=written(end)) for start, end in spans],
            changes=version.changes,
        )
        for version, spans in reversed(PlantVersions(runtime.store).with_spans())
    ]
    return VersionsOut(versions=versions, uncalibrated=calibration.left_out if calibration else [])


@router.get("/orphans")
def orphaned(runtime: Running) -> list[OrphanOut]:
    """History that the plant file has no place for. It can still be trended."""
    zone = runtime.plant.zone
    return [
        OrphanOut(**asdict(each) | {"start": iso_time(each.start, zone), "end": iso_time(each.end, zone)})
        for each in runtime.queries.run(orphans, runtime.plant)
    ]
