"""Gauges, pumps, outlets, inflows, valves and chokes on a line's profile.

Their labels stand in rows under the ground, where no grade line runs.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

from dashboards.assets.line.setting import fitting_setting, outlet_name
from dashboards.client.api import Json
from dashboards.display import charts, style
from dashboards.display.markup import chart_text, words
from dashboards.display.units import Units

ROW_PX, MOST_ROWS = 19, 5
# Labels are spaced for the narrowest plot, a tablet's, and for wider letters than most.
_PLOT_PX, _LETTER_PX, _PADDING_PX = 640, 6.4, 12
_LONGEST_LABEL = 44  # letters


@dataclass(frozen=True)
class Landmark:
    at_m: float
    text: str
    symbol: str
    colour: str = style.MUTED
    grade_m: float | None = None  # where it sits, if not on the pipe
    reading: str = ""  # shown when it is pointed at


@dataclass(frozen=True)
class PlacedLabel:
    mark: Landmark
    row: int
    anchor: str


def landmarks(units: Units, view: Json) -> list[Landmark]:
    return sorted(_landmarks(units, view), key=lambda mark: mark.at_m)


def _landmarks(units: Units, view: Json) -> Iterator[Landmark]:
    for drive in view["drives"]:
        yield Landmark(view["profile"]["chainage_m"][0], drive["name"], "triangle-right")
    for pump in view["pumps"]:
        symbol = "triangle-right" if pump["role"] == "duty" else "triangle-right-open"
        yield Landmark(pump["at_m"], pump["name"] + " (standby)" * (pump["role"] == "standby"), symbol)
    for inflow in view["inflows"]:
        flow = inflow["flow_m3_s"]
        text, colour = ("unknown", style.UNKNOWN) if flow is None else (units.text(flow, "flow"), style.MUTED)
        yield Landmark(inflow["at_m"], f"Inflow {text}", "triangle-up", colour)
    for fitting in view["fittings"]:
        setting, symbol = (
            fitting_setting(units, fitting),
            "bowtie" if fitting["kind"] == "valve" else "hourglass",
        )
        lost = bool(fitting["tag"]) and setting is None
        text = f"{words(fitting['kind'])} {'unknown' if lost else setting or ''}".strip()
        yield Landmark(fitting["at_m"], text, symbol, style.UNKNOWN if lost else style.MUTED)
    for outlet in view["outlets"]:
        state, symbol, colour = {
            True: (": in use", "triangle-down", style.INK),
            False: ("", "triangle-down-open", style.MUTED),
            None: (": unknown", "triangle-down-open", style.UNKNOWN),
        }[outlet["in_use"]]
        yield Landmark(outlet["at_m"], outlet_name(outlet)[: _LONGEST_LABEL // 2] + state, symbol, colour)
    for gauge in view["gauges"]:
        at_m, name = gauge["at_m"], gauge["tag"]
        if gauge["shut_off"]:
            yield Landmark(at_m, name, "circle-open", reading="shut off")
        elif gauge["grade_m"] is None or gauge["pressure_pa"] is None:
            yield Landmark(at_m, f"{name} unknown", "x", style.UNKNOWN)
        else:
            reading = units.text(gauge["pressure_pa"], "pressure")
            yield Landmark(at_m, name, "circle", grade_m=gauge["grade_m"], reading=reading)


def place_labels(marks: list[Landmark], first_m: float, last_m: float) -> list[PlacedLabel]:
    """One label a place, each in the first row with room. If there is none, only the mark is drawn."""
    taken: list[list[tuple[float, float]]] = [[] for _ in range(MOST_ROWS)]
    placed = []
    for label in sorted(_by_place(marks), key=lambda mark: mark.colour == style.MUTED):
        at = _PLOT_PX * (label.at_m - first_m) / (last_m - first_m)
        width = _LETTER_PX * len(label.text) + _PADDING_PX
        anchor = "left" if at < width / 2 else "right" if at > _PLOT_PX - width / 2 else "center"
        left = at - width * {"left": 0.0, "center": 0.5, "right": 1.0}[anchor]
        for row, others in enumerate(taken):
            if all(left + width <= start or end <= left for start, end in others):
                others.append((left, left + width))
                placed.append(PlacedLabel(label, row, anchor))
                break
    return placed


def _by_place(marks: list[Landmark]) -> Iterator[Landmark]:
    for at_m, together in groupby(marks, lambda mark: mark.at_m):
        here = list(together)
        text, colours = ", ".join(mark.text for mark in here), {mark.colour for mark in here}
        colour = next(colour for colour in (style.UNKNOWN, style.INK, style.MUTED) if colour in colours)
        grade_m = max((mark.grade_m for mark in here if mark.grade_m is not None), default=None)
        text = text if len(text) <= _LONGEST_LABEL else text[:_LONGEST_LABEL] + "…"
        yield Landmark(at_m, text, "", colour, grade_m)


def draw(
    units: Units,
    marks: list[Landmark],
    labels: list[PlacedLabel],
    on_pipe: Callable[[float], float],
    row_height: Callable[[int], float],
) -> tuple[list[charts.Trace], list[Json]]:
    """Traces and annotations. The two functions give heights in the unit shown."""
    along, up = units.of("chainage"), units.of("length")

    def height(mark: Landmark) -> float:
        return on_pipe(mark.at_m) if mark.grade_m is None else up.from_si(mark.grade_m)

    leaders = charts.line(
        "",
        [x for label in labels for x in (*[along.from_si(label.mark.at_m)] * 2, None)],
        [
            y
            for label in labels
            for y in (max(height(label.mark), on_pipe(label.mark.at_m)), row_height(label.row), None)
        ],
        line={"color": "#858c93", "width": 0.7},
        hoverinfo="skip",
        showlegend=False,
    )
    symbols = {
        "type": "scatter",
        "mode": "markers",
        "x": [along.from_si(mark.at_m) for mark in marks],
        "y": [height(mark) for mark in marks],
        "marker": {
            "symbol": [m.symbol for m in marks],
            "color": [m.colour for m in marks],
            "size": [8 if m.reading else 11 for m in marks],
            "opacity": 1,
            "line": {"width": 0.5},
        },
        "hovertext": [chart_text(f"{mark.text} {mark.reading}".strip()) for mark in marks],
        "hoverinfo": "text",
        "cliponaxis": False,
        "showlegend": False,
    }
    annotations = [
        {
            "x": along.from_si(label.mark.at_m),
            "y": row_height(label.row),
            "text": chart_text(label.mark.text),
            "xanchor": label.anchor,
            "showarrow": False,
            "bgcolor": style.FIELD,
            "borderpad": 0,
            "font": {"color": label.mark.colour, "weight": 600 if label.mark.colour == style.INK else 400},
        }
        for label in labels
    ]
    return [leaders, symbols], annotations
