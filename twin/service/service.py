"""The whole service: start, run until told to stop, and leave nothing behind."""

import gc
import hashlib
import logging
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from fastapi import APIRouter
from filelock import FileLock, Timeout

from connectors.errors import InputError
from twin.assets.line.calibration.file import Calibration
from twin.history import HistoryUnavailable
from twin.plant.publishing import is_loopback
from twin.plant.schema import Plant
from twin.service import LOCK_FILE
from twin.service.api.app import build_app, route_modules
from twin.service.api.front import ApiSwitch
from twin.service.api.not_set_up import build_setup_app
from twin.service.api.server import ApiServer
from twin.service.api.standby import build_standby_app
from twin.service.auth.sign_in import SignIn
from twin.service.auth.users import Users
from twin.service.listeners import Listeners
from twin.service.listening import url
from twin.service.runtime import Runtime, preflight
from twin.service.scanning.clock import ScanClock
from twin.service.setup.changeover import Changeover
from twin.service.setup.desk import SetupDesk
from twin.service.setup.files import PlantFiles
from twin.service.standby.ownership import Lease, Ownership
from twin.stored import UnreadableFile

log = logging.getLogger(__name__)

_START_LIMIT_S = 60.0
GIVE_UP_S = 30.0  # without scanning. A takeover of 200 lines takes as long, so less would gain nothing


