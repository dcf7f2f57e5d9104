"""The line as it is being described: its profile, with what stands on it."""

from bisect import bisect_right
from collections import defaultdict

from dashboards.client.api import Json
from dashboards.display import charts, style
from dashboards.display.markup import chart_text, words
from dashboards.display.units import Units

_SYMBOLS = {"flow": "circle", "velocity": "circle", "pressure": "triangle-down", "density": "square"}
_SYMBOLS |= {
    "temperature": "diamond",
    "pump": "circle-x-open",
    "inflow": "arrow-down-open",
    "outlet": "bowtie-open",
}
_HEIGHT, _STEP = 330, 0.085  # pixels; and the share of the plot by which a mark stands over the one before
_NEAR = 0.09  # of the line: marks so close would overprint
_UNTIL_GIVEN_M = 1000.0  # of the axis, while the line has no length
_FLATTEST_M = 10.0  # of the axis, so that a level line does not fill it


def sketch_figure(units: Units, sketch: Json) -> charts.Figure:
    along, up, points = units.of("chainage"), units.of("length"), sketch["profile_m"]
    marks = sorted(
        (mark for mark in sketch["marks"] if mark["at_m"] is not None), key=lambda mark: mark["at_m"]
    )
    places = [at for at, _ in points] + [mark["at_m"] for mark in marks] or [0.0]
    places += [places[0] + _UNTIL_GIVEN_M] * (max(places) == min(places))
    length = max(places) - min(places)
    levels, reached = [], defaultdict[int, float](lambda: -float("inf"))
    for mark in marks:
        levels.append(
            level := next(n for n in range(len(marks)) if mark["at_m"] - reached[n] > _NEAR * length)
        )
        reached[level] = mark["at_m"]
    heights = [z for _, z in points] or [0.0]
    rise = max(max(heights) - min(heights), _FLATTEST_M)
    span = rise / max(0.85 - _STEP * (max(levels, default=0) + 1), 0.2)
    traces = [
        charts.line(
            "Pipe", charts.shown((x for x, _ in points), along), charts.shown((z for _, z in points), up)
        )
    ]
    for mark, level in zip(marks, levels, strict=True):
        ground = _elevation(points, mark["at_m"])
        x, y = (
            charts.shown([mark["at_m"]] * 2, along),
            charts.shown([ground, ground + span * _STEP * (level + 1)], up),
        )
        is_off = bool(points) and not points[0][0] <= mark["at_m"] <= points[-1][0]
        colour = style.UNKNOWN if is_off else style.INK
        traces.append(
            charts.line(
                f"{words(mark['kind'])} {mark['name']}",
                x,
                y,
                mode="lines+markers+text",
                line={"color": style.RULE, "width": 1},
                marker={
                    "symbol": _SYMBOLS.get(mark["kind"], "x"),
                    "size": [0, 10],
                    "color": colour,
                    "opacity": 1,
                },
                text=["", chart_text(mark["name"][:16] + " is off the line" * is_off)],
                textposition="middle left" if mark["at_m"] > max(places) - _NEAR * length else "middle right",
                textfont={"color": colour},
                hoverinfo="name+x",
            )
        )
    x_ends = charts.shown([min(places) - 0.03 * length, max(places) + 0.03 * length], along)
    y_ends = charts.shown([min(heights) - 0.08 * span, min(heights) + 0.92 * span], up)
    return charts.figure(
        traces,
        charts.axis(f"Distance along the pipe, {along.label}", range=x_ends),
        [charts.axis(f"Elevation, {up.label}", range=y_ends)],
        _HEIGHT,
        showlegend=False,
        hovermode="closest",
        annotations=[] if points else [charts.unknown_label("Give the length or the profile")],
    )


def _elevation(points: list[list[float]], at_m: float) -> float:
    if not points:
        return 0.0
    after = min(max(bisect_right(points, at_m, key=lambda point: point[0]), 1), len(points) - 1)
    (x0, z0), (x1, z1) = points[after - 1], points[after]
    return z0 + (z1 - z0) * min(max((at_m - x0) / (x1 - x0 or 1.0), 0.0), 1.0)
