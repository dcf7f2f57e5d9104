"""Gradient against velocity, the line against its pumps, and surge along the line."""

from collections.abc import Iterable, Sequence

from dashboards.client.api import Json
from dashboards.display import charts, style
from dashboards.display.markup import chart_text
from dashboards.display.units import ShownUnit, Units

HEIGHT = 320
Point = tuple[float, float]


def _points(
    name: str, points: Sequence[Point], x: ShownUnit, y: ShownUnit, symbol: str
) -> list[charts.Trace]:
    trace = {
        "type": "scatter",
        "mode": "markers",
        "name": chart_text(name),
        "x": charts.shown((at for at, _ in points), x),
        "y": charts.shown((value for _, value in points), y),
        "marker": {"symbol": symbol, "size": 11, "color": style.INK, "line": {"width": 2}},
    }
    return [trace] if points else []


def _zone(start: float, end: float, unit: ShownUnit, text: str = "", text_line: int = 0) -> Json:
    zone = charts.stretch(unit.from_si(start), unit.from_si(end), style.MUTED, text, text_line)
    return zone | {"layer": "below", "line": {"color": style.MUTED, "width": 0 if end > start else 1}}


def pen(colour: str, width: float, dash: str = "solid") -> Json:
    return {"color": colour, "width": width, "dash": dash}


def _highest(values: Iterable[float | None]) -> float:
    return max((value for value in values if value is not None), default=0.0)


def _measured_now(answer: Json, view: Json | None) -> list[Point]:
    """Of the segments that lie wholly in the bore that the curves are for."""
    others = [s for s in answer["sections"] if s["bore_m"] != answer["bore_m"]]
    return [
        (segment["velocity_m_s"], segment["measured_gradient_pa_m"])
        for segment in (view["segments"] if view else [])
        if segment["velocity_m_s"]
        and segment["measured_gradient_pa_m"] is not None
        and not any(s["from_m"] < segment["to_m"] and segment["from_m"] < s["to_m"] for s in others)
    ]


def gradient_chart(units: Units, answer: Json, view: Json | None) -> charts.Figure:
    """`view` is the line's present state, if that is known and the line is as built."""
    curves, across, up = answer["curves"], units.of("velocity"), units.of("gradient")
    x, measured = charts.shown(curves["velocity_m_s"], across), _measured_now(answer, view)
    asked = answer["velocity_m_s"], curves["asked_pa_m"]
    traces = [
        charts.line(name, x, charts.shown(values, up), line=pen("#858c93", 1), showlegend=False)
        for name, values in curves["methods_pa_m"].items()
        if answer["carries"] != "water"
    ]
    traces += [
        charts.line("Twin", x, charts.shown(curves["twin_pa_m"], up), line=pen(style.INK, 2.6)),
        charts.line("Methods", [None], [None], line=pen("#858c93", 1), showlegend=bool(traces)),
        charts.line("Water", x, charts.shown(curves["water_pa_m"], up), style.PENS[1]),
        *_points("Asked", [asked], across, up, "circle-open"),
        *_points("Measured now", measured, across, up, "diamond"),
    ]
    shapes, top = [], curves["velocity_m_s"][-1]
    if answer["critical_velocity_m_s"]:
        name = {"settling": "Critical", "turbulent": "Transition", "laminar": "Least"}[answer["carries"]]
        shapes.append(_zone(answer["critical_low_m_s"], answer["critical_high_m_s"], across, name))
    if answer["greatest_flow_m3_s"]:
        greatest = answer["velocity_m_s"] * answer["greatest_flow_m3_s"] / answer["flow_m3_s"]
        shapes.append(_zone(greatest, max(top, greatest), across, "Too fast"))
    if view and view["velocity_m_s"] is not None:
        shapes.append(_zone(view["velocity_m_s"], view["velocity_m_s"], across, "Now", 1))
        top = max(top, 1.05 * view["velocity_m_s"])
    ceiling = 1.15 * _highest([*curves["twin_pa_m"], asked[1], *(value for _, value in measured)])
    return charts.figure(
        traces,
        charts.axis(f"Velocity, {across.label}", range=[0, across.from_si(top)], hoverformat=".2f"),
        [charts.axis(f"Friction, {up.label}", range=[0, up.from_si(ceiling)], hoverformat=".3~r")],
        HEIGHT + 90,  # the other two have figures beneath
        shapes=shapes,
    )


def head_chart(units: Units, answer: Json, view: Json | None) -> charts.Figure:
    duty, across, up = answer["duty"], units.of("flow"), units.of("length")
    curves = duty["curves"]
    x = charts.shown(curves["flow_m3_s"], across)
    point = [] if duty["flow_m3_s"] is None else [(duty["flow_m3_s"], duty["head_m"])]
    traces = [
        charts.line("Line", x, charts.shown(curves["system_m"], up), line=pen(style.INK, 2.6)),
        *_points("Asked", [(answer["flow_m3_s"], duty["needed_head_m"])], across, up, "circle-open"),
        *_points("Duty point", point, across, up, "square"),
    ]
    if _highest(curves["pumps_m"]):
        pumps = charts.line(
            "Pumps", x, charts.shown(curves["pumps_m"], up), line=pen(style.PENS[1][0], 2, "dash")
        )
        traces.insert(1, pumps)
    shapes = (
        [_zone(0, duty["unstable_below_m3_s"], across, "Unstable")] if duty["unstable_below_m3_s"] else []
    )
    if view and view["flow_m3_s"] is not None:
        shapes.append(_zone(view["flow_m3_s"], view["flow_m3_s"], across, "Now", 1))
    heads = [
        head
        for head in (0, duty["needed_head_m"], *curves["system_m"], *curves["pumps_m"])
        if head is not None
    ]
    span = charts.shown(
        [min(heads), max(heads) + 0.2 * (max(heads) - min(heads))], up
    )  # with room for labels
    return charts.figure(
        traces,
        charts.axis(f"Flow, {across.label}", rangemode="tozero", hoverformat=".4~r"),
        [charts.axis(f"Head, {up.label} of slurry", range=span, hoverformat=".1f")],
        HEIGHT,
        shapes=shapes,
    )


def surge_chart(units: Units, answer: Json) -> charts.Figure:
    surge, across, up = answer["surge"], units.of("chainage"), units.of("pressure")
    x, closure, trip = charts.shown(surge["chainage_m"], across), surge["closure"], surge["trip"]
    series = (
        ("Allowable", surge["allowable_along_pa"], pen(style.MUTED, 4)),
        ("Closure", closure["highest_along_pa"], pen(style.INK, 1.8, "dash")),
        ("Trip", trip["highest_along_pa"], pen(style.PENS[1][0], 1.8, "dot")),
        ("Running", surge["running_along_pa"], pen(style.INK, 1.6)),
        (
            "Lowest",
            map(min, closure["lowest_along_pa"], trip["lowest_along_pa"]),
            pen("#858c93", 1.4, "dashdot"),
        ),
    )
    known = any(value is not None for value in surge["allowable_along_pa"])
    return charts.figure(
        [charts.line(name, x, charts.shown(values, up), line=pen) for name, values, pen in series],
        charts.axis(f"Distance along the line, {across.label}", hoverformat=".0f"),
        [charts.axis(f"Pressure, {up.label}", rangemode="tozero", hoverformat=".0f")],
        HEIGHT,
        annotations=[] if known else [charts.unknown_label("Allowable pressure unknown")],
    )
