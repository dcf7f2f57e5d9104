"""Lays out a data folder so that the service begins where the simulated past ends, or goes on with one."""

import contextlib
import hashlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from connectors.errors import InputError
from twin.assets.line.calibration.file import Calibration, read_calibration
from twin.history import Store
from twin.service.scanning.state_store import ENGINE_STATE
from twin.simulator.demo.opening import Opening, ahead_at

CALIBRATION_FILE = "demo-calibration.json"
_COLLECTION, _KEY = "demo", "1"  # the key is the document's format


@dataclass(frozen=True)
class Beginning:
    plant: str  # a digest of its file
    ahead_s: float  # of the wall clock over the simulator's, when the folder was first used
    filled: bool


def begin(folder: Path, text: str, opening: Opening, now: float) -> tuple[Beginning, Calibration | None]:
    """The history of an earlier demo stays. If it is of this plant, so do its calibration and its clock."""
    plant, calibration = opening.simulator.plant, opening.calibration
    digest = hashlib.sha256(text.encode()).hexdigest()
    with Store.open(folder, plant.history) as store:
        earlier = store.documents(_COLLECTION).get(_KEY)
        if earlier and earlier["plant"] == digest:
            beginning = Beginning(**earlier)
            with contextlib.suppress(InputError):
                calibration = read_calibration(folder / CALIBRATION_FILE)
        else:
            beginning = Beginning(digest, ahead_at(now), filled=bool(earlier or store.span("reading")))
            if not beginning.filled:
                store.declare_units({name: tag.unit for name, tag in plant.tags.items()})
                states = opening.engine(beginning.ahead_s).states()
                store.commit([], [], {ENGINE_STATE + key: state for key, state in states.items()})
            store.put_document(_COLLECTION, _KEY, asdict(beginning))
    if calibration:
        calibration.save(folder / CALIBRATION_FILE)
    return beginning, calibration


def note_filled(store: Store, beginning: Beginning) -> None:
    store.put_document(_COLLECTION, _KEY, asdict(replace(beginning, filled=True)))
