"""Servers that share no code with the clients under test: node-opcua, libmodbus, Mosquitto and an edge node.

Each is a context manager on a loopback port, and can be killed, restarted and paused:

    with OpcUaPeer({"FT1": 1500.0}) as dcs, ModbusPeer() as rtu:
        rtu.set_float(0, 812.5)                  # holding registers 0 and 1 of device 1, ABCD
        dcs.set("FT1", 0.0, status="BadSensorFailure")
        dcs.url, dcs.node("FT1"), rtu.port

What was set survives a restart, and may be set while the server is down.
"""

import atexit
import contextlib
import functools
import json
import os
import shutil
import socket
import struct
import subprocess
import tempfile
from pathlib import Path

import psutil

from tests.support.outside import free_port, missing, need_program, need_server, wait_for

PEERS = Path(__file__).parents[1] / "peers"
NAMESPACE = "urn:plant"


class _Peer:
    def __init__(self, port=None):
        self.port = port or free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="peer-"))
        self._process = None
        self._paused = False
        self._memory = {}  # commands to repeat after a restart
        self._unanswered = 0

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def kill(self):
        if self._process:
            self._process.kill()
            with contextlib.suppress(OSError):
                self._process.communicate()
        self._process, self._paused, self._unanswered = None, False, 0

    def restart(self):
        self.kill()
        self.start()

    def pause(self):
        """Freeze the process: its sockets stay open, and nothing is answered."""
        psutil.Process(self._process.pid).suspend()
        self._paused = True

    def resume(self):
        psutil.Process(self._process.pid).resume()
        self._paused = False
        self._await_answers()

    def _spawn(self, *command):
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )

    def _send(self, line, remember=None):
        if remember:
            self._memory.pop(remember, None)
            self._memory[remember] = line
        if self._process:
            print(line, file=self._process.stdin, flush=True)
            self._unanswered += 1
            if not self._paused:
                return self._await_answers()
        return []

    def _await_answers(self):
        said = []
        while self._unanswered:
            said.append(self._process.stdout.readline())
            assert said[-1], f"the server ended: {''.join(said)}"
            self._unanswered -= said[-1] == "ok\n"
        return said


class OpcUaPeer(_Peer):
    """node-opcua, with variables in the namespace urn:plant. See opcua_server.js for `config`."""

    def __init__(self, values=None, port=None, **config):
        self._node = need_program("node")
        if not (PEERS / "node_modules" / "node-opcua").is_dir():
            missing("node-opcua is not installed: npm install --no-package-lock --prefix tests/peers")
        super().__init__(port)
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.config = {
            "namespace": NAMESPACE,
            "namespaces_before": 0,
            "anonymous": True,
            "users": {},
            "accept_clients": True,
            "capabilities": {},
        } | config
        for name, value in (values or {}).items():
            self.set(name, value)

    @staticmethod
    def node(name):
        return f"nsu={NAMESPACE};s={name}"

    def start(self):
        self._spawn(self._node, PEERS / "opcua_server.js")
        self.command("configure", port=self.port, folder=str(self.folder), **self.config)
        for line in self._memory.values():
            self._send(line)
        self.command("listen")

    def command(self, command, **arguments):
        """What the server printed, ending in its "ok"."""
        return self._send(json.dumps({"command": command, **arguments}))

    def set(self, name, value, status="Good", type=None):
        """Create or change a variable. `status` is the name of a status code."""
        type = type or {bool: "Boolean", str: "String"}.get(value.__class__, "Double")
        value = "NaN" if value != value else value
        line = json.dumps({"command": "set", "name": name, "value": value, "type": type, "status": status})
        self._send(line, remember=name)

    def set_bad(self, name, status="BadSensorFailure"):
        self.set(name, json.loads(self._memory[name])["value"], status)

    def archive(self, name, value, past=(), frozen=False):
        """A variable with a history: (seconds since 1970, value, perhaps status). `frozen` adds no more."""
        self.set(name, value)
        self.command(
            "archive", name=name, past=[(round(1000 * t), *rest) for t, *rest in past], frozen=frozen
        )

    def remove(self, name):
        del self._memory[name]
        self.command("remove", name=name)


