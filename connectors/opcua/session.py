"""One OPC UA session, from the socket to its end. Nothing is reused from one session to the next.

asyncua's own reconnection is left off: after a server has paused, it reports a connection whose
subscriptions stay silent.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import InvalidSignature

from connectors.errors import InputError
from connectors.opcua import trust
from connectors.opcua.settings import OpcUaSource
from connectors.readings import LOGIN_WAIT_S, LinkDown, describe

# The library logs a traceback for every failed attempt; the tag cache logs each outage once.
logging.getLogger("asyncua.client").setLevel(logging.CRITICAL + 1)

Item = TypeVar("Item")
Result = TypeVar("Result")

_MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign_and_encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
_POLICIES: dict[str, Any] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_CODES = ua.StatusCodes
_TOO_BIG = (
    _CODES.BadTooManyOperations,
    _CODES.BadRequestTooLarge,
    _CODES.BadResponseTooLarge,
    _CODES.BadEncodingLimitsExceeded,
)
_LOGIN_REFUSED = (_CODES.BadUserAccessDenied, _CODES.BadIdentityTokenRejected, _CODES.BadIdentityTokenInvalid)
_LARGEST_BATCH = 1000
_CHANNEL_LIFETIME_MS = 3_600_000


class Credentials:
    """A source's password, certificates and keys. Read at start-up, so that a mistake shows at once."""

    def __init__(self, source: OpcUaSource) -> None:
        self.password = source.read_password()
        self.application = self.user = None
        if source.certificate and source.private_key:
            if not source.certificate.exists() and not source.private_key.exists():
                trust.create_identity(source.certificate, source.private_key)
            self.application = trust.load_identity("certificate", source.certificate, source.private_key)
            if not trust.application_uris(self.application[0]):
                raise InputError(f"certificate: {source.certificate} names no application URI")
        if source.user_certificate and source.user_private_key:
            self.user = trust.load_identity(
                "user_certificate", source.user_certificate, source.user_private_key
            )
        if source.trust and source.trust.is_file():
            raise InputError(f"trust: {source.trust} is a file; give the folder that holds it")


class OpcUaSession:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.services = client.uaclient
        self._batch = _LARGEST_BATCH
        self._channel_opened = time.monotonic()

    async def learn_limits(self) -> None:
        ids = ua.ObjectIds
        limits = await self.read_standard(
            ids.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
            ids.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
        )
        self._batch = min([self._batch, *(limit for limit in limits if isinstance(limit, int) and limit > 0)])

    async def in_batches(
        self, service: Callable[[list[Item]], Awaitable[list[Result]]], items: Sequence[Item]
    ) -> list[Result]:
        """Call a service in parts that the server takes, also if it understates its limits."""
        results: list[Result] = []
        while part := list(items[len(results) : len(results) + self._batch]):
            try:
                answers = await service(part)
            except ua.UaStatusCodeError as error:
                if error.code not in _TOO_BIG or len(part) == 1:
                    raise
                self._batch = len(part) // 2
                continue
            if len(answers or ()) != len(part):
                raise LinkDown("the server's answer does not match the request")
            results += answers
        return results

    async def read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        """Whole data values: the library's plainer calls drop the status."""

        async def read_part(part: list[ua.NodeId]) -> list[ua.DataValue]:
            request = ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Neither)
            request.NodesToRead = [value_of(node) for node in part]
            return await self.services.read(request)

        return await self.in_batches(read_part, nodes)

    async def read_standard(self, *identifiers: int) -> list[object]:
        """Values of the standard's own nodes; None for those that the server lacks."""
        values = await self.read([ua.NodeId(ua.Int32(identifier)) for identifier in identifiers])
        return [None if status_of(v) >> 31 or v.Value is None else v.Value.Value for v in values]

    async def renew_if_due(self) -> None:
        if time.monotonic() - self._channel_opened > 0.7 * self._client.secure_channel_timeout / 1000:
            self._channel_opened = time.monotonic()
            await self._client.open_secure_channel(renew=True)
            self.services.revolve_security_token()


def value_of(node: ua.NodeId) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=node, AttributeId=ua.AttributeIds.Value)


def status_of(value: ua.DataValue) -> int:
    return value.StatusCode.value if value.StatusCode is not None else 0


