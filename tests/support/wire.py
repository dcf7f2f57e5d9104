"""Reads recorded requests without the client libraries, to show what was really sent."""

import struct

# Binary encoding ids of requests, from the OPC Foundation's NodeIds.csv. Write would be 673, Call 712.
_SERVICES = {
    428: "GetEndpoints",
    461: "CreateSession",
    467: "ActivateSession",
    473: "CloseSession",
    527: "Browse",
    533: "BrowseNext",
    554: "TranslateBrowsePathsToNodeIds",
    631: "Read",
    664: "HistoryRead",
    751: "CreateMonitoredItems",
    787: "CreateSubscription",
    826: "Publish",
}


def opcua_services(connections):
    """The services called over unencrypted connections; an unknown one appears as its number."""
    services = set()
    for sent in map(bytes, connections):
        while sent:
            kind, size = struct.unpack_from("<4sI", sent)
            assert kind in (b"HELF", b"OPNF", b"MSGF", b"CLOF")
            if kind == b"MSGF":
                form, number = struct.unpack_from("<BxH", sent, 24)
                assert form == 1  # a four-byte node id
                services.add(_SERVICES.get(number, number))
            sent = sent[size:]
    return services


def modbus_functions(connections):
    """The function codes sent over Modbus TCP connections."""
    functions = set()
    for sent in map(bytes, connections):
        while sent:
            length, function = struct.unpack_from(">4xHxB", sent)
            functions.add(function)
            sent = sent[6 + length :]
    return functions


def mqtt_packets(connections):
    """The packet types sent over MQTT connections: 1 CONNECT, 3 PUBLISH, 8 SUBSCRIBE, 12 PINGREQ..."""
    kinds = set()
    for sent in map(bytes, connections):
        while sent:
            assert sent[1] < 128  # a length of one byte
            kinds.add(sent[0] >> 4)
            sent = sent[2 + sent[1] :]
    return kinds
