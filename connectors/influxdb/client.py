"""InfluxQL over HTTP: the one query API that InfluxDB 1, 2 and 3 share. Every request is a GET."""

import json
import ssl
import time
from collections.abc import Mapping, Sequence
from typing import Any

import httpx

from connectors.archives.base import PastRefused
from connectors.errors import InputError
from connectors.influxdb.settings import InfluxSource
from connectors.readings import LOGIN_WAIT_S, LinkDown
from connectors.settings import read_secret

Answer = list[dict[str, Any]]  # to one statement: its series, each with `name`, `tags` and `values`
_LARGEST_ANSWER = 100_000_000  # bytes
_DENIED, _SERVER_FAULT, _BUSY = (401, 403), 500, 429


def quoted(identifier: str) -> str:
    """InfluxQL 1 binds values, but not names."""
    return '"' + identifier.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


class InfluxQlClient:
    def __init__(self, source: InfluxSource) -> None:
        self._source = source
        password, token = source.read_password(), read_secret(source.token_env, source.token_file, "token")
        if token and not (token.isascii() and token.isprintable()):
            raise InputError(f"token_{'env' if source.token_env else 'file'}: the token is not plain text")
        self._secrets = list(filter(None, (password, token)))
        self._login = (source.username, password or "") if source.username else None
        self._headers = {"Authorization": f"Token {token.strip()}"} if token else {}
        self._tls: ssl.SSLContext | bool = False  # plain HTTP, and no redirect is followed
        if source.url.startswith("https"):
            try:
                self._tls = ssl.create_default_context(cafile=source.ca_file)
            except OSError as error:
                raise InputError(f"ca_file: cannot load {source.ca_file}: {error.strerror}") from None
        self._http: httpx.Client | None = None

    def close(self) -> None:
        http, self._http = self._http, None
        if http:
            http.close()

    def query(
        self, statements: Sequence[str], values: Mapping[str, object], timeout_s: float
    ) -> list[Answer]:
        """Times come in nanoseconds. Raises LinkDown."""
        source = self._source
        asked = {
            "db": source.database,
            "q": "; ".join(statements),
            "params": json.dumps(values),
            "epoch": "ns",
        }
        asked |= {"rp": source.retention_policy} if source.retention_policy else {}
        # Unless it comes in chunks, an answer is cut at the server's `max-row-limit`, at times with no sign.
        status, body = self._get(asked | {"chunked": "true"}, timeout_s)
        chunks = _documents(body)
        if status != httpx.codes.OK or not chunks or not all("results" in chunk for chunk in chunks):
            last = chunks[-1] if chunks else {}
            said = self._clean(last.get("error") or last.get("message") or "is this InfluxDB?")
            if status in _DENIED:
                raise PastRefused(f"access was refused ({said})", LOGIN_WAIT_S)
            may_pass = status >= _SERVER_FAULT or status in (_BUSY, httpx.codes.OK)
            raise (LinkDown if may_pass else PastRefused)(f"HTTP {status}: {said}")
        results = [result for chunk in chunks for result in chunk["results"]]
        if error := next((result["error"] for result in results if "error" in result), None):
            raise (PastRefused if "not found" in str(error) else LinkDown)(self._clean(error))
        return _joined(results, len(statements))

    def _get(self, asked: dict[str, str], timeout_s: float) -> tuple[int, bytes]:
        http = self._http = self._http or httpx.Client(
            auth=self._login, headers=self._headers, verify=self._tls, trust_env=False
        )
        deadline, body = time.monotonic() + timeout_s, bytearray()
        timeout = httpx.Timeout(timeout_s, connect=self._source.timeout)
        try:
            with http.stream("GET", f"{self._source.url}/query", params=asked, timeout=timeout) as answer:
                for part in answer.iter_bytes():
                    body += part
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("")
                    if len(body) > _LARGEST_ANSWER:
                        raise LinkDown(f"the answer is larger than the limit of {_LARGEST_ANSWER:,} bytes")
                return answer.status_code, bytes(body)
        except httpx.TimeoutException:
            raise LinkDown(f"no answer within {timeout_s:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise LinkDown(self._clean(str(error) or type(error).__name__)) from None

    def _clean(self, said: object) -> str:
        text = str(said)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text[:300]


def _documents(body: bytes) -> list[dict[str, Any]]:
    """One a line. None at all, if any is not a JSON object."""
    try:
        documents = [json.loads(line) for line in body.splitlines() if line.strip()]
    except (ValueError, RecursionError):
        return []
    return documents if all(isinstance(document, dict) for document in documents) else []


def _joined(results: list[dict[str, Any]], count: int) -> list[Answer]:
    answers: list[dict[str, dict[str, Any]]] = [{} for _ in range(count)]
    is_whole = [False] * count
    for result in results:
        if (number := result.get("statement_id", 0)) not in range(count):
            raise LinkDown("the server's answer does not match the request")
        is_whole[number] = not result.get("partial")
        for part in result.get("series", ()):
            key = json.dumps([part.get("name"), part.get("tags")], sort_keys=True)
            answers[number].setdefault(key, part | {"values": []})["values"] += part.get("values", ())
    if not all(is_whole):
        raise LinkDown("the server's answer is not whole")
    return [[series for series in answer.values() if series["values"]] for answer in answers]
