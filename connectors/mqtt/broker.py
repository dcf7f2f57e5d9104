"""One connection to an MQTT broker, whatever its messages mean.

paho runs in a thread of its own, since its asyncio wrappers do not work on Windows' default event loop.
"""

import asyncio
import contextlib
import math
import queue
import secrets
import ssl
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from connectors.errors import InputError
from connectors.mqtt.payloads import LARGEST_PAYLOAD, Message
from connectors.mqtt.settings import BrokerSource
from connectors.readings import LinkDown, describe

_TOPICS_A_REQUEST = 8  # the least that hosted brokers allow
_BACKLOG = 1000
_TURN_S = 0.1


class BrokerListener(Protocol):
    """Called on the event loop."""

    def connected(self) -> None: ...

    def denied(self, topic: str) -> None: ...

    def received(self, topic: str, message: Message) -> None: ...


class BrokerConnection:
    """A payload is cut one byte beyond `largest`."""

    def __init__(
        self,
        source: BrokerSource,
        topics: Sequence[str],
        listener: BrokerListener,
        largest: int = LARGEST_PAYLOAD,
    ) -> None:
        self._source, self._topics, self._listener, self._largest = source, topics, listener, largest
        self._password = source.read_password()
        self._tls = _tls_context(source) if source.tls else None
        self._port = source.port or (8883 if source.tls else 1883)
        self._client_id = source.client_id or f"slurrytwin{secrets.token_hex(6)}"
        self._outbox: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
        self.endpoint = f"{source.host}:{self._port}"

    def publish(self, topic: str, payload: bytes) -> None:
        """Once, unretained, and only on the present connection."""
        self._outbox.put((topic, payload))

    async def run(self) -> None:
        """Until the connection fails."""
        self._outbox = queue.SimpleQueue()
        # The thread only hands over work; every reading is written from the event loop.
        work: queue.Queue[Callable[[], None]] = queue.Queue(_BACKLOG)
        loop, waiting, stop = asyncio.get_running_loop(), asyncio.Event(), threading.Event()

        def hand_over(job: Callable[[], None]) -> None:
            while not stop.is_set():
                with contextlib.suppress(queue.Full, RuntimeError):  # RuntimeError: the loop has closed
                    work.put(job, timeout=_TURN_S)
                    loop.call_soon_threadsafe(waiting.set)
                    return

        def talk() -> None:
            try:
                self._talk(hand_over, stop)
            except Exception as error:
                hand_over(partial(_throw, LinkDown(describe(error)) if isinstance(error, OSError) else error))

        thread = threading.Thread(target=talk, name=f"mqtt {self.endpoint}", daemon=True)
        thread.start()
        try:
            while True:
                await waiting.wait()
                waiting.clear()
                for _ in range(work.qsize()):
                    work.get_nowait()()
        finally:
            stop.set()
            while thread.is_alive():
                await asyncio.sleep(0.02)

    def _talk(self, hand_over: Callable[[Callable[[], None]], None], stop: threading.Event) -> None:
        source = self._source
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        client.connect_timeout = source.timeout
        if source.username:
            client.username_pw_set(source.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        asked: dict[int | None, list[str]] = {}
        refusals: list[str] = []

        def on_connect(client: Client, _: object, __: object, reason: ReasonCode, ___: object) -> None:
            if reason.is_failure:
                refusals.append(f"the broker refused the connection: {reason}")
                return
            hand_over(self._listener.connected)
            for first in range(0, len(self._topics), _TOPICS_A_REQUEST):
                part = list(self._topics[first : first + _TOPICS_A_REQUEST])
                asked[client.subscribe([(topic, 0) for topic in part])[1]] = part

        def on_subscribe(_: Client, __: object, request: int, reasons: list[ReasonCode], ___: object) -> None:
            for topic, reason in zip(asked.pop(request, []), reasons, strict=False):
                if reason.is_failure:
                    hand_over(partial(self._listener.denied, topic))

        def on_message(_: Client, __: object, message: MQTTMessage) -> None:
            if message.payload:  # an empty one only clears a retained message
                received = Message(bytes(message.payload[: self._largest + 1]), bool(message.retain))
                hand_over(partial(self._listener.received, message.topic, received))

        client.on_connect, client.on_subscribe, client.on_message = on_connect, on_subscribe, on_message
        try:
            # Pings prove the broker alive however seldom the stations speak.
            client.connect(source.host, self._port, keepalive=min(max(1, math.ceil(source.timeout)), 600))
            while not stop.is_set():
                while not self._outbox.empty():
                    client.publish(*self._outbox.get())
                code = client.loop(_TURN_S)
                if code != MQTTErrorCode.MQTT_ERR_SUCCESS or client.socket() is None:
                    raise LinkDown(
                        refusals[0] if refusals else "the broker closed the connection or fell silent"
                    )
            client.disconnect()
        finally:
            if connection := client.socket():
                connection.close()
            del client  # its finaliser closes a pair of sockets, and a traceback would keep it alive


def _throw(error: Exception) -> None:
    raise error


def _tls_context(source: BrokerSource) -> ssl.SSLContext:
    key, path = "ca_file", source.ca_file
    try:
        context = ssl.create_default_context(cafile=source.ca_file)
        if source.certificate:
            key, path = "certificate", source.certificate
            context.load_cert_chain(source.certificate, source.private_key, password="")
    except OSError as error:
        raise InputError(f"{key}: cannot load {path} as PEM: {error.strerror or error}") from None
    return context
