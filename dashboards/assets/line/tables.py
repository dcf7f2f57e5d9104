"""What the diagnosis says of a line: its segments, pumps, leak check, freezing times and wall."""

from collections.abc import Sequence

from markupsafe import Markup

from dashboards.assets import panels as asset_parts
from dashboards.assets.line.setting import PIPE_WORDS, pump_duty
from dashboards.client.api import Json
from dashboards.display.figures import absent, badge, bar, estimate, figure, unknown
from dashboards.display.markup import Content, card, facts, join, note, number, row, table, tag, words
from dashboards.display.units import HOUR, Units

STEADY_PER_S = 0.005 / HOUR  # a trend of excess loss below this reads as steady
NOISE_SHARE = 0.25  # of its limit: the slope of an excess loss smaller than this is that of noise
SEGMENT_FIGURES = 10  # columns, between a segment's place and its alarms
NOTABLY_RISEN = 1.005  # a critical velocity that has risen by less shows as the same figure
WALL_KINDS = ("wear", "overpressure")


def check_of(view: Json, kind: str) -> Json:
    """A check that the view does not list has no instrument."""
    listed = (check for check in view["checks"] if check["kind"] == kind)
    return next(listed, {"status": "not_fitted", "reason": ""})


def _place(units: Units, index: int, segment: Json) -> Markup:
    span = units.span(segment["from_m"], segment["to_m"], "chainage")
    return tag("td.nowrap", tag("b.index", str(index)), " ", span)


def _alarms_in(segment: Json, alarms: Sequence[Json]) -> list[Json]:
    def overlaps(start: float, end: float | None) -> bool:
        if end is None or end == start:
            return bool(segment["from_m"] <= start <= segment["to_m"])
        return bool(start < segment["to_m"] and end > segment["from_m"])

    return [a for a in alarms if a.get("from_m") is not None and overlaps(a["from_m"], a.get("to_m"))]


def _marks(alarms: Sequence[Json]) -> Markup:
    return join(tag("div", badge(alarm["priority"], words(alarm["kind"]))) for alarm in alarms)


def _missing(view: Json, fitted: bool, kind: str = "blockage") -> Markup:
    """Why a figure that needs flow is not there."""
    if not fitted:
        return absent("not measured")
    settling = check_of(view, kind).get("idle")
    return absent("stopped") if view["state"] == "stopped" else absent("settling") if settling else unknown()


def segments_card(units: Units, view: Json, alarms: Sequence[Json]) -> Markup:
    gauged = len(view["gauges"]) > 1

    def cell(value: float | None, dimension: str, fitted: bool = True, signed: bool = False) -> Markup:
        return number(
            _missing(view, fitted) if value is None else figure(units, value, dimension, signed=signed)
        )

    rows = []
    for index, segment in enumerate(view["segments"], 1):
        here = [alarm for alarm in _alarms_in(segment, alarms) if alarm["kind"] not in WALL_KINDS]
        if (pipe := segment["pipe"]) != "full":
            rows.append(_unjudged(units, index, segment, pipe, here))
            continue
        excess, bore, bed = segment["excess_loss"], segment["equivalent_bore_m"], segment["bed_depth_m"]
        gauge = {"value": excess, "expected": 0.0, "high_limit": segment["excess_limit"]}
        blank = absent() if excess is not None else _missing(view, gauged)
        rows.append(
            row(
                _place(units, index, segment),
                number(figure(units, segment["velocity_m_s"], "velocity")),
                number(critical_velocity(units, segment["critical_velocity_m_s"])),
                cell(segment["measured_gradient_pa_m"], "gradient", gauged),
                cell(segment["expected_gradient_pa_m"], "gradient"),
                cell(excess, "fraction", gauged, signed=True),
                None if excess is None else bar(gauge, priority=here[0]["priority"] if here else None),
                _trend(units, segment),
                cell(segment["ore_friction"], "fraction", gauged, signed=True),
                number(blank if bore is None else figure(units, bore, "bore")),
                number(figure(units, bed, "bore") if bed else blank),
                _marks(here),
                classes=f"marked.{here[0]['priority']}" if here else "",
            )
        )
    headings = ["Segment", ">Velocity", ">Critical", ">Friction", ">Expected", ">Excess loss", "", "Trend"]
    aside = "Excess loss is smoothed" + ", and leaves out what all segments share" * (len(rows) > 1)
    return card(
        "Segments",
        table([*headings, ">Ore friction", ">Bore left", ">Bed depth", ""], rows, "segments"),
        aside=aside,
    )


