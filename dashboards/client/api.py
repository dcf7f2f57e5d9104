"""The service's HTTP API: the dashboard's only source."""

import ssl
import time
from functools import cache, cached_property
from typing import Any
from urllib.parse import quote

import httpx

Json = dict[str, Any]

PROMPT_S = 4.0  # for the present state; well inside the silence that the browser takes for a frozen screen
PATIENT_S = 60.0  # for history, which is fetched in the background
SHARED_FOR_S = 0.8  # parts of a page that refresh together share an answer


class Unreachable(Exception):
    """The service is dead, hung, or not a Slurry Twin service."""


class Refused(Exception):
    """The service answered with an error. Its text is for the user."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


@cache
def _connections(url: str, certificate: str) -> httpx.Client:
    verify: ssl.SSLContext | bool = True
    if certificate:
        # The service holds the very certificate that we serve, whatever name and issuer are on it.
        verify = ssl.create_default_context(cafile=certificate)
        verify.check_hostname = False
        verify.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    # Dropped before the service drops them, so that a request never meets a closing connection.
    limits = httpx.Limits(keepalive_expiry=3.0)
    return httpx.Client(base_url=url, verify=verify, trust_env=False, limits=limits)


def in_path(name: str) -> str:
    return quote(name, safe="").replace(".", "%2E")


class Api:
    """One person's access. Paths are those of docs/api.md without "/api/"."""

    def __init__(self, url: str, certificate: str = "", token: str = "") -> None:
        self._http = _connections(url, certificate)
        self._recent: dict[str, tuple[float, Any]] = {}
        self.token = token
        self.down = False  # while set, calls fail at once instead of each waiting out its time

    def status(self) -> Json:
        """The one call that is tried while the service is down, and that decides whether it is."""
        try:
            status = self._json(self._send("GET", "status", PROMPT_S))
            if not isinstance(status, dict) or "sign_in" not in status:
                raise Unreachable("this is not a Slurry Twin service")
        except (Refused, Unreachable) as problem:
            self.down = True
            raise Unreachable(str(problem)) from None
        self.down = False
        return status

    def get(self, path: str, **query: Any) -> Any:
        """For the present state."""
        now, key = time.monotonic(), repr((path, query))
        self._recent = {k: kept for k, kept in self._recent.items() if now - kept[0] < SHARED_FOR_S}
        if key not in self._recent:
            self._recent[key] = now, self._json(self._call("GET", path, PROMPT_S, params=query))
        return self._recent[key][1]

    @cached_property
    def unit_tables(self) -> Json:
        """The service's display units. They are fetched on first use, and do not change."""
        return dict(self.get("units"))

    def history(self, path: str, **query: Any) -> Any:
        """For what may take long. In a part that refreshes, call it through `session.in_background`."""
        return self._json(self._call("GET", path, PATIENT_S, params=query))

    def download(self, path: str, **query: Any) -> bytes:
        return self._call("GET", path, PATIENT_S, params=query).content

    def post(self, path: str, **body: Any) -> Any:
        self._recent = {}
        return self._json(self._call("POST", path, 2 * PROMPT_S, json=body))

    def ask(self, path: str, **body: Any) -> Any:
        """As `post`, for what reads history before it answers."""
        self._recent = {}
        return self._json(self._call("POST", path, PATIENT_S, json=body))

    def upload(self, path: str, content: bytes, **query: Any) -> Any:
        return self._json(self._call("POST", path, PATIENT_S, params=query, content=content))

    def delete(self, path: str) -> None:
        self._recent = {}
        self._call("DELETE", path, 2 * PROMPT_S)

    def _call(self, method: str, path: str, seconds: float, **request: Any) -> httpx.Response:
        if self.down:
            raise Unreachable("the service does not answer")
        try:
            return self._send(method, path, seconds, **request)
        except Unreachable:
            self.down = seconds < PATIENT_S
            raise

    def _send(self, method: str, path: str, seconds: float, **request: Any) -> httpx.Response:
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            response = self._http.request(method, f"/api/{path}", headers=headers, timeout=seconds, **request)
        except httpx.HTTPError as error:
            raise Unreachable(str(error) or type(error).__name__) from None
        if response.is_success:
            return response
        try:
            detail = str(response.json()["detail"])
        except (ValueError, KeyError, TypeError):
            detail = f"the service answered {response.status_code} {response.reason_phrase}"
        raise Refused(response.status_code, detail)

    @staticmethod
    def _json(response: httpx.Response) -> Any:
        try:
            return response.json() if response.content else None
        except ValueError:
            raise Unreachable("the answer is not JSON") from None
