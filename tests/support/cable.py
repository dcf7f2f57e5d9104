"""A loopback relay that stands for the cable to a server: it can be cut, and it records what is sent."""

import contextlib
import select
import socket
import threading


class Cable:
    def __init__(self, server_port, record=False):
        self._server_port, self._record = server_port, record
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.sent = []  # the client's bytes, one entry a connection
        self._other_end, self._logs, self._dead = {}, {}, set()
        self._server_ends = set()
        self._is_cut, self._done = False, False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        for end in [self._listener, *self._other_end, *self._dead]:
            end.close()

    def cut(self):
        """Swallow everything, and close nothing. Connections that meet the cut never work again."""
        with self._lock:
            self._is_cut = True
            self._dead.update(self._other_end)
            self._other_end.clear()

    def reset(self):
        """End every connection at once, as a firewall that restarts does."""
        with self._lock:
            for end in self._other_end:
                with contextlib.suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def mend(self):
        with self._lock:
            self._is_cut = False
            for end in self._dead & self._server_ends:
                with contextlib.suppress(OSError):
                    end.shutdown(socket.SHUT_RD)  # the relay then lets go of it

    def _carry(self):
        while not self._done:
            with self._lock:
                ends = [self._listener, *self._other_end, *self._dead]
            ready = select.select(ends, [], [], 0.05)[0]
            with self._lock:
                for end in ready:
                    if end is self._listener:
                        self._accept()
                    elif end in self._other_end or end in self._dead:
                        self._pass_on(end)

    def _accept(self):
        client = self._listener.accept()[0]
        if self._is_cut:
            self._dead.add(client)
            return
        try:
            server = socket.create_connection(("127.0.0.1", self._server_port), 5)
        except OSError:
            client.close()
            return
        self._other_end |= {client: server, server: client}
        self._server_ends = {end for end in self._server_ends if end.fileno() >= 0} | {server}
        if self._record:
            self.sent.append(self._logs.setdefault(client, bytearray()))

    def _pass_on(self, end):
        with contextlib.suppress(OSError):
            if data := end.recv(1 << 16):
                if end in self._logs:
                    self._logs[end] += data
                if end in self._other_end:
                    self._other_end[end].sendall(data)
                return
        self._dead.discard(end)
        if other := self._other_end.pop(end, None):
            del self._other_end[other]
            other.close()
        end.close()