def _unjudged(units: Units, index: int, segment: Json, pipe: str, alarms: Sequence[Json]) -> Markup:
    """The row of a segment that is not full and in the flow. While it fills, its velocity still counts."""
    word = tag("span.chip", PIPE_WORDS[pipe]) if pipe in PIPE_WORDS else unknown("not known to be in use")
    cells = [tag("td", word, colspan=SEGMENT_FIGURES)]
    if pipe in ("filling", "drained"):
        cells = [
            number(figure(units, segment["velocity_m_s"], "velocity")),
            number(critical_velocity(units, segment["critical_velocity_m_s"])),
            tag("td", word, colspan=SEGMENT_FIGURES - 2),
        ]
    marked = f"marked.{alarms[0]['priority']}" if alarms else ""
    return row(_place(units, index, segment), *cells, _marks(alarms), classes=marked)


def critical_velocity(units: Units, value: float | None, quality: str = "good") -> Markup:
    return absent("none: water") if value == 0 else figure(units, value, "velocity", quality)


def _trend(units: Units, segment: Json) -> Markup:
    per_s, excess, limit = (segment[key] for key in ("excess_trend_per_s", "excess_loss", "excess_limit"))
    if per_s is None or excess is None or abs(excess) < NOISE_SHARE * (limit or 0):
        return absent()
    if abs(per_s) < STEADY_PER_S:
        return absent("steady")
    return tag(
        "span.nowrap", "↗ " if per_s > 0 else "↘ ", units.text(per_s * HOUR, "fraction", signed=True), "/h"
    )


def pumps_card(units: Units, view: Json) -> Markup | None:
    def cell(pump: Json, key: str, dimension: str, against: str = "", word: str = "") -> Markup:
        value, other = pump[key], pump.get(against)
        beneath = None if other is None else tag("small.band", f"{word} {units.digits(other, dimension)}")
        check = check_of(view, "cavitation" if key.startswith("npsh") else "pump_wear")
        if pump["role"] in ("standby", "stopped") and not value:
            return number(absent())
        if value is None:
            lost = check["status"] == "lost" or view["state"] == "unknown"
            return number(unknown() if lost else absent("no figure"), beneath)
        if key == "power_w" and pump["power_from"] != "meter":
            basis = "estimated from current" if pump["power_from"] == "current" else "estimated"
            return number(figure(units, value, dimension, "uncertain"), tag("small.band", basis))
        return number(figure(units, value, dimension), beneath)

    def speed(pump: Json) -> Markup:
        if pump["speed_dimension"]:
            return number(figure(units, pump["speed"], pump["speed_dimension"]))
        return cell(pump, "speed_rev_s", "rotation")

    rows = [
        row(
            join(tag("b", pump["name"]), " ", tag("span.muted", "at ", units.text(pump["at_m"], "chainage"))),
            _duty(view, pump),
            speed(pump),
            cell(pump, "head_m", "length", "expected_head_m", "curve"),
            cell(pump, "head_loss", "fraction"),
            cell(pump, "efficiency", "fraction", "expected_efficiency", "curve"),
            cell(pump, "efficiency_loss", "fraction"),
            cell(pump, "power_w", "power"),
            cell(pump, "flow_of_best_efficiency", "fraction"),
            cell(pump, "npsh_available_m", "length", "npsh_required_m", "needs"),
        )
        for pump in view["pumps"]
    ]
    headings = ["Pump", "Duty", ">Speed", ">Head", ">Head lost", ">Efficiency", ">Efficiency lost", ">Power"]
    return card("Pumps", table([*headings, ">Flow of best", ">NPSH"], rows, "pumps")) if rows else None


def _duty(view: Json, pump: Json) -> Markup:
    word, details = pump_duty(view, pump)
    return join(word, tag("small.band", join(", ").join(details)) if details else None)


def _of(units: Units, view: Json, field: str, dimension: str, signed: bool = False) -> Markup:
    return figure(units, view[field], dimension, view["quality"].get(field, "good"), signed)


