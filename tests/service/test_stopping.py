"""A stop waits for no slow request and no slow client."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
from fastapi import APIRouter, Response

from tests.support.service import ServiceThread, write_plant


def test_requests_under_way_are_told_and_nothing_is_logged(tmp_path, rtu, caplog):
    router, begun, over = APIRouter(), threading.Semaphore(0), threading.Event()

    @router.get("/slow")
    def slow():
        begun.release()
        over.wait(60)

    @router.get("/large")
    def large():
        begun.release()
        return Response(bytes(30 * 10**6))  # more than the sockets' buffers hold

    with ThreadPoolExecutor() as pool, socket.socket() as deaf:
        try:
            with ServiceThread(
                write_plant(tmp_path, rtu.port), tmp_path / "data", routers=[router]
            ) as service:
                answer = pool.submit(httpx.get, f"{service.api_url}/slow", trust_env=False, timeout=60)
                deaf.connect(("127.0.0.1", httpx.URL(service.api_url).port))
                deaf.sendall(b"GET /large HTTP/1.1\r\nHost: localhost\r\n\r\n")
                assert begun.acquire(timeout=60) and begun.acquire(timeout=60)
        finally:
            over.set()
    assert [record.getMessage() for record in caplog.records if record.levelname == "ERROR"] == []
    assert (answer.result().status_code, answer.result().json()) == (
        503,
        {"detail": "the service is stopping"},
    )
