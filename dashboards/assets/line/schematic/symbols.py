"""How each thing on a line is drawn and worded. Symbols are those of a flow sheet, solid while in use."""

from dataclasses import dataclass

from markupsafe import Markup

from dashboards.assets.line.schematic.layout import LineItem
from dashboards.assets.line.setting import fitting_setting, outlet_name, pump_duty
from dashboards.client.api import Json
from dashboards.display.figures import absent, figure, unknown
from dashboards.display.markup import Content, link_to, tag, words
from dashboards.display.units import Units

# On a grid of 32 by 40, with the pipe's axis at a height of 26.
_OUTLINES = {
    "instrument": "M16 26V19M7 10a9 9 0 1 0 18 0a9 9 0 1 0-18 0",
    "pump": "M4 26a12 12 0 1 0 24 0a12 12 0 1 0-24 0",
    "drive": "M4 15h24v22H4Z",
    "inflow": "M16 3V12M10 12h12l-6 11Z",
    "valve": "M4 18v16L28 18v16ZM16 26V13M11 13h10",
    "choke": "M11 14h10l-5 9ZM11 38h10l-5-9Z",
    "outlet": "M16 26V14M9 14h14L16 2Z",
    "end": "M14 17v18l16-9Z",
}
_IMPELLER = "M11 19v14l13-7Z"


@dataclass(frozen=True)
class ItemFace:
    """Its name and reading stand over the symbol, and the detail under it."""

    name: str
    reading: Content
    look: str  # on, off, plain (nothing tells) or doubted (something should, and does not)
    detail: Content = None
    link: dict[str, str] | None = None


def symbol(item: LineItem) -> Markup:
    outline = _OUTLINES["end" if item.view.get("is_end") else item.kind]
    letter = item.view["measures"][0].upper() if item.kind == "instrument" else None
    return tag(
        "svg",
        tag("path.outline", d=outline),
        tag("path.impeller", d=_IMPELLER) if item.kind in ("pump", "drive") else None,
        tag("text", letter, x=16, y=14) if letter else None,
        viewBox="0 0 32 40",
        role="img",
        aria_label=f"{item.view['measures']} instrument" if letter else item.kind,
    )


def face(units: Units, line: Json, item: LineItem) -> ItemFace:
    faces = {"instrument": _instrument, "pump": _pump, "drive": _drive, "inflow": _inflow, "outlet": _outlet}
    return faces.get(item.kind, _fitting)(units, line, item.view)


def _look(in_use: bool | None, measured: bool = True) -> str:
    return ("doubted" if measured else "plain") if in_use is None else "on" if in_use else "off"


def _trend_of(tag_name: str | None) -> dict[str, str] | None:
    return link_to("trends", series=tag_name) if tag_name else None


def _instrument(units: Units, line: Json, instrument: Json) -> ItemFace:
    name, value, dimension = instrument["tag"], instrument["value"], instrument["dimension"]
    if instrument["suspect"]:
        reading = unknown() if value is None else unknown(units.text(value, dimension))
        return ItemFace(name, reading, "doubted", instrument["suspect"], _trend_of(name))
    reading = figure(units, value, dimension, instrument["quality"])
    return ItemFace(name, reading, "doubted" if value is None else "plain", link=_trend_of(name))


def _pump(units: Units, line: Json, pump: Json) -> ItemFace:
    role, (word, details) = pump["role"], pump_duty(line, pump)
    speed = pump["speed_dimension"] and role not in ("standby", "stopped")
    look = _look(role and role == "duty", measured=word == unknown())
    reading = figure(units, pump["speed"], pump["speed_dimension"]) if speed else None
    return ItemFace(pump["name"], word, look, [tag("div", part) for part in (reading, *details) if part])


def _drive(units: Units, line: Json, drive: Json) -> ItemFace:
    running, untold = drive["running"], unknown() if drive["tag"] else absent("not measured")
    return ItemFace(
        drive["name"],
        untold if running is None else "Running" if running else "Stopped",
        _look(running, bool(drive["tag"])),
        figure(units, drive["speed_rev_s"], "rotation") if running else None,
        link_to("line", name=drive["name"]),
    )


def _inflow(units: Units, line: Json, inflow: Json) -> ItemFace:
    flow = inflow["flow_m3_s"]
    look = _look(None if flow is None else flow > 0)
    return ItemFace(
        "Inflow", figure(units, flow, "flow"), look, inflow["tag"] or "assumed", _trend_of(inflow["tag"])
    )


def _fitting(units: Units, line: Json, fitting: Json) -> ItemFace:
    setting, name = fitting_setting(units, fitting), fitting["tag"]
    in_use = None if setting is None else bool(fitting["position"] or fitting["in_use"])
    reading = setting or (unknown() if name else absent("not measured"))
    return ItemFace(words(fitting["kind"]), reading, _look(in_use, bool(name)), name, _trend_of(name))


def _outlet(units: Units, line: Json, outlet: Json) -> ItemFace:
    if not line["outlets"]:
        return ItemFace(outlet_name(outlet), None, "plain")
    in_use, name = outlet["in_use"], outlet["tag"]
    reading = unknown() if in_use is None else tag("b", "in use") if in_use else absent("not in use")
    told = (name, " ", {True: "open", False: "shut", None: unknown()}[outlet["open"]]) if name else None
    return ItemFace(
        outlet_name(outlet), reading, _look(in_use), told or "stated" * outlet["stated"], _trend_of(name)
    )