def readings_card(units: Units, view: Json, alarms: Sequence[Json]) -> Markup:
    low, high = view["critical_low_m_s"], view["critical_high_m_s"]
    banded = low is not None and bool(high)
    critical = critical_velocity(
        units, view["critical_velocity_m_s"], view["quality"].get("critical_velocity_m_s", "good")
    )
    details = {
        "Critical velocity": (
            critical,
            tag("span.muted", f", band {units.span(low, high, 'velocity')}") if banded else None,
        ),
        "Risen with coarser ore or a bed": tag("b", "by ", units.text(risen - 1, "share"))
        if (risen := view["critical_risen"] or 1.0) > NOTABLY_RISEN
        else None,
        "Least safe flow": None
        if view["critical_velocity_m_s"] == 0
        else _of(units, view, "least_safe_flow_m3_s", "least flow"),
    }
    bands = {f"{view['name']}.velocity_m_s": (low, high)} if banded else {}
    basis = note(tag("small", words(view["critical_basis"])))
    return asset_parts.readings_card(
        units, view["indicators"], alarms, bands, tag("div.under", facts(details), basis)
    )


def freezing_card(units: Units, view: Json) -> Markup:
    check = check_of(view, "freezing")
    body: Content
    if view["freezing_risk"] is None and check["status"] == "not_fitted":
        body = note("Not watched. ", words(units.words(check, "reason")))
    elif view["freezing_risk"] is False:
        body = facts({"Safe stop time": absent("too warm to freeze")})
    elif view["state"] == "stopped":
        body = facts(
            {
                "Time to freezing point": _of(units, view, "time_to_freezing_s", "duration"),
                "Time to ice closure": _of(units, view, "time_to_ice_closure_s", "duration"),
            }
        )
    else:
        body = facts({"Safe stop time from now": _of(units, view, "safe_stop_s", "duration")})
    watched = view["freezing_risk"] is not None
    solids = watched and view["critical_velocity_m_s"] != 0
    return card(
        "Freezing",
        body,
        note(tag("small", "For frost only: solids can settle in any stop.")) if solids else None,
    )


def leak_card(units: Units, view: Json) -> Markup:
    check = check_of(view, "leak")
    if check["status"] == "not_fitted":
        return card("Leak", note("Not watched. ", words(units.words(check, "reason"))))

    def value(field: str, signed: bool = False) -> Markup:
        return (
            _missing(view, True, "leak") if view[field] is None else _of(units, view, field, "flow", signed)
        )

    balance = {
        "Flow in less flow out": value("flow_imbalance_m3_s", signed=True),
        "Smallest it can see": value("smallest_leak_m3_s"),
    }
    return card("Leak", facts(balance))


def wall_card(units: Units, view: Json, alarms: Sequence[Json]) -> Markup:
    def evidence(band: Json | None) -> Markup:
        return number(absent("no evidence") if band is None else estimate(units, band, "wall"))

    def result(band: Json | None, dimension: str) -> Markup:
        return number(unknown() if band is None else estimate(units, band, dimension))

    rows = []
    for index, segment in enumerate(view["segments"], 1):
        wear = segment["wear"]
        here = [alarm for alarm in _alarms_in(segment, alarms) if alarm["kind"] in WALL_KINDS]
        turn = wear["next_turn_s"]
        rows.append(
            row(
                _place(units, index, segment),
                evidence(wear["by_law_m"]),
                evidence(wear["by_gradient_m"]),
                evidence(wear["by_thickness_m"]),
                result(wear["invert_loss_m"], "wall"),
                result(wear["wall_left_m"], "wall"),
                number(figure(units, wear["least_wall_m"], "wall")),
                number(figure(units, wear["allowable_pressure_pa"], "pressure")),
                number(figure(units, wear["invert_rate_m_s"], "wear rate")),
                result(wear["remaining_life_s"], "duration"),
                number(
                    absent()
                    if turn is None
                    else figure(units, turn, "duration")
                    if turn > 0
                    else tag("b", "due")
                ),
                _marks(here),
                classes=f"marked.{here[0]['priority']}" if here else "",
            )
        )
    headings = [
        "Segment",
        ">Loss by wear law",
        ">By friction",
        ">By thickness",
        ">Loss combined",
        ">Wall left",
    ]
    headings += [">Wall needed", ">Allowable pressure", ">Wear rate", ">Life left", ">Next turn", ""]
    aside = "At the invert, since monitoring began. The wear law alone is good to a factor of three."
    return card("Wall", table(headings, rows, "wall"), aside=aside)
