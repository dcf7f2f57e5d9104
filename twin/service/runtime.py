"""The working parts of a running service, as the API's routes see them."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from connectors.acquisition import Acquisition
from connectors.settings import read_secret
from twin import damage
from twin.alarms.records import Alarm
from twin.assets.line.calibration.file import Calibration
from twin.history import FileDamaged, Mirror, Recorder, Store, database, salvage, spool
from twin.notifications.recipients import recipients_of
from twin.notifications.sender import NotificationSender
from twin.plant.schema import Plant
from twin.service.auth.sign_in import SignIn
from twin.service.critical_journal import CriticalJournal
from twin.service.file_watch import FileWatch
from twin.service.jobs.backfill import Backfiller
from twin.service.jobs.handover import watch_for_handover
from twin.service.jobs.queue import Jobs
from twin.service.outlets import OutletJournal
from twin.service.queries.pool import Queries
from twin.service.scanning.clock import ScanClock
from twin.service.scanning.monitor import LiveEngine, NotScanning
from twin.service.scanning.state_store import COPY_FOLDER, StateStore
from twin.service.setup.scan_relay import ScanRelay
from twin.service.standby.delivery_logs import SharedDeliveryLogs
from twin.service.standby.ownership import Ownership
from twin.service.versions.starting import begin_version
from twin.service.walls import Walls
from twin.signals.findings import Finding


def preflight(plant: Plant) -> None:
    """Check secrets and load libraries at start-up, so that neither can fail or delay a takeover."""
    Acquisition(plant.sources, plant.live_tags(), plant.scan_period)
    for name, route in plant.notifications.routes.items():
        recipients_of(name, route)
    if mirror := plant.history.influxdb:
        read_secret(mirror.token_env, mirror.token_file, "history.influxdb.token")


class Runtime:
    """Starts everything but the servers. `stack` stops it all again, scanning first and history last."""

    def __init__(
        self,
        stack: ExitStack,
        plant: Plant,
        folder: Path,
        calibration: Calibration | None,
        sign_in: SignIn,
        clock: ScanClock,
        relay: ScanRelay,
        ownership: Ownership | None = None,
    ) -> None:
        self.plant, self.folder = plant, folder
        self.sign_in, self.clock = sign_in, clock
        self.results_url: str | None = None
        self.results_problem = ""
        self.ownership, self._lease = ownership, ownership.lease if ownership else None
        inherited = self._lease is not None and self._lease.inherited

        remote = plant.history.url is not None
        was_damaged = salvage.mend(folder, folder / (spool.FILE_NAME if remote else database.FILE_NAME))
        if remote:
            salvage.mend(folder, folder / COPY_FOLDER / database.FILE_NAME)
        try:
            self.store = stack.enter_context(Store.open(folder, plant.history, allow_away=remote))
        except FileDamaged:  # monitoring runs from memory until it can be rebuilt
            self.store = stack.enter_context(Store.open(folder, plant.history, allow_away=True))
        self.store.database.fence = self._lease.token if self._lease else None
        self.recorder = stack.enter_context(Recorder(self.store, timeline=clock.timeline))
        influxdb = plant.history.influxdb
        self.mirror = stack.enter_context(Mirror(self.store, influxdb)) if influxdb else None
        self._state_store = state_store = StateStore(self.store, self.recorder, folder, inherited, clock)
        stack.callback(state_store.close)
        if remote and was_damaged:
            state_store.prefer_copy()
        calibration, self._version_problem = begin_version(plant, calibration, self.store, state_store, clock)
        self.store.declare_units({name: tag.unit for name, tag in plant.tags.items()})
        self.queries = Queries(folder, plant.history)
        stack.callback(self.queries.close)

        self.scanner = relay.scanner(plant)
        stack.callback(relay.release)  # in case the rest fails
        self.monitor: LiveEngine = LiveEngine(plant, calibration, state_store, clock)
        self.walls = Walls(plant, self.store, state_store, self.monitor)
        self.outlets = OutletJournal(plant, self.store, state_store, self.monitor)
        self.critical = CriticalJournal(plant, calibration, self.store, state_store, self.monitor)
        stack.callback(self.monitor.save)
        self._start_senders(stack, inherited)
        self.jobs = Jobs(folder, plant, self.critical.fitted)
        stack.callback(self.jobs.close)
        self.started = clock.now()
        state_store.note_start(self.started)
        # With nothing to scan, history must end where the imports do, and not in a trail of unknowns.
        take = self.monitor.take if plant.live_tags() else lambda scans: None
        self.backfill = stack.enter_context(
            Backfiller(plant, self.store, self.recorder, self.jobs, self.scanner, clock)
        )
        relay.start(self.backfill.watching(take), self.monitor.follow_clock)
        stack.callback(relay.release)
        stack.enter_context(watch_for_handover(self.store, self.monitor.adopt))
        self._files = stack.enter_context(
            FileWatch(self.store, self.recorder, state_store, self.queries, self.monitor)
        )
        if ownership and self._lease and state_store.copy_is_written():
            ownership.settle(self._lease)

    @property
    def calibration(self) -> Calibration | None:
        """With the history that engineers have accepted."""
        return self.critical.calibration

    @property
    def outdated(self) -> bool:
        """It started without some of its state, which history can now give."""
        return self._state_store.outdated

    def _start_senders(self, stack: ExitStack, inherited: bool) -> None:
        self._delivery_logs = SharedDeliveryLogs(self.folder / "notifications", self.store, self.recorder)
        if inherited:
            self._delivery_logs.fetch()
        if self.ownership:
            stack.callback(self._delivery_logs.share)
        self.senders = [
            NotificationSender(
                self.plant, name, self.folder, self._alarms_to_notify, self.clock.now, self._report
            )
            for name in self.plant.notifications.routes
        ]
        for sender in self.senders:
            self.monitor.on_alarm_change.append(sender.wake)
            sender.start()
            stack.callback(sender.stop)

    def _report(self, finding: Finding) -> None:
        self.monitor.act(lambda book, now: book.apply([finding], [], now))

    def _alarms_to_notify(self) -> Sequence[Alarm]:
        """The standing alarms, for a route's sender. Blocks while the lease is unconfirmed."""
        if not (self.ownership and self._lease):
            return self.monitor.journalled()
        self._delivery_logs.share()
        while not self._lease.ended:
            standing = self.monitor.journalled()
            if self.ownership.confirm_lease(self._lease, 1.0):
                return standing
        raise SystemExit  # ends the route's thread, with nothing sent

    def require_ownership(self) -> None:
        """Raise NotScanning if a takeover may be under way, which would lose an operator's action."""
        if self.ownership and self._lease and not self.ownership.confirm_lease(self._lease, 4.0):
            raise NotScanning("another instance may be taking the plant over; try again in a few seconds")

    def require_scanning(self) -> None:
        """Raise NotScanning if scans have stalled, so that old figures are not served as current."""
        if not self.scanner.scanning:
            raise NotScanning(self.scanner.problem)

    def problems(self) -> list[str]:
        """One sentence for each present fault of the service itself."""
        found = [
            self.scanner.problem,
            self.results_problem,
            self._version_problem,
            self._state_store.problem,
            *self._files.problems(),
        ]
        if trouble := self.recorder.status().trouble:
            found.append(f"history: {trouble}")
        if self.mirror and (error := self.mirror.status().last_error):
            found.append(f"InfluxDB mirror: {error}")
        routes = [sender.status() for sender in self.senders]
        found += [f"notifications to {route.name}: {route.problem}" for route in routes if route.problem]
        found.append(self.clock.problem())
        found += self.ownership.problems() if self.ownership else []
        found += damage.reports(self.folder)
        return [problem for problem in found if problem]
