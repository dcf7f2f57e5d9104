"""One connection to an MQTT broker. It subscribes, and never publishes.

paho runs in a thread of its own, since its asyncio wrappers do not work on Windows' default event loop.
"""

import asyncio
import contextlib
import math
import queue
import secrets
import ssl
import threading
import time
from collections.abc import Callable
from functools import partial

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from connectors.errors import InputError
from connectors.mqtt.payloads import LARGEST_PAYLOAD, Message, TopicReader
from connectors.mqtt.settings import MqttSource
from connectors.readings import UNCERTAIN, LinkDown, TagCache, describe

_TOPICS_A_REQUEST = 8  # the least that hosted brokers allow
_BACKLOG = 1000
_TURN_S = 0.1


class Subscriber:
    def __init__(self, source: MqttSource, tag_cache: TagCache) -> None:
        self._source, self._tag_cache = source, tag_cache
        self._password = source.read_password()
        self._tls = _tls_context(source) if source.tls else None
        self._port = source.port or (8883 if source.tls else 1883)
        self._client_id = source.client_id or f"slurrytwin{secrets.token_hex(6)}"
        self._listeners: dict[str, list[TopicReader]] = {}
        self._states: dict[str, list[TopicReader]] = {}  # by device
        for reading in tag_cache.readings:
            listener = TopicReader(reading, source)
            self._listeners.setdefault(listener.address.published_topic, []).append(listener)
            if reading.tag.is_state:
                self._states.setdefault(listener.address.device_key, []).append(listener)
        # One subscription a topic, or its messages would come twice.
        self._asked_for = {each[0].address.topic: each for each in self._listeners.values()}
        tag_cache.status.endpoint = f"{source.host}:{self._port}"

    async def run(self) -> None:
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

        thread = threading.Thread(target=talk, name=f"mqtt {self._tag_cache.name}", daemon=True)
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
            hand_over(self._connected)
            topics = list(self._asked_for)
            for first in range(0, len(topics), _TOPICS_A_REQUEST):
                part = topics[first : first + _TOPICS_A_REQUEST]
                asked[client.subscribe([(topic, 0) for topic in part])[1]] = part

        def on_subscribe(_: Client, __: object, request: int, reasons: list[ReasonCode], ___: object) -> None:
            for topic, reason in zip(asked.pop(request, []), reasons, strict=False):
                if reason.is_failure:
                    hand_over(partial(self._denied, topic))

        def on_message(_: Client, __: object, message: MQTTMessage) -> None:
            if message.payload:  # an empty one only clears a retained message
                received = Message(bytes(message.payload[: LARGEST_PAYLOAD + 1]), bool(message.retain))
                hand_over(partial(self._received, message.topic, received))

        client.on_connect, client.on_subscribe, client.on_message = on_connect, on_subscribe, on_message
        try:
            # Pings prove the broker alive however seldom the stations speak.
            client.connect(source.host, self._port, keepalive=min(max(1, math.ceil(source.timeout)), 600))
            while not stop.is_set():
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

    def _connected(self) -> None:
        self._tag_cache.answered()
        for listeners in self._listeners.values():
            for listener in listeners:
                listener.reading.reason = f"nothing has arrived on {listener.address.topic}"
                listener.resume(time.monotonic())

    def _denied(self, topic: str) -> None:
        for listener in self._asked_for[topic]:
            listener.reading.mark_stale(f"the broker denies a subscription to {topic}")
        self._tag_cache.log_problem(f"the broker denies a subscription to {topic}")

    def _received(self, topic: str, message: Message) -> None:
        self._tag_cache.answered()
        heard: dict[str, float] = {}  # devices with states, and the time of their newest reading
        for listener in self._listeners.get(topic, ()):
            listener.on_message(message)
            if listener.skew_s is not None:
                self._tag_cache.status.clock_skew_s = listener.skew_s
            reading, device = listener.reading, listener.address.device_key
            if device in self._states and reading.quality <= UNCERTAIN and not message.retained:
                heard[device] = max(reading.confirmed, heard.get(device, reading.confirmed))
        for device, when in heard.items():
            for state in self._states[device]:
                state.device_heard(when)


def _throw(error: Exception) -> None:
    raise error


def _tls_context(source: MqttSource) -> ssl.SSLContext:
    key, path = "ca_file", source.ca_file
    try:
        context = ssl.create_default_context(cafile=source.ca_file)
        if source.certificate:
            key, path = "certificate", source.certificate
            context.load_cert_chain(source.certificate, source.private_key, password="")
    except OSError as error:
        raise InputError(f"{key}: cannot load {path} as PEM: {error.strerror or error}") from None
    return context
