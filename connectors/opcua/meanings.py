"""The unit and range that a server gives each variable, held against those that it first gave."""

from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua

from connectors.opcua.session import OpcUaSession
from connectors.opcua.variables import PROPERTIES, Variable

_MEND = "mend the plant file if need be, and restart"


class Meaning(NamedTuple):
    unit: str | None
    range: tuple[float, float] | None


_UNSTATED = Meaning(None, None)


class Meanings:
    """It outlives a session, since a change during an outage is announced to nobody."""

    def __init__(self) -> None:
        self._first: dict[str, Meaning] = {}
        self._announced: set[str] = set()

    async def check(self, session: OpcUaSession, variables: Sequence[Variable]) -> None:
        """Tells each variable what to make of its values from now on."""
        found = [variable for variable in variables if variable.node]
        for variable, now in zip(found, await _read(session, found), strict=True):
            if self._first.get(variable.text, _UNSTATED) == _UNSTATED:
                self._first[variable.text] = now
            if variable.meaning_changed:
                self._announced.add(variable.text)
            first, why_bad, why_uncertain = self._first[variable.text], "", ""
            if None not in (first.unit, now.unit) and now.unit != first.unit:
                why_bad = f"the server has changed its unit from {first.unit} to {now.unit}; {_MEND}"
            elif now.range and first.range and now.range != first.range:
                why_uncertain = (
                    f"the server has changed its range to {now.range[0]:g} to {now.range[1]:g}; {_MEND}"
                )
            elif now.unit is None and variable.text in self._announced:
                why_uncertain = f"the server says that its unit or range has changed; {_MEND}"
            variable.mean(why_bad, why_uncertain)


async def _read(session: OpcUaSession, variables: Sequence[Variable]) -> list[Meaning]:
    paths = [_path(variable.node or ua.NodeId(), name) for variable in variables for name in PROPERTIES]
    try:
        results = await session.in_batches(session.services.translate_browsepaths_to_nodeids, paths)
        targets = {n: result.Targets[0].TargetId for n, result in enumerate(results) if result.Targets}
        nodes = [
            ua.NodeId(each.Identifier, each.NamespaceIndex, each.NodeIdType) for each in targets.values()
        ]
        read = await session.read(nodes)
    except (ua.UaStatusCodeError, TimeoutError):  # a small or slow server must still give its values
        return [_UNSTATED] * len(variables)
    contents = {n: data.Value.Value for n, data in zip(targets, read, strict=True) if data.Value}
    return [_meaning(contents.get(2 * n), contents.get(2 * n + 1)) for n in range(len(variables))]


def _path(node: ua.NodeId, name: str) -> ua.BrowsePath:
    step = ua.RelativePathElement(
        ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty)), TargetName=ua.QualifiedName(name)
    )
    step.IsInverse = False  # type: ignore[assignment]  # the library's Boolean cannot be made
    return ua.BrowsePath(node, ua.RelativePath([step]))


def _meaning(unit: object, span: object) -> Meaning:
    return Meaning(
        (unit.DisplayName.Text or f"unit {unit.UnitId}") if isinstance(unit, ua.EUInformation) else None,
        (span.Low, span.High) if isinstance(span, ua.Range) and span.Low < span.High else None,
    )
