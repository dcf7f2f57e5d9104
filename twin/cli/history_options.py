"""Opens history for the commands that work on it."""

from __future__ import annotations

import getpass
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from connectors.errors import InputError
from twin.cli.outputs import print_lines
from twin.cli.progress import progress

if TYPE_CHECKING:
    from twin.service.jobs.history_work import HistoryWork


@contextmanager
def history_work(
    command: str,
    plant: Path,
    data: Path,
    calibration: Path | None = None,
    no_calibration: bool = False,
    must_exist: bool = False,
    follow_names: bool = True,
) -> Iterator[HistoryWork]:
    """With `follow_names`, history first takes on the plant file's names and segments, and says so."""
    from twin.assets.line.calibration.file import load_calibration
    from twin.plant.loading import load_plant

    if calibration and no_calibration:
        raise InputError("give --calibration or --no-calibration, not both")
    loaded = load_plant(plant)
    fitted = load_calibration(calibration, loaded) if calibration else None
    if must_exist and not (loaded.history.url or data.is_dir()):
        raise InputError(f"{data}: there is no history here; name the data folder with --data")
    from twin.history import Store  # only now, so that bad input is refused quickly
    from twin.service.jobs.history_work import HistoryWork
    from twin.service.versions.adoption import with_pumps_checked

    with Store.open(data, loaded.history) as store:
        checked = with_pumps_checked(store, loaded, fitted)
        work = HistoryWork(store, loaded, checked, progress, command, no_calibration)
        version = work.follow_names() if follow_names else None
        told = checked.left_out[len(fitted.left_out) :] if checked and fitted else []
        notes = [*(version.changes if version else []), *(f"Uncalibrated: {part}" for part in told)]
        print_lines((f"Note: {note}" for note in notes), sys.stderr)
        yield work


def account_name() -> str | None:
    """Of whoever runs the command, for the journal."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return None
