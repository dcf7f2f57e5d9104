"""A line's two trends: velocity against the critical band, and each segment's excess loss."""

from itertools import cycle

from dashboards.client.api import Api
from dashboards.display import charts, series, style
from dashboards.display.series import Window
from dashboards.display.units import Units

HEIGHT = 220


def _results(api: Api, line: str) -> list[str]:
    return [entry["name"] for entry in api.history("series", asset=line) if entry["kind"] == "result"]


def _chart(
    traces: list[charts.Trace], window: Window, y_axis: dict[str, object], height: int = HEIGHT
) -> charts.Figure:
    empty = all(value is None for trace in traces for value in trace["y"])
    remarks = [charts.unknown_label("No data in this window")] if empty else []
    return charts.figure(traces, window.axis(titled=False), [y_axis], height, annotations=remarks)


def velocity_chart(api: Api, units: Units, line: str, window: Window, height: int = HEIGHT) -> charts.Figure:
    parts = ("velocity", "critical_velocity", "critical_low", "critical_high", "alarm_velocity")
    found = series.fetch(api, units, [f"{line}.{part}_m_s" for part in parts], window, points=400)
    velocity, critical, low, high, alarm = (found[f"{line}.{part}_m_s"] for part in parts)
    tops = dict(zip(high.x, high.value, strict=True))
    traces = [
        charts.band("Band", low.x, low.value, [tops.get(at) for at in low.x], legendrank=3),
        charts.line("Critical", critical.x, critical.value, (style.MUTED, "dot"), legendrank=2),
        charts.line("Alarm below", alarm.x, alarm.value, (style.MUTED, "dash"), legendrank=4),
        charts.band(
            "", velocity.x, velocity.low, velocity.high, charts.tint(style.INK, 0.15), showlegend=False
        ),
        charts.line("Velocity", velocity.x, velocity.value, legendrank=1),
    ]
    return _chart(
        traces,
        window,
        charts.axis(f"Velocity, {velocity.unit.label}", rangemode="tozero", hoverformat=".2f"),
        height,
    )


def excess_chart(api: Api, units: Units, line: str, window: Window) -> charts.Figure:
    names = [name for name in _results(api, line) if name.removeprefix(line).endswith(".excess_loss")]
    found = series.fetch(api, units, names, window, points=400).values()
    traces = [
        charts.line(
            trend.name.removeprefix(line).removesuffix("excess loss").strip().capitalize() or "Line",
            trend.x,
            trend.value,
            pen,
        )
        for trend, pen in zip(found, cycle(style.PENS))
    ]
    calm = {"include": [-10, 20]}  # so that noise is not blown up into a trend
    return _chart(traces, window, charts.axis("Excess loss, %", autorangeoptions=calm, hoverformat=".1f"))
