"""OPC UA variables, and what their data values and status codes mean for a tag."""

import base64
import uuid
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

from asyncua import ua

from connectors.opcua.session import status_of
from connectors.opcua.settings import OpcUaAddress, split_node
from connectors.readings import NEVER, Reading
from connectors.states import state_of_word

_CODES = ua.StatusCodes
_CODE_BITS = 0xFFFF0000  # the rest are flags
PROPERTIES = ("EngineeringUnits", "EURange")
_SEMANTICS_CHANGED = 0x4000  # a flag: one of those has changed (OPC 10000-8, 5.2)
_AT_LIMIT = (0x0500, 0x0600)  # data-value flags: held at the low or at the high limit
# The server answers, but has lost the instrument. The two "uncertain" codes carry a frozen number.
_CUT_OFF = {
    _CODES.BadCommunicationError,
    _CODES.BadNoCommunication,
    _CODES.BadNotConnected,
    _CODES.BadServerNotConnected,
    _CODES.BadTimeout,
    _CODES.BadWaitingForInitialData,
    _CODES.UncertainLastUsableValue,
    _CODES.UncertainNoCommunicationLastUsableValue,
}
# Numbers that no instrument measured.
_MADE_UP = {_CODES.UncertainInitialValue, _CODES.UncertainSubstituteValue}
_IDENTIFIERS: dict[str, tuple[Any, ua.NodeIdType]] = {
    "i": (int, ua.NodeIdType.Numeric),
    "s": (str, ua.NodeIdType.String),
    "g": (uuid.UUID, ua.NodeIdType.Guid),
    "b": (base64.b64decode, ua.NodeIdType.ByteString),
}


def resolve(text: str, namespaces: Sequence[str]) -> ua.NodeId | None:
    """The node id on a server with these namespaces; None if it lacks the namespace."""
    namespace, identifier = split_node(text)
    if isinstance(namespace, str):
        uri = namespace if namespace in namespaces else unquote(namespace)
        if uri not in namespaces:
            return None
        namespace = namespaces.index(uri)
    convert, kind = _IDENTIFIERS[identifier[0]]
    return ua.NodeId(convert(identifier[2:]), ua.Int16(namespace), kind)


class Variable:
    """One node during one session, and the tags that take their value from it."""

    def __init__(self, text: str, readings: Sequence[Reading], grace_until: float) -> None:
        self.text = text
        self.node: ua.NodeId | None = None
        self.readings = readings
        self.status = 0
        self.content: object = None
        self._elements = [r.tag.address.element for r in readings if isinstance(r.tag.address, OpcUaAddress)]
        self._grace_until = grace_until
        self.meaning_changed = False  # the server has said so, and has not yet been asked how
        self._why_bad = self._why_uncertain = ""
        self._last: tuple[ua.DataValue, float] | None = None

    def mean(self, why_bad: str, why_uncertain: str) -> None:
        """What a change of its unit or range makes of its values, the last one included."""
        self.meaning_changed, self._why_bad, self._why_uncertain = False, why_bad, why_uncertain
        if self._last:
            self._judge(*self._last)

    @property
    def is_redefined(self) -> bool:
        return bool(self._why_bad or self._why_uncertain)

    def differs(self, data: ua.DataValue) -> bool:
        if status_of(data) & _CODE_BITS != self.status & _CODE_BITS:
            return True
        # By repr, so that NaN equals itself.
        return not self.status >> 31 and repr(data.Value and data.Value.Value) != repr(self.content)

    def take(self, data: ua.DataValue, when: float) -> None:
        self.meaning_changed |= bool(status_of(data) & _SEMANTICS_CHANGED)
        self._last = data, when
        self._judge(data, when)

    def _judge(self, data: ua.DataValue, when: float) -> None:
        self.status = status = status_of(data)
        self.content = content = None if data.Value is None else data.Value.Value
        why_uncertain = self._why_uncertain
        if self.meaning_changed or self._why_bad:
            for reading in self.readings:
                reading.mark_bad(
                    f"{self.text}: {self._why_bad or 'its unit or range has just changed'}", when
                )
            return
        if status:
            code = status & _CODE_BITS
            name = ua.StatusCode(ua.UInt32(code)).name
            if code == _CODES.BadNodeIdUnknown:
                return self.missing(f"{self.text}: {name}", when)
            if status >> 31 or code in _CUT_OFF or code in _MADE_UP:
                for reading in self.readings:
                    reading.mark_bad(f"{self.text}: {name}", when, cut_off=code in _CUT_OFF)
                return
            if status >> 30 or code == _CODES.GoodLocalOverride:
                why_uncertain = name
            elif status & 0x0F00 in _AT_LIMIT:
                why_uncertain = "the server holds the value at a limit"
        for reading, element in zip(self.readings, self._elements, strict=True):
            value = content
            if element is not None:
                if not isinstance(content, list) or element >= len(content):
                    reading.mark_bad(f"{self.text} has no element {element}", when)
                    continue
                value = content[element]
            if isinstance(value, int | float):
                reading.put(value, when, why_uncertain)
            elif reading.tag.is_state and isinstance(value, str | ua.LocalizedText):
                word = value if isinstance(value, str) else value.Text or ""
                if (state := state_of_word(word)) is None:
                    reading.mark_bad(f"{self.text} holds {word[:40]!r}, which is neither on nor off", when)
                else:
                    reading.put(state, when, why_uncertain)
            elif isinstance(value, list):
                reading.mark_bad(f"{self.text} is an array; choose one number with `element`", when)
            else:
                found = "nothing" if value is None else f"a {type(value).__name__}"
                reading.mark_bad(f"{self.text} holds {found}, not a number", when)

    def missing(self, reason: str, when: float) -> None:
        """The node is unknown: its tags are stale while the server may be starting, and bad after that."""
        for reading in self.readings:
            if reading.changed != NEVER and when < self._grace_until:
                reading.mark_stale(f"{reason}; the server may still be starting")
            else:
                reading.mark_bad(reason, when)
