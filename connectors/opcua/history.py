"""A server's own history of its variables, by HistoryRead of raw values (OPC 10000-11, 6.5.3)."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from datetime import UTC, datetime
from typing import TypeVar

from asyncua import ua

from connectors.archives.base import Archive, PastRefused, StoredValue, TooMany
from connectors.opcua.session import Credentials, OpcUaSession, open_session, status_of
from connectors.opcua.settings import OpcUaAddress, OpcUaSource
from connectors.opcua.variables import Variable, resolve
from connectors.readings import BAD, GOOD, NEVER, STALE, UNCERTAIN, LinkDown, Reading
from connectors.settings import TagSpec

Result = TypeVar("Result")

VALUES_A_REPLY = 1000
_CODES = ua.StatusCodes
_NOT_SERVED = (
    _CODES.BadServiceUnsupported,
    _CODES.BadNotImplemented,
    _CODES.BadNotSupported,
    _CODES.BadHistoryOperationUnsupported,
    _CODES.BadUserAccessDenied,
)
_PASSING = (
    _CODES.BadNoContinuationPoints,
    _CODES.BadContinuationPointInvalid,
    _CODES.BadTimeout,
    _CODES.BadResourceUnavailable,
    _CODES.BadOutOfMemory,
    _CODES.BadCommunicationError,
)
_MOST_EMPTY_REPLIES = 1000  # one may be empty if the server runs out of time
_LEAST_TIMEOUT_S = 10.0  # history comes from a disk, where live values come from memory
_LEAST_SKEW_S = 0.5  # a smaller one is within the error of measuring it
_OLD_S = 3600.0  # a variable whose last value is older may have been taken out of the archive
_NOT_ARCHIVED = "the server no longer archives it"


class _RawReading(Reading):
    """Keeps what the live rules make of a data value, before any scaling."""

    sample: StoredValue

    def put(self, raw: float, when: float, why_uncertain: str = "") -> None:
        self.sample = StoredValue(when, raw, UNCERTAIN if why_uncertain else GOOD, why_uncertain)

    def mark_bad(
        self, reason: str, when: float, *, cut_off: bool = False, value: float | None = None
    ) -> None:
        self.sample = StoredValue(when, math.nan, BAD, reason)


class OpcUaArchive(Archive):
    """Each call has a session of its own, and reads one variable at a time: a PLC has little to spare."""

    def __init__(self, source: OpcUaSource) -> None:
        super().__init__(source.url)
        self._source = source.model_copy(update={"timeout": max(source.timeout, _LEAST_TIMEOUT_S)})
        self._credentials = Credentials(source)
        self._urls = [source.url, *filter(None, [source.standby_url])]
        self._variables: dict[str, tuple[Variable, _RawReading]] = {}
        self._last: dict[str, ua.DataValue | None] = {}  # of each tag, that was given out
        self._skew_s: float | None = None  # the server's clock minus ours

    def newest(
        self, tags: Sequence[TagSpec], start: float, end: float, *, bulk: bool = False
    ) -> dict[str, StoredValue]:
        async def last(session: OpcUaSession, tag: TagSpec, node: ua.NodeId) -> StoredValue | None:
            two = await self._first(session, node, end, start, 2)
            if not two:
                await _require_history(session, node)
            if len(two) == 2 and self._time(two[0]) < self._time(two[1]):
                return None  # the server does not read backwards, so these are its oldest
            data = next((each for each in two if self._time(each) < end), None)
            if data is None or not await self._is_archived(session, node, data, end):
                return None
            self._last[tag.name] = data
            return self._sample(tag, data)

        return {name: sample for name, sample in self._for_each(tags, last).items() if sample}

    def between(
        self, tags: Sequence[TagSpec], start: float, end: float, most: int
    ) -> dict[str, list[StoredValue]]:
        left, lasts = most, dict[str, ua.DataValue | None]()

        async def samples(session: OpcUaSession, tag: TagSpec, node: ua.NodeId) -> list[StoredValue]:
            nonlocal left
            by_time: dict[float, ua.DataValue] = {}  # of two values for one time, the later is the correction
            async with contextlib.aclosing(
                self._replies(session, node, start, end, VALUES_A_REPLY)
            ) as replies:
                async for reply in replies:
                    if (left := left - len(reply)) < 0:
                        raise TooMany
                    by_time.update((self._time(data), data) for data in reply)
            inside = [by_time[moment] for moment in sorted(by_time) if start <= moment < end]
            found = [self._sample(tag, data) for data in inside]
            last = lasts[tag.name] = inside[-1] if inside else self._last.get(tag.name)
            if last and not await self._is_archived(session, node, last, end):
                found.append(
                    StoredValue(max(self._time(last) + _OLD_S, start), math.nan, STALE, _NOT_ARCHIVED)
                )
                lasts[tag.name] = None
            return found

        page = self._for_each(tags, samples)
        self._last |= lasts  # only now, as a page that fails is asked for again
        return page

    def _for_each(
        self, tags: Sequence[TagSpec], read: Callable[[OpcUaSession, TagSpec, ua.NodeId], Awaitable[Result]]
    ) -> dict[str, Result]:
        async def in_session() -> dict[str, Result]:
            found = {}
            async with open_session(self._source, self._credentials, self.endpoint) as session:
                namespaces = await self._greet(session)
                for tag in tags:
                    assert isinstance(tag.address, OpcUaAddress)
                    if (node := resolve(tag.address.node, namespaces)) is None:
                        self.unreadable[tag.name] = f"the server lacks the namespace of {tag.address.node}"
                    elif tag.name not in self.unreadable:
                        try:
                            found[tag.name] = await read(session, tag, node)
                        except PastRefused as refusal:
                            self.unreadable[tag.name] = str(refusal)
                    await session.renew_if_due()
            return found

        # Of a pair, the first that answers is kept to.
        while self._skew_s is None and len(self._urls) > 1:
            try:
                return asyncio.run(in_session())
            except LinkDown:
                self._urls, self.endpoint, self._skew_s = self._urls[1:], self._urls[1], None
        return asyncio.run(in_session())

    async def _greet(self, session: OpcUaSession) -> list[str]:
        """The server's namespaces. Its clock's error is measured once, so that pages join."""
        ids, asked = ua.ObjectIds, time.time()
        its_time, namespaces = await session.read_standard(
            ids.Server_ServerStatus_CurrentTime, ids.Server_NamespaceArray
        )
        if self._skew_s is None:
            now, self._skew_s = time.time(), 0.0
            skew_s = _seconds(its_time) - (asked + now) / 2 if isinstance(its_time, datetime) else 0.0
            if abs(skew_s) > _LEAST_SKEW_S + now - asked:
                self._skew_s = round(skew_s, 3)
                self.notes[f"the server's clock is off by {skew_s:+.1f} s, which was taken off its times"] = (
                    None
                )
        return namespaces if isinstance(namespaces, list) else []

    async def _is_archived(
        self, session: OpcUaSession, node: ua.NodeId, last: ua.DataValue, at: float
    ) -> bool:
        """An old value stands only if the variable still has it, or the archive has its later change."""
        if at - self._time(last) <= _OLD_S:
            return True
        (present,) = await session.read([node])
        if not status_of(present) >> 31 and present.Value == last.Value:
            return True
        return bool(await self._first(session, node, at, max(time.time(), at + 1), 1))

    async def _first(
        self, session: OpcUaSession, node: ua.NodeId, start: float, end: float, count: int
    ) -> list[ua.DataValue]:
        async with contextlib.aclosing(self._replies(session, node, start, end, count)) as replies:
            return await anext(replies, [])

    async def _replies(
        self, session: OpcUaSession, node: ua.NodeId, start: float, end: float, size: int
    ) -> AsyncGenerator[list[ua.DataValue]]:
        """Backwards if `end` is before `start`. Closed early, it releases the server's continuation point."""
        first, last = (datetime.fromtimestamp(max(t + (self._skew_s or 0), 0), UTC) for t in (start, end))
        details = ua.ReadRawModifiedDetails(False, first, last, size, False)
        point, empty = None, 0
        try:
            while True:
                asked, point = point, None  # a request uses it up, whatever the answer
                result = await _history_read(session, details, node, asked)
                point, values = result.ContinuationPoint, _values_of(result)
                if values:
                    yield values
                if not point:
                    return
                if (empty := 0 if values else empty + 1) > _MOST_EMPTY_REPLIES:
                    raise LinkDown(f"the server gave {empty} empty replies in a row, and still promises more")
        finally:
            if point:
                with contextlib.suppress(OSError, ua.UaError, LinkDown):
                    await _history_read(session, details, node, point, release=True)

    def _time(self, data: ua.DataValue) -> float:
        stamp = data.SourceTimestamp or data.ServerTimestamp
        return round(_seconds(stamp) - (self._skew_s or 0), 6) if stamp else NEVER

    def _sample(self, tag: TagSpec, data: ua.DataValue) -> StoredValue:
        if tag.name not in self._variables:
            assert isinstance(tag.address, OpcUaAddress)
            reading = _RawReading(tag, math.inf)
            self._variables[tag.name] = Variable(tag.address.node, [reading], NEVER), reading
        variable, reading = self._variables[tag.name]
        variable.take(data, self._time(data))
        return reading.sample


