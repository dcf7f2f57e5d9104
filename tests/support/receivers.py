"""A local SMTP server and a local webhook, which keep what they receive."""

import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.outside import free_port, need_server


class MailServer:
    """`refusals` has the reply to an address that it does not take."""

    def __init__(self):
        need_server()
        self.messages, self.refusals, self.refused = [], {}, []
        self.port = port = free_port()
        self.url = f"mailto://127.0.0.1:{port}?from=twin@plant.example&to=shift@plant.example"
        self._controller = Controller(self, "127.0.0.1", port, ready_timeout=60, server_hostname="localhost")

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    def subjects(self, address):
        return [message["Subject"] for message in self.messages if address in message["To"]]

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            self.refused.append(address)
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


class Webhook:
    """Answers with `status`, and keeps only what it accepted. While `open` is cleared it hangs.

    `status` may be a function of the message.
    """

    def __init__(self):
        need_server()
        self.messages, self.attempts, self.status, self.open = [], 0, 200, threading.Event()
        self.open.set()
        self.headers = {}
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status = hook.status(body) if callable(hook.status) else hook.status
                hook.attempts += 1
                hook.open.wait()
                if status == 200:
                    hook.messages.append(body)
                self.send_response(status)
                for name, value in {"Content-Length": "0", **hook.headers}.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.port = self._server.server_port
        self.url = f"json://127.0.0.1:{self.port}/hook/s3cret"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def titles(self):
        return [message["title"] for message in self.messages]
