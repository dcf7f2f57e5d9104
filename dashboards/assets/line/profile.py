"""The line from the side: terrain, grade lines, and the density and temperature travelling along it."""

from collections.abc import Sequence

from dashboards.assets.line import landmarks
from dashboards.client.api import Json
from dashboards.display import charts, style
from dashboards.display.markup import words
from dashboards.display.units import Units

LEAST_DENSITY_SPAN_KG_M3 = 100.0  # so that noise is not blown up into a slug
LEAST_TEMPERATURE_SPAN_K = 6.0
_MAIN_SHARE = 4.2  # the terrain's height over that of a strip under it
_MARGINS_PX = 70  # the legend, and the distance axis
_PIPE_PENS = {
    "shut_off": ("Shut off", "#fff", "solid"),
    "filling": ("Filling", "#fff", "dot"),
    "drained": ("May have drained", "#fff", "dash"),
    "unknown": ("Not known to be in use", style.UNKNOWN, "dot"),
}


def profile_chart(units: Units, view: Json, alarms: Sequence[Json], height: int = 430) -> charts.Figure:
    """`alarms` are the line's active ones, worst first; those with a place are marked."""
    profile, along, up = view["profile"], units.of("chainage"), units.of("length")
    x = charts.shown(profile["chainage_m"], along)
    elevation = charts.shown(profile["elevation_m"], up)
    expected, measured = (charts.shown(profile[f"{kind}_grade_m"], up) for kind in ("expected", "measured"))
    gauged = charts.shown((gauge["grade_m"] for gauge in view["gauges"]), up)
    heights = [value for value in (*elevation, *expected, *measured, *gauged) if value is not None]
    spread = max(max(heights) - min(heights), up.from_si(5.0))
    ground, sky = min(heights) - 0.1 * spread, max(heights) + 0.1 * spread
    faults = _faults(units, alarms, (profile["chainage_m"][0] + profile["chainage_m"][-1]) / 2)
    marks = landmarks.landmarks(units, view)
    labels = landmarks.place_labels(marks, profile["chainage_m"][0], profile["chainage_m"][-1])
    rows = max((label.row + 1 for label in labels), default=0)
    shares = [_MAIN_SHARE, 1, 1][: 2 + any(value is not None for value in profile["temperature_k"])]
    share_px = (height - _MARGINS_PX) / sum(shares)
    row_size = (sky - ground) * landmarks.ROW_PX / (_MAIN_SHARE * share_px)
    rows_above = min(len(faults), landmarks.MOST_ROWS)  # alarms are named over the grade lines
    floor, ceiling = ground - rows * row_size, sky + rows_above * row_size
    rows += rows_above
    shares[0] = _MAIN_SHARE + rows * landmarks.ROW_PX / share_px
    symbols, annotations = landmarks.draw(
        units,
        marks,
        labels,
        lambda at_m: up.from_si(_on_pipe(view, at_m)),
        lambda row: ground - (row + 0.4) * row_size,
    )
    traces = [
        charts.band("Ground", x, [floor] * len(x), elevation, "#cfd2d5", showlegend=False),
        charts.line("Pipe", x, elevation, line={"color": "#858c93", "width": 3}),
        *_out_of_use(view, x, elevation),
        charts.line("Expected grade line", x, expected, (style.MUTED, "dash")),
        charts.line(f"Measured grade line, {up.label} of water", x, measured),
        *symbols,
    ]
    y_axes = [charts.axis(f"Height, {up.label}", range=[floor, ceiling], hoverformat=".1f")]
    strips = (
        ("Density", "density", profile["density_kg_m3"], LEAST_DENSITY_SPAN_KG_M3),
        ("Temperature", "temperature", profile["temperature_k"], LEAST_TEMPERATURE_SPAN_K),
    )
    unknowns = []
    for name, dimension, values, least_span in strips:
        known, unit = [value for value in values if value is not None], units.of(dimension)
        if not known and dimension == "temperature":
            continue
        middle = (min(known) + max(known)) / 2 if known else 1000.0
        reach = max(0.65 * (max(known) - min(known)) if known else 0, least_span / 2)
        limits = charts.shown([middle - reach, middle + reach], unit)
        short = "Temp." if dimension == "temperature" else name
        y_axes.append(charts.axis(f"{short}, {unit.label}", range=limits, nticks=3, hoverformat=".4~g"))
        plot = f"y{len(y_axes)}"
        traces.append(
            charts.line(
                name,
                x,
                charts.shown(values, unit),
                yaxis=plot,
                showlegend=False,
            )
        )
        if not known:
            unknowns.append(charts.unknown_label("Density unknown", plot))
    if all(value is None for value in (*expected, *measured)):
        unknowns.append(charts.unknown_label("Grade line unknown", "y"))
    margin = 0.02 * along.from_si(profile["chainage_m"][-1] - profile["chainage_m"][0])
    ends = [
        along.from_si(profile["chainage_m"][0]) - margin,
        along.from_si(profile["chainage_m"][-1]) + margin,
    ]
    return charts.figure(
        traces,
        charts.axis(f"Distance along the line, {along.label}", range=ends, hoverformat=".0f"),
        y_axes,
        height + rows * landmarks.ROW_PX,
        shares=shares,
        shapes=faults,
        annotations=[*unknowns, *annotations],
    )


def _on_pipe(view: Json, at_m: float) -> float:
    points = zip(view["profile"]["chainage_m"], view["profile"]["elevation_m"], strict=True)
    return float(min(points, key=lambda point: abs(point[0] - at_m))[1])


def _out_of_use(
    view: Json, x: Sequence[float | None], elevation: Sequence[float | None]
) -> list[charts.Trace]:
    """Drawn over the pipe, which then looks hollow or broken."""
    traces = []
    for pipe, (name, colour, dash) in _PIPE_PENS.items():
        spans = [(s["from_m"], s["to_m"]) for s in view["stretches"] if s["pipe"] == pipe]
        within = [any(a <= at <= b for a, b in spans) for at in view["profile"]["chainage_m"]]
        if spans:
            heights = [height if here else None for height, here in zip(elevation, within, strict=True)]
            traces.append(charts.line(name, x, heights, line={"color": colour, "width": 3, "dash": dash}))
    return traces


def _faults(units: Units, alarms: Sequence[Json], middle_m: float) -> list[Json]:
    """One mark for each place, in the colour of its worst alarm.

    The worst few are named, each in its own row.
    """
    places: dict[tuple[float, float], list[Json]] = {}
    for alarm in alarms:
        if alarm.get("from_m") is not None:
            end = alarm["from_m"] if alarm.get("to_m") is None else alarm["to_m"]
            places.setdefault((alarm["from_m"], end), []).append(alarm)
    along = units.of("chainage")
    return [
        charts.stretch(
            along.from_si(start),
            along.from_si(end),
            style.PRIORITY[here[0]["priority"]],
            ", ".join(f"{words(alarm['kind'])} ({alarm['priority']})" for alarm in here)
            * (index < landmarks.MOST_ROWS),
            text_line=index,
            anchor="left" if start + end <= 2 * middle_m else "right",
        )
        for index, ((start, end), here) in enumerate(places.items())
    ]
