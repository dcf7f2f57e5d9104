"""The store of readings, results and alarms. Other packages use only the names given here."""

from twin.history.catalogue import Kind
from twin.history.corrections import Correction, Footprint
from twin.history.database import FileDamaged, HistoryUnavailable
from twin.history.edits import Counts
from twin.history.mirror import Mirror, MirrorStatus
from twin.history.reading import Rollups, TrendPoints
from twin.history.recorder import Recorder, RecorderStatus
from twin.history.store import Series, Store
from twin.history.tail import TailPiece
from twin.history.timeline import Timeline
from twin.history.versions import Version, VersionContents

__all__ = [
    "Correction",
    "Counts",
    "FileDamaged",
    "Footprint",
    "HistoryUnavailable",
    "Kind",
    "Mirror",
    "MirrorStatus",
    "Recorder",
    "RecorderStatus",
    "Rollups",
    "Series",
    "Store",
    "TailPiece",
    "Timeline",
    "TrendPoints",
    "Version",
    "VersionContents",
]
