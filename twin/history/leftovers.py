"""The unwritten spool of an instance that lost the plant to a standby.

The spool is set aside, and forwarded later as past history. Only what happened during the instance's
own term is stored, and none of it changes a standing alarm or the engine's state.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from twin import damage
from twin.history import journal, salvage
from twin.history.database import HistoryUnavailable
from twin.history.spool import FILE_NAME, Spool
from twin.history.store import Store
from twin.history.tail import TailPiece

FOLDER = "leftovers"


def has_spool(data_dir: Path) -> bool:
    return (data_dir / FILE_NAME).exists()


def set_aside(data_dir: Path, until: float) -> None:
    """No recorder may have the spool open. `until` is when the next term began."""
    salvage.mend(data_dir, data_dir / FILE_NAME)
    with closing(Spool(data_dir, 0)) as spool, suppress(HistoryUnavailable):
        spool.open()  # closing then folds its write-ahead log in
    (data_dir / FOLDER).mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{until!r} ", dir=data_dir / FOLDER))
    for path in data_dir.glob(f"{FILE_NAME}*"):
        path.replace(folder / path.name)


def waiting(data_dir: Path) -> list[Path]:
    return sorted(path.parent for path in data_dir.glob(f"{FOLDER}/*/{FILE_NAME}"))


def forward(store: Store, folder: Path) -> Iterator[None]:
    """Write a set-aside spool to history, yielding after each batch. Safe to repeat after an interruption."""
    until = float(folder.name.split()[0])
    store.database.migrate()  # so that the spool is not checked over and over during an outage
    salvage.mend(store.data_dir, folder / FILE_NAME, whole=True)
    with closing(Spool(folder, 0, store.data_dir / damage.FOLDER)) as spool:
        spool.open()
        while spool.newest > spool.delivered:
            batch = spool.take()
            store.commit([_before(piece, until) for piece in batch.pieces], [], {})
            with store.database.writing() as connection:
                journal.append_late(connection, batch.transitions, until)
            spool.done(batch.number)
            yield
    shutil.rmtree(folder)


def _before(piece: TailPiece, until: float) -> TailPiece:
    """Each scan of a piece begins with its time in milliseconds."""
    scans = np.frombuffer(piece.data, np.uint8).reshape(piece.count // len(piece.names), -1)
    early = scans[:, :8].copy().view("<i8")[:, 0] < 1000 * until
    return TailPiece(piece.kind, piece.names, piece.units, scans[early].tobytes())