async def _history_read(
    session: OpcUaSession,
    details: ua.ReadRawModifiedDetails,
    node: ua.NodeId,
    point: bytes | None,
    release: bool = False,
) -> ua.HistoryReadResult:
    item = ua.HistoryReadValueId(NodeId=node, ContinuationPoint=point)
    request = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, [item])
    try:
        results = await session.services.history_read(request)
    except ua.UaStatusCodeError as error:
        if error.code in _NOT_SERVED:
            raise _refusal(ua.StatusCode(error.code)) from None
        raise
    if len(results or ()) != 1:
        raise LinkDown("the server's answer does not match the request")
    return results[0]


async def _require_history(session: OpcUaSession, node: ua.NodeId) -> None:
    """Some servers answer for any variable, as if its history were only empty."""
    request = ua.ReadParameters(NodesToRead=[ua.ReadValueId(node, ua.AttributeIds.AccessLevel)])
    for data in await session.services.read(request):
        level = data.Value.Value if data.Value else None
        if isinstance(level, int) and not level & 1 << ua.AccessLevel.HistoryRead:
            raise PastRefused("the server offers no history (its access level lacks HistoryRead)")


def _values_of(result: ua.HistoryReadResult) -> list[ua.DataValue]:
    code = result.StatusCode.value
    if code in _PASSING:
        raise LinkDown(f"the server cannot read its history just now ({result.StatusCode.name})")
    if code >> 31 and code != _CODES.BadNoData:
        raise _refusal(result.StatusCode)
    return list(getattr(result.HistoryData, "DataValues", None) or ())


def _refusal(status: ua.StatusCode) -> PastRefused:
    if status.value == _CODES.BadUserAccessDenied:
        return PastRefused(f"the server does not let this user read history ({status.name})")
    return PastRefused(f"the server offers no history ({status.name})")


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
