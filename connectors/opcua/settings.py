"""The plant file's keys for an OPC UA source and its tags."""

import re
from typing import Annotated, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictInt, field_validator, model_validator

from connectors.archives.base import Archive
from connectors.archives.settings import ArchivedSource
from connectors.listing import BrowseOptions, TagListing
from connectors.readings import Link, TagCache
from connectors.settings import Address, FilePath, LoginSource, SampledSource, Span

_NODE = re.compile(
    r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>\d{1,5});)?"
    r"(?P<identifier>i=\d{1,10}|s=.+|g=[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
    r"|b=(?:[A-Za-z0-9+/]{4})*[A-Za-z0-9+/]{2}(?:[A-Za-z0-9+/]{2}|[A-Za-z0-9+/]=|==))"
)


def split_node(text: str) -> tuple[str | int, str]:
    """A node id as its namespace (a URI or an index) and its identifier, such as "s=FT1"."""
    found = _NODE.fullmatch(text)
    if not found:
        raise ValueError(f'{text!r} is not a node id; write it like "nsu=urn:plant;s=FT1" or "ns=2;i=1001"')
    index, identifier = int(found["index"] or 0), found["identifier"]
    if index > 0xFFFF or (identifier.startswith("i=") and int(identifier[2:]) > 0xFFFFFFFF):
        raise ValueError(f"{text!r} holds a number too large for a node id")
    return found["uri"] or index, identifier


def _opc_url(url: str) -> str:
    parts = urlsplit(url)
    if "@" in parts.netloc:
        raise ValueError("the URL holds a user name; use `username` with `password_env` or `password_file`")
    if parts.scheme != "opc.tcp" or not parts.hostname or parts.port == 0:
        raise ValueError(f'{url!r} is not an OPC UA address; write it like "opc.tcp://plc1:4840"')
    return url if parts.port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()


OpcUrl = Annotated[str, AfterValidator(_opc_url)]


class OpcUaAddress(Address):
    """A variable of an OPC UA server."""

    node: str = Field(description='Node id, best by namespace URI: "nsu=urn:plant;s=FT1".')
    element: StrictInt | None = Field(None, ge=0, description="Take this element of an array, from 0.")

    @field_validator("node")
    @classmethod
    def _is_node_id(cls, node: str) -> str:
        split_node(node)
        return node


class OpcUaSource(LoginSource, SampledSource, ArchivedSource):
    """An OPC UA server, or a redundant pair."""

    address_model: ClassVar[type[Address]] = OpcUaAddress

    kind: Literal["opcua"] = Field(description="The protocol.")
    url: OpcUrl = Field(description='The endpoint, like "opc.tcp://plc1:4840".')
    standby_url: OpcUrl | None = Field(None, description="A redundant server with the same nodes.")
    mode: Literal["subscribe", "poll"] = Field(
        "subscribe", description="Be told of changes, or read in turn."
    )
    security: Literal["none", "sign", "sign_and_encrypt"] = Field("none", description="Message security.")
    policy: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] = Field(
        "Basic256Sha256", description="Security policy, where `security` is set."
    )
    trust: FilePath | None = Field(
        None, description="Folder of trusted server or authority certificates, and revocation lists."
    )
    user_certificate: FilePath | None = Field(None, description="Log in by this certificate.")
    user_private_key: FilePath | None = Field(None, description="The key of `user_certificate`.")
    allow_exposed_password: bool = Field(
        False, description='Send a password although `security` is not "sign_and_encrypt".'
    )
    history_hold: Span | None = Field(
        None, description="The longest silence of all tags in its history that is no gap; else `stale_after`."
    )

    @model_validator(mode="after")
    def _whole_security(self) -> Self:
        self._clashes("user_certificate", "username")
        self._needs("user_certificate", "user_private_key")
        self._needs("user_private_key", "user_certificate")
        if self.security == "none":
            for key in ("policy", "certificate", "trust", "user_certificate"):
                if key in self.model_fields_set:
                    raise ValueError(f'`{key}` has no effect while `security` is "none"')
        else:
            self._needs("security", "certificate")
            self._needs("security", "trust")
        if self.username and self.security != "sign_and_encrypt" and not self.allow_exposed_password:
            raise ValueError(
                f'`username` with `security` "{self.security}" may expose the password; '
                'set security = "sign_and_encrypt", or allow_exposed_password = true'
            )
        return self

    def link(self, tag_cache: TagCache, period_s: float) -> Link:
        from connectors.opcua.reader import OpcUaReader

        return OpcUaReader(self, tag_cache, self.interval or period_s)

    def browse(self, options: BrowseOptions) -> TagListing:
        from connectors.opcua.browse import list_variables

        return list_variables(self, options)

    def archive(self) -> Archive:
        from connectors.opcua.history import OpcUaArchive

        return OpcUaArchive(self)

    def hold_s(self, address: OpcUaAddress, period_s: float) -> float:
        return self.history_hold or self.stale_after or self.stale_after_s(address, period_s)

    def is_by_exception(self, address: OpcUaAddress) -> bool:
        return True


SOURCE = OpcUaSource
