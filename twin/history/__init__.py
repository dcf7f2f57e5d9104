"""The store of readings, results and alarms. Other packages use only the names given here."""

from twin.history.catalogue import Kind
from twin.history.database import FileDamaged, HistoryUnavailable
from twin.history.edits import Counts
from twin.history.mirror import Mirror, MirrorStatus
from twin.history.reading import Rollups, TrendPoints
from twin.history.recorder import Recorder, RecorderStatus
from twin.history.store import Series, Store
from twin.history.timeline import Timeline

__all__ = [
    "Counts",
    "FileDamaged",
    "HistoryUnavailable",
    "Kind",
    "Mirror",
    "MirrorStatus",
    "Recorder",
    "RecorderStatus",
    "Rollups",
    "Series",
    "Store",
    "Timeline",
    "TrendPoints",
]
