"""Keeps the tags of one OPC UA source current, from the healthier server of a redundant pair."""

import asyncio
import time
from collections.abc import Sequence
from datetime import UTC, datetime

from asyncua import ua

from connectors.opcua.meanings import Meanings
from connectors.opcua.session import Credentials, OpcUaSession, open_session
from connectors.opcua.settings import OpcUaAddress, OpcUaSource, split_node
from connectors.opcua.subscription import Subscription
from connectors.opcua.variables import Variable, resolve
from connectors.readings import LinkDown, Reading, TagCache

_IDS = ua.ObjectIds
_LONGEST_TICK_S = 1.0
_STARTING_S = 30.0
_PARTNER_CHECK_S = 5.0
# Service levels of a redundant pair (OPC 10000-4, "ServiceLevel"): 0 is maintenance, 1 is no data.
_NO_DATA, _HEALTHY = 1, 200


class OpcUaReader:
    def __init__(self, source: OpcUaSource, tag_cache: TagCache, interval_s: float) -> None:
        self._source, self._tag_cache, self._interval_s = source, tag_cache, interval_s
        self._credentials = Credentials(source)
        self._urls = [source.url, *filter(None, [source.standby_url])]  # the one to try first leads
        self._readings: dict[str, list[Reading]] = {}
        for reading in tag_cache.readings:
            assert isinstance(reading.tag.address, OpcUaAddress)
            self._readings.setdefault(reading.tag.address.node, []).append(reading)
        self._level = self._partner_level = 0
        self._meanings = Meanings()
        tag_cache.status.endpoint = source.url

    async def run(self) -> None:
        for last_try in [False] * (len(self._urls) - 1) + [True]:
            url = self._tag_cache.status.endpoint = self._urls[0]
            try:
                async with open_session(self._source, self._credentials, url) as session:
                    await self._serve(session)
            except LinkDown as down:
                self._urls.reverse()
                if last_try:
                    raise
                if self._tag_cache.status.connected:
                    self._tag_cache.lost(f"{url}: {down}")
                self._tag_cache.log_problem(f"{url}: {down}")

    async def _serve(self, session: OpcUaSession) -> None:
        grace_until = time.monotonic() + _STARTING_S
        variables = [Variable(text, readings, grace_until) for text, readings in self._readings.items()]
        subscription = Subscription(session, self._tag_cache, self._interval_s, self._source.timeout)
        self._level, self._partner_level = _HEALTHY, 0
        watcher = asyncio.create_task(self._watch_partner()) if len(self._urls) > 1 else None
        try:
            namespaces = await self._check_server(session)
            self._resolve(variables, namespaces)
            await self._check_meanings(session, variables)
            if self._source.mode == "subscribe":
                await subscription.create()
                await subscription.add(variables)
                await subscription.await_first_values()
            # The server is checked at least once a second, however seldom the tags are read.
            ticks = -int(-self._interval_s // _LONGEST_TICK_S)
            tick_s = self._interval_s / ticks
            due, tick = time.monotonic(), 0
            while True:
                began = time.monotonic()
                if (latest := await self._check_server(session)) != namespaces:
                    namespaces = latest
                    self._resolve(variables, namespaces)
                if tick % ticks == 0:
                    found = await self._poll(session, variables, subscription)
                    await subscription.add(found)
                if changed := [variable for variable in variables if variable.meaning_changed]:
                    await self._check_meanings(session, changed)
                await subscription.check(tick_s)
                self._tag_cache.status.subscribed = len(subscription.served)
                await session.renew_if_due()
                due, tick = self._tag_cache.cycled(due, began, tick_s), tick + 1
                await asyncio.sleep(due - time.monotonic())
        finally:
            subscription.end()
            self._tag_cache.status.subscribed = 0
            while watcher and not watcher.done():
                watcher.cancel()
                await asyncio.wait([watcher], timeout=1)

    async def _check_meanings(self, session: OpcUaSession, variables: Sequence[Variable]) -> None:
        await self._meanings.check(session, variables)
        redefined = {r.tag.name for variable in variables if variable.is_redefined for r in variable.readings}
        self._tag_cache.status.redefined |= redefined

    async def _check_server(self, session: OpcUaSession) -> list[str]:
        """The server's namespace URIs. Raises LinkDown if its state or service level is not usable."""
        asked = time.time()
        state, its_time, level, namespaces = await session.read_standard(
            _IDS.Server_ServerStatus_State,
            _IDS.Server_ServerStatus_CurrentTime,
            _IDS.Server_ServiceLevel,
            _IDS.Server_NamespaceArray,
        )
        if isinstance(its_time, datetime):
            its_time = its_time.replace(tzinfo=its_time.tzinfo or UTC)
            self._tag_cache.status.clock_skew_s = its_time.timestamp() - (asked + time.time()) / 2
        # With this fault only some items may be lost, and each says so itself (OPC 10000-5, 12.6).
        if is_partial := state == ua.ServerState.CommunicationFault:
            self._tag_cache.log_problem("the server has trouble reaching some of its devices")
        elif isinstance(state, int) and state != ua.ServerState.Running:
            name = next((known.name for known in ua.ServerState if known == state), state)
            raise LinkDown(f"the server is not running; its state is {name}")
        # Many lone servers leave their service level at 0, so it counts only in a pair.
        if len(self._urls) > 1 and isinstance(level, int):
            self._level = level = min(level, _HEALTHY - 1) if is_partial else level
            if level <= _NO_DATA or level < min(_HEALTHY, self._partner_level):
                raise LinkDown(f"the server's service level is only {level}")
        self._tag_cache.answered()
        return namespaces if isinstance(namespaces, list) else []

    @staticmethod
    def _resolve(variables: Sequence[Variable], namespaces: Sequence[str]) -> None:
        for variable in variables:
            node = resolve(variable.text, namespaces)
            if variable.node is not None and node != variable.node:
                raise LinkDown("the server has renumbered its namespaces")
            variable.node = node

    @staticmethod
    async def _poll(
        session: OpcUaSession, variables: Sequence[Variable], subscription: Subscription
    ) -> list[Variable]:
        """Read what the subscription does not serve; give those of them that exist."""
        asked = time.monotonic()
        polled = []
        for variable in variables:
            if variable.node is None:
                variable.missing(f"the server has no namespace {split_node(variable.text)[0]}", asked)
            elif variable not in subscription.served:
                polled.append(variable)
        try:
            values = await session.read([variable.node for variable in polled if variable.node])
        except TimeoutError:
            if not subscription.served:
                raise
            return []  # a gateway waiting for a dead device must not cost the subscribed tags
        for variable, data in zip(polled, values, strict=True):
            if variable not in subscription.served:  # else a newer notification came meanwhile
                variable.take(data, asked)
        return [variable for variable in polled if variable.status != ua.StatusCodes.BadNodeIdUnknown]

    async def _watch_partner(self) -> None:
        """While this server is degraded, poll the other's health, to fail over only to a better one."""
        while True:
            await asyncio.sleep(_LONGEST_TICK_S)
            if self._level >= _HEALTHY:
                self._partner_level = 0
                continue
            wait_s = _PARTNER_CHECK_S
            try:
                async with open_session(self._source, self._credentials, self._urls[1]) as session:
                    (level,) = await session.read_standard(_IDS.Server_ServiceLevel)
                self._partner_level = level if isinstance(level, int) else 0
            except LinkDown as down:
                self._partner_level, wait_s = 0, max(wait_s, down.wait_s)
            await asyncio.sleep(wait_s)
