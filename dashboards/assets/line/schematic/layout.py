"""What stands on a line, in the order that the slurry meets it, and where each alarm belongs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from dashboards.client.api import Json

_PLACE_DECIMALS = 3  # things within a millimetre are at one place
_LEAST_SURE_FIRST = ("unknown", "drained", "filling", "shut_off")


@dataclass
class LineItem:
    kind: str  # instrument, drive, pump, inflow, valve, choke or outlet
    view: Json
    alarms: list[Json] = field(default_factory=list)

    @property
    def tags(self) -> list[str]:
        return list(filter(None, [self.view.get("tag"), *self.view.get("tags", ())]))


@dataclass
class ParallelTrains:
    trains: list[list[LineItem]]


@dataclass
class DrawnRun:
    """From one place to the next. An alarm is `named` on the first run that it `covers`."""

    from_m: float
    to_m: float
    pipe: str
    covers: list[Json] = field(default_factory=list)
    named: list[Json] = field(default_factory=list)


@dataclass
class LineLayout:
    """Run n lies between places n and n + 1."""

    places: dict[float, list[LineItem | ParallelTrains]]
    runs: list[DrawnRun]
    unplaced: list[Json] = field(default_factory=list)

    def items(self) -> Iterator[LineItem]:
        for parts in self.places.values():
            for part in parts:
                if isinstance(part, LineItem):
                    yield part
                else:
                    yield from (item for train in part.trains for item in train)


def lay_out(view: Json, alarms: Sequence[Json]) -> LineLayout:
    """`alarms` are the plant's, worst first.

    Each of the line's own, or of its drives, is put in one place.
    """
    places = _places(view)
    layout = LineLayout(places, [DrawnRun(a, b, _pipe(view, a, b)) for a, b in pairwise(places)])
    items = list(layout.items())
    for alarm in alarms:
        if item := next((item for item in items if _is_about(alarm, item, view["name"])), None):
            item.alarms.append(alarm)
        elif alarm["asset"] == view["name"]:
            runs = _runs_under(alarm, layout.runs)
            for run in runs:
                run.covers.append(alarm)
            (runs[0].named if runs else layout.unplaced).append(alarm)
    return layout


def _place(at_m: float) -> float:
    return round(at_m, _PLACE_DECIMALS)


def _places(view: Json) -> dict[float, list[LineItem | ParallelTrains]]:
    first, last = (_place(view["profile"]["chainage_m"][end]) for end in (0, -1))
    places: dict[float, list[LineItem | ParallelTrains]] = defaultdict(list)
    places[first] += [LineItem("drive", drive) for drive in view["drives"][:1]]
    if len(view["drives"]) > 1:
        places[first] = [ParallelTrains([[LineItem("drive", drive)] for drive in view["drives"]])]
    instruments = {instrument["tag"]: instrument for instrument in view["instruments"]}
    for at_m in {_place(pump["at_m"]) for pump in view["pumps"]}:
        places[at_m] += _station(
            [pump for pump in view["pumps"] if _place(pump["at_m"]) == at_m], instruments
        )
    end = {"at_m": last, "name": "", "tag": None, "is_end": True, "in_use": True}
    for item in (
        *(LineItem("instrument", instrument) for instrument in instruments.values()),
        *(LineItem("inflow", inflow) for inflow in view["inflows"]),
        *(LineItem(fitting["kind"], fitting) for fitting in view["fittings"]),
        *(LineItem("outlet", outlet) for outlet in view["outlets"] or [end]),
    ):
        places[_place(item.view["at_m"])].append(item)
    return dict(sorted(places.items()))


def _station(pumps: list[Json], instruments: dict[str, Json]) -> list[LineItem | ParallelTrains]:
    """The pumps at one place between their own gauges, which are taken out of `instruments`."""

    def gauge(tag: str | None) -> list[LineItem]:
        here = tag in instruments and _place(instruments[tag]["at_m"]) == _place(pumps[0]["at_m"])
        return [LineItem("instrument", instruments.pop(tag))] if tag and here else []

    def series(members: list[Json]) -> list[LineItem]:
        return [
            item
            for pump in members
            for item in (*gauge(pump["suction_tag"]), LineItem("pump", pump), *gauge(pump["discharge_tag"]))
        ]

    def shared(side: str) -> list[LineItem]:
        tags = [{pump[side] for pump in train} for train in trains]
        return [
            item
            for tag in sorted(filter(None, set().union(*tags)))
            if sum(tag in own for own in tags) > 1
            for item in gauge(tag)
        ]

    names = dict.fromkeys(pump["train"] for pump in pumps if pump["train"])
    if len(names) < 2:
        return [*series(pumps)]
    trains = [[pump for pump in pumps if pump["train"] == name] for name in names]
    start = pumps.index(trains[0][0])
    before = [*series(pumps[:start]), *shared("suction_tag")]
    header = shared("discharge_tag")
    parallel = ParallelTrains([series(train) for train in trains])
    return [*before, parallel, *header, *series([pump for pump in pumps[start:] if not pump["train"]])]


def _pipe(view: Json, from_m: float, to_m: float) -> str:
    states = {
        s["pipe"] for s in view["stretches"] if _place(s["from_m"]) < to_m and _place(s["to_m"]) > from_m
    }
    usual = {"unknown": "unknown", "stopped": "still"}.get(view["state"], "flowing")
    return next((state for state in _LEAST_SURE_FIRST if state in states), usual)


def _is_about(alarm: Json, item: LineItem, line: str) -> bool:
    if item.kind == "drive" and alarm["asset"] == item.view["name"]:
        return True
    if alarm.get("tag"):
        return alarm["kind"] != "comms_loss" and alarm["tag"] in item.tags  # that one's is a source's name
    if item.kind != "pump" or alarm["asset"] != line or alarm.get("from_m") is None:
        return False
    at_the_pump = {_place(at_m) for at_m in _ends(alarm)} == {_place(item.view["at_m"])}
    return at_the_pump and f":{item.view['name']}:" in f"{alarm['key']}:"


def _ends(alarm: Json) -> tuple[float, float]:
    return alarm["from_m"], alarm["from_m"] if alarm.get("to_m") is None else alarm["to_m"]


def _runs_under(alarm: Json, runs: list[DrawnRun]) -> list[DrawnRun]:
    """One at a single place belongs to the run that starts there, or at the line's end to the last."""
    if alarm.get("from_m") is None:
        return []
    start, end = map(_place, _ends(alarm))
    if end > start:
        return [run for run in runs if run.from_m < end and run.to_m > start]
    return [run for run in runs if run.from_m <= start <= run.to_m][-1:]
