"""The demo plant's PLCs: a real OPC UA server and a real Modbus TCP server, on loopback."""

import asyncio
import logging
import math
import struct
import threading
import time
from concurrent.futures import Future
from datetime import UTC
from typing import Self

from asyncua import Server, ua
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from twin.plant.schema import Plant
from twin.simulator.demo import NAMESPACE
from twin.simulator.demo.process import LivePlant
from twin.simulator.demo.standard_nodes import QuickInternalServer

log = logging.getLogger(__name__)

_HOST = "127.0.0.1"
_READ_INPUT_REGISTERS = 4


class _OpcUa:
    """A read-only variable for each tag. A failed instrument has a bad status."""

    def __init__(self, tags: list[str]) -> None:
        self.port, self._tags = 0, tags
        self._server, self._nodes = Server(QuickInternalServer()), dict[str, ua.NodeId]()

    async def prepare(self) -> None:
        await self._server.init()
        self._server.set_server_name("Slurry Twin demo plant (simulated)")
        self._server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._server.set_identity_tokens([ua.AnonymousIdentityToken])
        self._server.disable_clock()  # its task would hold up every stop for a second
        index = await self._server.register_namespace(NAMESPACE)
        folder = await self._server.nodes.objects.add_folder(index, "Plant")
        for tag in self._tags:
            node = ua.NodeId(ua.String(tag), ua.Int16(index))
            self._nodes[tag] = (await folder.add_variable(node, ua.QualifiedName(tag, index), 0.0)).nodeid

    async def start(self) -> None:
        self._server.set_endpoint(f"opc.tcp://{_HOST}:{self.port}")
        await self._server.start()
        assert self._server.bserver is not None
        self.port = self._server.bserver.port

    async def stop(self) -> None:
        await self._server.stop()

    async def publish(self, readings: dict[str, float]) -> None:
        now = ua.DateTime.now(UTC)
        for tag, node in self._nodes.items():
            failed = math.isnan(readings[tag])
            status = ua.StatusCode(
                ua.UInt32(ua.StatusCodes.BadSensorFailure if failed else ua.StatusCodes.Good)
            )
            value = ua.Variant(0.0 if failed else readings[tag], ua.VariantType.Double)
            await self._server.write_attribute_value(node, ua.DataValue(value, status, now, now))


class _Modbus:
    """Big-endian float32 input registers, from address 0 in the order of `tags`. A failed one is NaN."""

    def __init__(self, tags: list[str]) -> None:
        self.port, self._tags = 0, tags
        self._registers = self._packed(dict.fromkeys(tags, math.nan))
        self._server: ModbusTcpServer | None = None

    async def prepare(self) -> None:
        pass

    async def start(self) -> None:
        device = SimDevice(1, [SimData(0, values=self._registers, datatype=DataType.REGISTERS)])
        self._server = server = ModbusTcpServer(device, address=(_HOST, self.port))
        await server.serve_forever(background=True)
        self.port = server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]

    async def stop(self) -> None:
        if self._server:
            await self._server.shutdown()
        self._server = None

    async def publish(self, readings: dict[str, float]) -> None:
        self._registers = self._packed(readings)
        if self._server:
            await self._server.async_setValues(1, _READ_INPUT_REGISTERS, 0, self._registers)

    def _packed(self, readings: dict[str, float]) -> list[int]:
        data = struct.pack(f">{len(self._tags)}f", *(readings[tag] for tag in self._tags))
        return list(struct.unpack(f">{len(data) // 2}H", data))


class PlantServers:
    """Serves `live` from a thread, for the length of a `with` block. `ports` has one for each source."""

    def __init__(self, plant: Plant, live: LivePlant) -> None:
        self._plant, self._live = plant, live
        self._started: Future[dict[str, int]] = Future()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="demo plant", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self.ports = self._started.result()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join(5)

    def _run(self) -> None:
        try:
            asyncio.run(self._serve())
        except Exception as error:
            if self._started.done():
                log.exception("The simulated plant has stopped")
            else:
                self._started.set_exception(error)

    async def _serve(self) -> None:
        servers: dict[str, _OpcUa | _Modbus] = {}
        for name, source in self._plant.sources.items():
            tags = [tag for tag, settings in self._plant.tags.items() if settings.source == name]
            servers[name] = _OpcUa(tags) if source.kind == "opcua" else _Modbus(tags)
            await servers[name].prepare()
        up: set[str] = set()
        # The plant keeps its own time, so that a step of the machine's clock cannot halt it.
        epoch = self._live.time - time.monotonic()
        try:
            while not self._stopping:
                scans = self._live.scan(epoch + time.monotonic())
                readings = dict(zip(scans.names, scans.values[:, 0].tolist(), strict=True))
                lost = self._live.lost_sources()
                for name, server in servers.items():
                    await server.publish(readings)
                    if name in lost and name in up:
                        await server.stop()
                        up.remove(name)
                    elif name not in lost and name not in up:
                        await server.start()
                        up.add(name)
                if not self._started.done():
                    self._started.set_result({name: server.port for name, server in servers.items()})
                await asyncio.sleep(0.5)
        finally:
            for name in up:
                await servers[name].stop()