@contextlib.asynccontextmanager
async def open_session(
    source: OpcUaSource, credentials: Credentials, url: str
) -> AsyncIterator[OpcUaSession]:
    """A session; every failure of the network or the server, inside the block too, becomes LinkDown."""
    client = Client(url, timeout=source.timeout)
    client.name = client.description = "Slurry Twin"
    client.application_uri = client.product_uri = "urn:slurry-twin"
    client.uaclient.pre_request_hook = None  # it serves the library's reconnection
    client.secure_channel_timeout = _CHANNEL_LIFETIME_MS
    # A PLC has few sessions, and one cut off holds its place until this runs out.
    client.session_timeout = int(1000 * max(10.0, 3 * source.timeout))
    try:
        if credentials.application:
            await _secure(client, source, credentials)
        await _open_channel(client, secured=credentials.application is not None)
        await _log_in(client, source, credentials)
        session = OpcUaSession(client)
        await session.learn_limits()
        yield session
    except (OSError, ua.UaError, InvalidSignature) as error:
        raise LinkDown(describe(error)) from None
    finally:
        await _close(client)


async def _open_channel(client: Client, *, secured: bool) -> None:
    await client.connect_socket()
    await client.send_hello()
    try:
        await client.open_secure_channel()
    except (ConnectionError, ua.UaError, AssertionError) as error:  # the library asserts on a fault reply
        hint = "does it trust the twin's certificate?" if secured else "does it demand `security`?"
        detail = f" ({error})" if str(error) else ""
        raise LinkDown(f"the server refused the channel; {hint}{detail}") from None


async def _secure(client: Client, source: OpcUaSource, credentials: Credentials) -> None:
    """Check the server's certificate before anything of ours is sent, and bind the channel to it."""
    assert credentials.application and source.trust
    policy, mode = _POLICIES[source.policy], _MODES[source.security]
    endpoints = await client.connect_and_get_server_endpoints()
    matching = [e for e in endpoints if e.SecurityMode == mode and e.SecurityPolicyUri == policy.URI]
    if not matching:
        raise LinkDown(f"the server has no {source.security} with {source.policy}; {_offers(endpoints)}")
    chain = matching[0].ServerCertificate or b""
    try:
        # A chain is DER certificates end to end, the server's first; bytes 2 and 3 give its length.
        certificate = x509.load_der_x509_certificate(chain[: 4 + int.from_bytes(chain[2:4])])
    except ValueError:
        raise LinkDown("the server's certificate cannot be read") from None
    trust.check_server(certificate, source.trust, client.server_url.hostname or "")
    own, key = credentials.application
    client.application_uri = trust.application_uris(own)[0]
    client.security_policy = policy(certificate, own, key, mode)
    client.uaclient.set_security(client.security_policy)


async def _log_in(client: Client, source: OpcUaSource, credentials: Credentials) -> None:
    if credentials.user:
        client.user_certificate, client.user_private_key = credentials.user
    try:
        await client.create_session()
    except ua.UaError as error:
        if source.security == "none":
            endpoints = await client.get_endpoints()
            if all(endpoint.SecurityMode != _MODES["none"] for endpoint in endpoints):
                raise LinkDown(f"the server demands `security`; {_offers(endpoints)}") from error
        raise
    try:
        await client.activate_session(source.username, credentials.password, client.user_certificate)
    except ua.UaStatusCodeError as error:
        if error.code not in _LOGIN_REFUSED:
            raise
        who = source.username or ("the user certificate" if credentials.user else "an anonymous user")
        wait_s = LOGIN_WAIT_S if source.username else 0.0
        raise LinkDown(f"login refused for {who} ({type(error).__name__})", wait_s) from None


def _offers(endpoints: Sequence[ua.EndpointDescription]) -> str:
    words = {mode: word for word, mode in _MODES.items()}
    offers = {
        f"{words.get(e.SecurityMode)} with {(e.SecurityPolicyUri or '').rpartition('#')[2]}"
        for e in endpoints
    }
    return "it offers " + ", ".join(sorted(offers))


async def _close(client: Client) -> None:
    protocol = client.uaclient.protocol
    try:
        with contextlib.suppress(OSError, ua.UaError):
            async with asyncio.timeout(0.5):
                await client.uaclient.close_session(True)
                await client.close_secure_channel()
    finally:
        if protocol and protocol.transport:
            protocol.transport.abort()  # close() would wait for unsent bytes, for ever on a dead cable
