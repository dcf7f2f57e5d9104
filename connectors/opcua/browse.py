"""Lists the numeric variables of an OPC UA server, with their units and ranges where it gives them."""

import asyncio
import base64
import math
from collections.abc import Sequence

from asyncua import ua

from connectors.listing import BrowseOptions, ListedTag, TagListing
from connectors.opcua.session import Credentials, OpcUaSession, open_session, status_of
from connectors.opcua.settings import OpcUaSource
from connectors.opcua.variables import PROPERTIES, resolve
from connectors.readings import LinkDown
from connectors.states import STATE_UNIT

_NODES_A_REQUEST = 10  # each may take one of the server's few continuation points
_REFERENCES_A_REPLY = 500
_MOST_EMPTY_PAGES = 1000  # a page may be empty if the server filters after paging, or runs out of time
# UNECE Recommendation 20 codes, which OPC UA packs into a unit's id, as the plant file spells them.
_UNITS = {
    "MQH": "m3/h", "MQS": "m3/s", "G51": "L/s", "L2": "L/min", "G2": "gpm", "MTS": "m/s",
    "PAL": "Pa", "KPA": "kPa", "MPA": "MPa", "BAR": "bar", "MBR": "mbar", "PS": "psi",
    "KMQ": "kg/m3", "D41": "t/m3", "CEL": "degC", "FAH": "degF", "KEL": "K",
    "KWT": "kW", "RPM": "rpm", "M46": "rpm", "P1": "%",
}  # fmt: skip


def list_variables(source: OpcUaSource, options: BrowseOptions) -> TagListing:
    """Walk down from the start (by default Objects), visiting so many nodes at most. Raises LinkDown."""
    return asyncio.run(_browse(source, options))


async def _browse(source: OpcUaSource, options: BrowseOptions) -> TagListing:
    async with open_session(source, Credentials(source), source.url) as session:
        (namespaces,) = await session.read_standard(ua.ObjectIds.Server_NamespaceArray)
        namespaces = namespaces if isinstance(namespaces, list) else []
        root = resolve(options.start or "i=85", namespaces)
        if root is None:
            raise LinkDown(f"the server lacks the namespace of {options.start}")
        variables, properties, complete = await _walk(session, root, options.limit)
        wanted = [node for node, path in variables.items() if options.takes(path)]
        listing = TagListing(complete=complete)
        found = {}
        for node, data in zip(wanted, await session.read(wanted), strict=True):
            value = data.Value.Value if data.Value else None
            sample = value[0] if isinstance(value, list) and value else value
            if status_of(data) >> 31:
                value = sample = None  # its type is unknown, so it is listed
            elif not isinstance(sample, int | float):
                listing.not_numeric += 1
                continue
            status = data.StatusCode.name if data.StatusCode and status_of(data) >> 30 else ""
            keys: dict[str, object] = {"node": _node_text(node, namespaces)}
            if isinstance(value, list):
                keys["element"], status = 0, f"array of {len(value)}, {status}".rstrip(", ")
            number = sample if isinstance(sample, int | float) else None
            found[node] = ListedTag(variables[node], keys, number, remark=status)
            found[node].unit = STATE_UNIT if isinstance(sample, bool) else None
        owned = [(owner, node) for owner, node in properties if owner in found]
        for (owner, _), data in zip(owned, await session.read([node for _, node in owned]), strict=True):
            _annotate(found[owner], data.Value.Value if data.Value else None)
        listing.tags = sorted(found.values(), key=lambda variable: variable.path)
        return listing


async def _walk(
    session: OpcUaSession, root: ua.NodeId, limit: int
) -> tuple[dict[ua.NodeId, tuple[str, ...]], list[tuple[ua.NodeId, ua.NodeId]], bool]:
    """Variables with their paths; (variable, property) pairs; and whether the walk was complete."""
    paths: dict[ua.NodeId, tuple[str, ...]] = {root: ()}
    variables: dict[ua.NodeId, tuple[str, ...]] = {}
    properties: list[tuple[ua.NodeId, ua.NodeId]] = []
    waiting = [root]
    batch = _NODES_A_REQUEST
    while waiting:
        parents = waiting[:batch]
        try:
            families = await _children(session, parents, root)
        except ua.UaStatusCodeError:
            if batch == 1:
                raise
            batch = 1  # a small server
            continue
        del waiting[: len(parents)]
        for parent, children in zip(parents, families, strict=True):
            for child in children:
                given, name = child.NodeId, child.BrowseName.Name or ""
                node = ua.NodeId(given.Identifier, given.NamespaceIndex, given.NodeIdType)
                if name in PROPERTIES:
                    properties.append((parent, node))
                # Namespace 0 is the server's own machinery.
                elif node not in paths and node.NamespaceIndex and not getattr(given, "ServerIndex", 0):
                    if len(paths) > limit:
                        return variables, properties, False
                    paths[node] = (*paths[parent], name)
                    waiting.append(node)
                    standard = child.BrowseName.NamespaceIndex == 0 and parent in variables
                    if child.NodeClass == ua.NodeClass.Variable and not standard:
                        variables[node] = paths[node]
        await session.renew_if_due()
    return variables, properties, True


async def _children(
    session: OpcUaSession, parents: Sequence[ua.NodeId], root: ua.NodeId
) -> list[list[ua.ReferenceDescription]]:
    request = ua.BrowseParameters(RequestedMaxReferencesPerNode=_REFERENCES_A_REPLY)
    request.NodesToBrowse = [
        ua.BrowseDescription(
            NodeId=parent,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for parent in parents
    ]
    families = []
    for parent, result in zip(parents, await session.services.browse(request), strict=True):
        if parent == root or result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints:
            result.StatusCode.check()
        children = list(result.References or ())
        empty_pages = 0
        while result.ContinuationPoint:
            if (empty_pages := 0 if result.References else empty_pages + 1) > _MOST_EMPTY_PAGES:
                raise LinkDown(
                    f"the server gave {_MOST_EMPTY_PAGES} empty pages in a row, and still promises more"
                )
            more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            (result,) = await session.services.browse_next(more)
            result.StatusCode.check()
            children += result.References or ()
        families.append(children)
    return families


def _annotate(variable: ListedTag, content: object) -> None:
    if isinstance(content, ua.EUInformation):
        code = max(content.UnitId, 0).to_bytes(4).lstrip(b"\0").decode("latin-1")
        variable.unit = _UNITS.get(code) or content.DisplayName.Text
    elif isinstance(content, ua.Range) and 0 < content.High - content.Low < math.inf:
        variable.range = (content.Low, content.High)


def _node_text(node: ua.NodeId, namespaces: Sequence[str]) -> str:
    name = node.Identifier
    if isinstance(name, bytes):
        identifier = f"b={base64.b64encode(name).decode()}"
    else:
        identifier = f"{'i' if isinstance(name, int) else 's' if isinstance(name, str) else 'g'}={name}"
    if node.NamespaceIndex >= len(namespaces):
        return f"ns={node.NamespaceIndex};{identifier}"
    uri = namespaces[node.NamespaceIndex]
    return f"nsu={uri.replace('%', '%25').replace(';', '%3B') if ';' in uri else uri};{identifier}"