class Service:
    """`run()` blocks until `stop()`, Ctrl-C or SIGTERM.

    `routers` are added to the API, where they need at least the viewer role. `on_ready` is called once the
    first scan is in and both addresses answer; or, if another instance owns the plant, once this one is
    `standing_by`. With `files`, engineers can change the plant while it runs, and `plant` may be None until
    they have set one up.
    """

    def __init__(
        self,
        plant: Plant | None,
        data: Path,
        *,
        calibration: Calibration | None = None,
        files: PlantFiles | None = None,
        advertise_url: str | None = None,
        routers: Sequence[APIRouter] = (),
        on_ready: Callable[["Service"], None] | None = None,
        clock: ScanClock | None = None,
    ) -> None:
        self._routers, self._on_ready, self._clock = routers, on_ready, clock or ScanClock()
        self.data, self.changeover = data, Changeover(plant, calibration, self._clock)
        self._desk = SetupDesk(files, data, self.changeover) if files else None
        self._advertise_url = advertise_url
        self._stopping = self.standing_by = False
        self.api_url = ""
        self.dashboard_url: str | None = None
        self.sign_in: SignIn  # from `on_ready` on
        self.runtime: Runtime  # likewise, unless it is standing by

    def stop(self) -> None:
        """Safe from any thread and from a signal handler."""
        self._stopping = True

    def run(self, listeners: Listeners) -> None:
        """Opens `listeners`, unless they are open already, once nothing speaks against starting."""
        plant = self.changeover.plant
        shares_history = plant is not None and plant.history.url
        if plant and not plant.live_tags():
            log.warning("No tag of the plant file has a source, so there is only imported history to show")
        if self._advertise_url and not shares_history:
            raise InputError("--advertise-url: instances share a PostgreSQL database; set history.url")
        self._check_exposure(listeners)
        if plant:
            preflight(plant)
        with self._signals(), ExitStack() as stack:
            stack.enter_context(_only_service_in(self.data))
            self.sign_in = SignIn(self.data, is_loopback(listeners.host), self._clock.now)
            self.api_url = stack.enter_context(listeners.opened()).api_url
            self.dashboard_url = listeners.dashboard.url if listeners.dashboard else None
            route_modules()
            ownership = (
                stack.enter_context(self._ownership(plant, listeners)) if plant and shares_history else None
            )
            stack.callback(self.changeover.close)
            if self._desk:
                stack.callback(self._desk.draft.tasks.cancel)
                self._desk.is_shared = lambda: bool(
                    self._advertise_url or (ownership and ownership.has_standby)
                )
            self._take_roles(listeners, ownership)

    def _take_roles(self, listeners: Listeners, ownership: Ownership | None) -> None:
        """Serve as owner or standby, switching as the lease changes. With SQLite it is always the owner."""
        switch = ApiSwitch(self.sign_in, ownership.me.secret if ownership else None)
        idle = build_standby_app(ownership, self.sign_in) if ownership else switch.app
        api = None
        with ExitStack() as role, ExitStack() as server:  # so that the API stops first
            while not self._stopping:
                lease = ownership.lease if ownership else None
                is_change = self.changeover.under_way is not None
                self.standing_by = not self.changeover.take_up(
                    partial(self._own, role, switch, ownership, lease)
                )
                if self.standing_by:
                    switch.app = idle
                if not is_change:  # there the sources are being read, and its full pass would cost scans
                    _freeze_heap()
                if api is None:
                    api = server.enter_context(self._serving(switch, listeners))
                    self._wait_for(lambda: listeners.dashboard is None or listeners.dashboard.is_listening())
                    if self._on_ready and not self._stopping:
                        self._on_ready(self)
                self._play_role(api, switch, ownership, lease)
                if not self._stopping:
                    switch.app = switch.app if self.changeover.under_way else idle
                    role.close()
                    if ownership and lease and lease.ended:
                        ownership.vacate()

    def _play_role(
        self, api: threading.Thread, switch: ApiSwitch, ownership: Ownership | None, lease: Lease | None
    ) -> None:
        """Until the service stops, or must take its role anew."""
        scanned_at = time.monotonic()
        while not self._stopping:
            if not api.is_alive():
                raise RuntimeError("the HTTP server has ended")
            time.sleep(0.1)
            if self.standing_by:
                self._clock.step()  # an owner does so between two scans
                if ownership and ownership.lease:
                    return
            elif self.changeover.begin(switch):
                return
            elif self.changeover.plant is None:
                continue
            elif (lease and lease.ended) or self.runtime.outdated:
                return
            elif self.runtime.scanner.scanning:
                scanned_at = time.monotonic()
            elif ownership and lease and ownership.has_standby and time.monotonic() - scanned_at > GIVE_UP_S:
                ownership.give_up(lease, self.runtime.scanner.problem)

    def _own(
        self, role: ExitStack, switch: ApiSwitch, ownership: Ownership | None, lease: Lease | None
    ) -> bool:
        """Start monitoring. False with no lease, or if the previous owner's state cannot be read yet."""
        if ownership and not lease:
            return False
        plant, calibration, relay = self.changeover.plant, self.changeover.calibration, self.changeover.relay
        if plant is None:
            assert self._desk
            switch.app = build_setup_app(self._desk, self.sign_in)
            return True
        with ExitStack() as stack:
            try:
                runtime = Runtime(
                    stack, plant, self.data, calibration, self.sign_in, self._clock, relay, ownership
                )
            except HistoryUnavailable as error:
                if not (ownership and ownership.lease):
                    raise
                ownership.give_up(ownership.lease, str(error))
                time.sleep(1)
                return False
            self.runtime = self.changeover.runtime = runtime
            app = build_app(runtime, self._routers, self._desk)
            self._wait_for(lambda: runtime.scanner.scans + runtime.scanner.failures > 0)
            if not self.changeover.under_way:  # which may yet fail, and go back
                switch.app = app
            self._serve_results(stack, runtime)
            switch.app = app
            if ownership:
                ownership.unfit = ""
                role.callback(
                    lambda: setattr(ownership, "all_written", not runtime.recorder.status().oldest_age_s)
                )
            role.enter_context(stack.pop_all())
        return True

    def _serve_results(self, stack: ExitStack, runtime: Runtime) -> None:
        if runtime.plant.results_server:
            from twin.service.results_server.server import ResultsServer  # asyncua's server is slow to load

            try:
                server = stack.enter_context(ResultsServer(runtime, runtime.plant.results_server))
                runtime.results_url = server.url
            except InputError as error:
                if not self.standing_by:
                    raise
                runtime.results_problem = str(error)  # at a takeover, monitoring matters more

    def _ownership(self, plant: Plant, listeners: Listeners) -> Ownership:
        host = socket.gethostname() if listeners.host in ("0.0.0.0", "::") else listeners.host
        return Ownership(
            self.data,
            plant.history,
            url=self._advertise_url or url(host, listeners.api_socket.getsockname()[1], listeners.tls),
            certificate=listeners.tls.public_part() if listeners.tls else "",
            setup=_digest(plant, self.changeover.calibration),
            one_of_several=self._advertise_url is not None,
            now=self._clock.now,
        )

    def _check_exposure(self, listeners: Listeners) -> None:
        if is_loopback(listeners.host):
            return
        try:
            is_open = not Users(self.data).read()
        except UnreadableFile:  # sign-in stays on, and monitoring must run
            is_open = False
        if is_open:
            raise InputError(
                f"--host {listeners.host}: others could reach the service, and it has no users; add one with "
                f"`slurry-twin users add NAME --role engineer --data {self.data}`"
            )
        if listeners.tls is None:
            log.warning("Passwords will cross the network unencrypted; give --tls-cert and --tls-key")

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _START_LIMIT_S
        while not (self._stopping or condition() or time.monotonic() > deadline):
            time.sleep(0.05)

    @contextmanager
    def _serving(self, app: ApiSwitch, listeners: Listeners) -> Iterator[threading.Thread]:
        server = ApiServer(app, listeners.tls)
        thread = threading.Thread(target=server.run, args=([listeners.api_socket],), name="api", daemon=True)
        thread.start()
        try:
            self._wait_for(lambda: server.started or not thread.is_alive())
            yield thread
        finally:
            server.should_exit = True
            thread.join(5)

    @contextmanager
    def _signals(self) -> Iterator[None]:
        names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        elif hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            numbers.remove(signal.SIGHUP)  # under nohup
        before = {number: signal.signal(number, lambda *_: self.stop()) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _freeze_heap() -> None:
    """Exempt all that is loaded from garbage collection, since a full pass would delay a scan."""
    if gc.get_freeze_count():  # what an earlier role left must not stay
        gc.unfreeze()
        gc.collect()
    gc.freeze()


def _digest(plant: Plant, calibration: Calibration | None) -> str:
    """A hash of the settings that instances must share. Addresses and paths may differ between machines."""
    own = {"sources", "history", "notifications", "results_server"}
    parts = plant.model_dump(exclude=own, warnings=False), calibration and calibration.model_dump_json()
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


@contextmanager
def _only_service_in(folder: Path) -> Iterator[None]:
    """Lock the data folder. The system releases the lock however the process ends."""
    lock = FileLock(folder / LOCK_FILE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"{folder}: another service is using this data folder; stop it or change --data"
        ) from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as the data folder: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
