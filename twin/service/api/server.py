"""The HTTP server. It ends within a bounded time, whatever its clients are doing."""

import asyncio
import socket

import uvicorn

from twin.service.api.front import ApiSwitch
from twin.service.listening import Tls

_GRACE_S = 1.5  # for requests under way. With the rest of a stop, it is well within Docker's 10 s
_LAST_WORD_S = 0.3  # for the answers to those that are cut short


class ApiServer(uvicorn.Server):
    """Uvicorn's own time limit would log an error, and answer 500 with a traceback for each slow request."""

    def __init__(self, switch: ApiSwitch, tls: Tls | None) -> None:
        self._switch = switch
        config = uvicorn.Config(
            switch,
            log_config=None,
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=30,
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
        super().__init__(config)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        ending = asyncio.create_task(self._end_stragglers())
        try:
            await super().shutdown(sockets)
        finally:
            ending.cancel()

    async def _end_stragglers(self) -> None:
        await asyncio.sleep(_GRACE_S)
        self._switch.cut_short()
        await asyncio.sleep(_LAST_WORD_S)
        for connection in list(self.server_state.connections):
            connection.transport.abort()  # a client that does not read would keep it open
