"""What `soak` throws besides outages: damaged files, a clock that jumps, and recipients who refuse."""

import contextlib
import random
import time
from collections import Counter
from pathlib import Path

from benchmarks.soak_service import CLOCK_FILE
from tests.support import damage as harm
from tests.support.receivers import MailServer, Webhook
from twin import damage

STEADY, FICKLE = "shift@plant.example", "gone@plant.example"
# The mirror's stand-in drops points from over two days ahead.
_CLOCK_ERRORS_S = (86400, 86400, 600, -600, -86400, -1e9)


class Vandal:
    """Damages one file of the data folder at a time."""

    def __init__(self, data: Path, seed: int) -> None:
        self._data, self._chance = data, random.Random(f"{seed} files")
        self.done: list[tuple[float, str]] = []  # the real time, and the path within the folder

    def strike(self, in_use: bool) -> None:
        """SQLite maps a -shm file into memory, so in use it is no more open to damage than memory is."""
        files = [path for path in sorted(self._data.rglob("*")) if path.is_file() and path.suffix != ".lock"]
        files = [path for path in files if damage.FOLDER not in path.relative_to(self._data).parts]
        files = [path for path in files if not (in_use and path.name.endswith("-shm"))]
        with contextlib.suppress(FileNotFoundError, IndexError):
            path, kind = self._chance.choice(files), self._chance.choice(harm.KINDS)
            kind(path, self._chance)
            self.done.append((time.time(), path.relative_to(self._data).as_posix()))
            print(time.strftime("%T"), kind.__name__, self.done[-1][1], "in use" * in_use, flush=True)

    def times(self, *beginnings: str) -> list[float]:
        return [at for at, name in self.done if name.startswith(beginnings)]

    def __str__(self) -> str:
        counts = Counter(
            Path(name).parts[0].removesuffix("-wal").removesuffix("-shm") for _, name in self.done
        )
        return ", ".join(f"{name} {count}" for name, count in sorted(counts.items()))


class WrongClock:
    """The service alone reads it. The machine's own clock is never touched."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._path, self._chance = folder / CLOCK_FILE, random.Random(f"{seed} errors")
        self.put_right()

    def jump(self) -> None:
        self._set(self._chance.choice(_CLOCK_ERRORS_S))

    def put_right(self) -> None:
        self._set(0)

    def _set(self, error_s: float) -> None:
        (draft := self._path.with_suffix(".new")).write_text(str(error_s))
        draft.replace(self._path)


class Refusals:
    """One of two addresses of a mail route, and a webhook, refuse now for good and now for a while."""

    def __init__(self, mail: MailServer, hook: Webhook, seed: int) -> None:
        self._mail, self._hook, self._chance = mail, hook, random.Random(f"{seed} refusals")
        hook.headers["Retry-After"] = "5"

    def begin(self) -> None:
        self._mail.refusals[FICKLE] = self._chance.choice(["550 No such user", "452 Mailbox full"])
        self._hook.status = self._chance.choice([400, 404, 429, 503])

    def end(self) -> None:
        self._mail.refusals.clear()
        self._hook.status = 200