@functools.cache
def _modbus_program():
    compiler, pkg_config = need_program("cc", "gcc", "clang"), need_program("pkg-config")
    flags = subprocess.run([pkg_config, "--cflags", "--libs", "libmodbus"], capture_output=True, text=True)
    if flags.returncode:
        missing("libmodbus is not installed (Debian: libmodbus-dev)")
    folder = tempfile.mkdtemp(prefix="libmodbus-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    program = Path(folder, "modbus_server")
    subprocess.run([compiler, PEERS / "modbus_server.c", "-o", program, *flags.stdout.split()], check=True)
    return program


class ModbusPeer(_Peer):
    """libmodbus, with 10,000 addresses a table. Device 1 exists, and any other once something is set in it.

    `mode` is "tcp", "rtu_over_tcp", or "serial" for RTU on the pseudo-terminal `serial_port`.
    """

    def __init__(self, mode="tcp", port=None):
        need_server()
        self._program = _modbus_program()
        super().__init__(port)
        self.mode = mode
        self.serial_port = str(self.folder / "tty")
        self.set(0, [0])

    def start(self):
        self._spawn(self._program, self.mode, self.serial_port if self.mode == "serial" else str(self.port))
        for line in self._memory.values():
            self._send(line)
        self._send("listen")

    def kill(self):
        Path(self.serial_port).unlink(missing_ok=True)  # its terminal may be given to another process
        super().kill()

    def set(self, address, words, table="holding", device=1):
        """Set raw registers (negative ones in two's complement) or bits, from a zero-based address."""
        code = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}[table]
        line = f"set {device} {code} {address} " + " ".join(str(word & 0xFFFF) for word in words)
        self._send(line, remember=(device, table, address, len(words)))

    def set_float(self, address, value, table="holding", device=1):
        """Set a float32 in the order ABCD."""
        self.set(address, struct.unpack(">HH", struct.pack(">f", value)), table, device)

    def set_bad(self, address=-1, code=2, device=1):
        """Answer requests that cover `address` (by default all) with an exception; code 0 is silence."""
        self._send(f"fail {device} {address} {code}", remember=("fail", device, address))

    def mend(self, address=-1, device=1):
        self.set_bad(address, -1, device)

    def delay(self, seconds, requests=1):
        self._send(f"delay {round(1000 * seconds)} {requests}")

    def mute(self, muted=True):
        self._send(f"mute {int(muted)}")


class MqttPeer(_Peer):
    """Mosquitto. `lines` configure a second listener, on `guarded_port`, for TLS and passwords."""

    def __init__(self, *lines, port=None):
        self._program = need_program("mosquitto", "/usr/sbin/mosquitto")
        super().__init__(port)
        self.guarded_port = free_port()
        config = ["per_listener_settings true", "log_dest none"]
        if hasattr(os, "getuid") and os.getuid() == 0:
            config.append("user root")  # else it drops its rights and cannot read the test's files
        config += [f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        config += [f"listener {self.guarded_port} 127.0.0.1", *lines] if lines else []
        (self.folder / "mosquitto.conf").write_text("\n".join(config) + "\n")

    def start(self):
        self._spawn(self._program, "-c", self.folder / "mosquitto.conf")
        wait_for(self._is_listening, "Mosquitto to listen")

    def _is_listening(self):
        assert self._process.poll() is None, self._process.stdout.read()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def publish(self, topic, payload, retain=False):
        """Publish with MQTT 3.1.1 packets written out, and wait for the broker's acknowledgement."""
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        payload = payload.encode() if isinstance(payload, str) else payload
        body = struct.pack(">H", len(topic.encode())) + topic.encode() + b"\0\1" + payload
        length, size = b"", len(body)
        while size > 127:
            length, size = length + bytes([size & 127 | 128]), size >> 7
        with socket.create_connection(("127.0.0.1", self.port), 60) as line, line.makefile("rb") as answers:
            line.sendall(b"\x10\x0c\0\4MQTT\4\2\0\x3c\0\0")
            assert answers.read(4) == b"\x20\2\0\0"
            line.sendall(bytes([0x32 | retain]) + length + bytes([size]) + body)
            assert answers.read(4) == b"\x40\2\0\1"
            line.sendall(b"\xe0\0")


class SparkplugPeer(_Peer):
    """Eclipse Tahu's sparkplug-client, as edge nodes of the group "plant". See sparkplug_node.js."""

    def __init__(self):
        self._node = need_program("node")
        if not (PEERS / "node_modules" / "sparkplug-client").is_dir():
            missing("sparkplug-client is not installed: npm install --no-package-lock --prefix tests/peers")
        super().__init__()

    def start(self):
        self._spawn(self._node, PEERS / "sparkplug_node.js")

    def command(self, command, **arguments):
        return self._send(json.dumps({"command": command, **arguments}))

    def commands_received(self):
        return json.loads(self.command("received")[-2])
