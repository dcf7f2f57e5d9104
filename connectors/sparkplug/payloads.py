"""Topics and payloads of Eclipse Sparkplug 3.0 (ISO/IEC 20237), as far as numbers and states need them."""

import time
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

LARGEST_PAYLOAD = 8_000_000  # bytes, also unpacked: a birth of some 100,000 metrics
BOOLEAN = 11
_NAMESPACE = "spBv1.0"
_COMPRESSED = "SPBV1.0_COMPRESSED"
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by data type
_UNSIGNED = (5, 6, 7, 8)
_GOOD_QUALITY = 192
_QUALITY_WORDS: dict[object, str] = {0: "bad", 500: "stale"}
# The fields that are read, by number. A star marks one that repeats. Protobuf passes over the others.
_VALUES = ["int_value uint32", "long_value uint64", "float_value float", "double_value double"]
_VALUES += ["boolean_value bool", "string_value bytes"]
_MESSAGES = {
    "Payload": {
        1: "timestamp uint64",
        2: "metrics *Metric",
        3: "seq uint64",
        4: "uuid bytes",
        5: "body bytes",
    },
    "Metric": {
        **{1: "name bytes", 2: "alias uint64", 3: "timestamp uint64", 4: "datatype uint32"},
        **{5: "is_historical bool", 7: "is_null bool", 9: "properties Properties", 18: "template Template"},
        **dict(enumerate(_VALUES, 10)),
    },
    "Template": {2: "metrics *Metric", 5: "is_definition bool"},
    "Properties": {1: "keys *bytes", 2: "values *Property"},
    "Property": dict(enumerate(_VALUES, 3)),
}
_VALUE_FIELDS = [each.split()[0] for each in _VALUES]


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", package="sparkplug", syntax="proto2")
    for title, fields in _MESSAGES.items():
        message = file.message_type.add(name=title)
        for number, written in fields.items():
            name, kind = written.split()
            label = kinds.LABEL_REPEATED if kind.startswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            if (kind := kind.lstrip("*")) in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


class SparkplugTopic(NamedTuple):
    kind: str  # NBIRTH, DDATA and so on
    edge_node: str
    device: str  # empty for the node's own messages


def topic_filter(group: str, edge_node: str = "+") -> str:
    return f"{_NAMESPACE}/{group}/+/{edge_node}/#"


def split_topic(topic: str) -> SparkplugTopic | None:
    """None for a command, or what is no Sparkplug topic."""
    _, _, kind, edge_node, *device = topic.split("/")
    is_known = kind[1:] in ("BIRTH", "DEATH", "DATA") and (kind[:1], len(device)) in (("N", 0), ("D", 1))
    return SparkplugTopic(kind, edge_node, "".join(device)) if is_known else None


def rebirth_request(group: str, edge_node: str) -> tuple[str, bytes]:
    """Its topic and payload."""
    payload = Payload(timestamp=round(1000 * time.time()))
    payload.metrics.add(
        name=b"Node Control/Rebirth", timestamp=payload.timestamp, datatype=BOOLEAN, boolean_value=True
    )
    return f"{_NAMESPACE}/{group}/NCMD/{edge_node}", payload.SerializeToString()


def decode(content: bytes) -> Any:
    """Raises ValueError."""
    try:
        payload = Payload.FromString(_within_limit(content))
        if payload.uuid == _COMPRESSED.encode():
            unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # DEFLATE or GZIP, by its header
            inner = _within_limit(unpacker.decompress(payload.body, LARGEST_PAYLOAD + 1))
            if not unpacker.eof:
                raise zlib.error
            payload = Payload.FromString(inner)
    except (DecodeError, zlib.error):
        raise ValueError("a payload is not Sparkplug B") from None
    return payload


def _within_limit(content: bytes) -> bytes:
    if len(content) > LARGEST_PAYLOAD:
        raise ValueError(f"a payload is larger than {LARGEST_PAYLOAD:,} bytes")
    return content


def name_of(metric: Any) -> str:
    return str(metric.name.decode(errors="replace"))


def members(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """A plain metric itself; or those of a template's instance, at any depth, with their paths."""
    if not metric.HasField("template"):
        yield name, metric
    elif not metric.template.is_definition:
        for member in metric.template.metrics:
            yield from members(f"{name}/{name_of(member)}", member)


def value_of(metric: Any, datatype: int) -> float | str | None:
    """None if it has none. `datatype` is 0 if unknown. Raises ValueError for what cannot be a number."""
    field = next((field for field in _VALUE_FIELDS if metric.HasField(field)), None)
    if metric.is_null or field is None:
        return None
    value = getattr(metric, field)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if field not in ("int_value", "long_value") or datatype in _UNSIGNED:
        return value
    if not (bits := _SIGNED_BITS.get(datatype)):
        raise ValueError("it is an integer of no known type" if not datatype else "it is not a number")
    # Some senders fill the whole field with the sign, and others only the type's own bits.
    return (int(value) + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def property_of(metric: Any, key: str) -> float | str | None:
    for name, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if name == key.encode():
            found = next((getattr(value, field) for field in _VALUE_FIELDS if value.HasField(field)), None)
            return found.decode(errors="replace") if isinstance(found, bytes) else found
    return None


def why_not_good(metric: Any) -> str:
    """The property is sent only where the quality is not good."""
    quality = property_of(metric, "Quality")
    if quality is None or quality == _GOOD_QUALITY:
        return ""
    return f"the sender marks its quality {_QUALITY_WORDS.get(quality, quality)!s:.40}"


def birth_number(payload: Any) -> float | str | None:
    """`bdSeq`, which ties a death to its birth."""
    return next((value_of(each, _UNSIGNED[-1]) for each in payload.metrics if each.name == b"bdSeq"), None)
