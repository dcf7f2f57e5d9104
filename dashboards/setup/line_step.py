"""Step 3: the line's own figures, drawn as they are entered."""

from functools import partial

import streamlit as st

from dashboards.client.api import Json, Refused
from dashboards.client.session import BrowserTab
from dashboards.display import widgets
from dashboards.display.markup import heading, note
from dashboards.history.reading_fields import zones
from dashboards.setup import entries, fields
from dashboards.setup.fields import OPEN, DraftTable, setting
from dashboards.setup.sketch import sketch_figure
from dashboards.setup.tags_step import ROLES

_WATER, _OWN = "water", "own"
_ROUTE_KEYS = ("length", "profile_m", "profile_ft", "profile_file")
_MOST_TYPED_POINTS, _SURVEY_MB = 200, 8
_PUMP_TAGS = ("speed", "power", "current", "suction", "discharge")
_SURVEY_KEYS = (
    "distance_column",
    "distance_unit",
    "elevation_column",
    "elevation_unit",
    "sheet",
    "encoding",
    "decimal",
)


def show(session: BrowserTab, draft: Json, line: str | None) -> None:
    plant = DraftTable([], draft["document"])
    if line is None:
        _plant(plant, None)
        return
    left, right = st.container(key="split-line").columns(2)
    table = plant["lines"][line]
    with left:
        _pipe(plant, line, table, session.api.get("setup/choices"))
        _route(session, line, table)
        _places(table)
    with right:
        with widgets.card("sketch"):
            widgets.panel("sketch-title", heading(f"Line {line}, as described so far"))
            widgets.chart("sketch", sketch_figure(session.units, draft["sketches"][line]))
        _pumps(table, [*plant["tags"].keys, *draft["sheet_tags"]])
        _plant(plant, line)


def _pipe(plant: DraftTable, line: str, table: DraftTable, choices: Json) -> None:
    name = str(table.keys.get("material") or "")
    material = plant["materials"][name]

    def carries(solids: str) -> list[Json]:
        if solids == _WATER:
            unused = [setting(material.path, None)] * (material.keys == {"like": OPEN})
            return [*(table.set(key, None) for key in ("material", "density", "deposit_test")), *unused]
        own = name or (f"solids of {line}" if "solids" in plant["materials"].keys else "solids")
        keys: Json = {"like": solids}
        if solids == _OWN:
            keys = {key: material.keys.get(key, OPEN) for key in ("solids_density", "d50")} | {"like": None}
        return [table.set("material", own), *(setting(["materials", own, k], v) for k, v in keys.items())]

    like = material.keys.get("like", _OWN) if name else _WATER
    options = {each: each for each in choices["solids"]} | {_OWN: "Other solids", _WATER: "Water alone"}
    with widgets.card("pipe"):
        widgets.panel("pipe-title", heading("Pipe and slurry"), note("Give each figure with its unit."))
        with fields.row():
            table.text("Bore", "bore", "300 mm", needed=True, help="Inside any lining")
            fields.chosen("It carries", line, None if like == OPEN else like, options, carries, width=220)
            table.text(
                "Outlet pressure", "outlet_pressure", "0 kPa", help="If it is constant, as at an open end"
            )
        with st.expander("Wall, solids and deposit test", expanded=like == _OWN):
            with fields.row():
                table.text("Wall", "wall", "12 mm")
                table.text("Rating", "rating", "4 MPa")
                table.choice("Pipe", "pipe", choices["pipes"], "steel")
                table.choice("Lining", "lining", choices["linings"], "none")
                table.choice("Laying", "laying", ["buried", "indoors"], "above ground")
                table.text("Longest stop", "longest_stop", "12 h")
            if name:
                with fields.row():
                    material.text("Density of the grains", "solids_density", "2650 kg/m3")
                    material.text("Median grain, d50", "d50", "0.2 mm")
                    table.text("Usual slurry density", "density", "1400 kg/m3")
                with fields.row():
                    table["deposit_test"].text("A bed formed at", "velocity", "1.9 m/s")
                    table["deposit_test"].text("in slurry of", "density", "1400 kg/m3")


def _route(session: BrowserTab, line: str, table: DraftTable) -> None:
    feet = "profile_ft" in table.keys or (session.units.us and "profile_m" not in table.keys)
    key = "profile_ft" if feet else "profile_m"
    points = table.keys.get(key) or []

    def only(kept: str, value: object) -> list[Json]:
        edits = [table.set(other, None) for other in _ROUTE_KEYS if other != kept]
        return (
            [table.set(kept, value), *edits]
            if value
            else [*edits, table.set(kept, None), table.set("length", OPEN)]
        )

    def profile(text: str) -> list[Json]:
        pairs = [fields.numbers(row, f"Profile, row {n}") for n, row in enumerate(text.splitlines(), start=1)]
        if wrong := [n for n, pair in enumerate(pairs, start=1) if len(pair) not in (0, 2)]:
            raise Refused(422, f"Profile, row {wrong[0]}: give a distance and an elevation")
        return only(key, [pair for pair in pairs if pair])

    with widgets.card("route"):
        about = "A metre of height costs as much as tens of metres of pipe, so give a profile if you can."
        widgets.panel("route-title", heading("Route"), note(about))
        with st.container(horizontal=True):
            has_profile = bool(table.keys.keys() & _ROUTE_KEYS[1:])
            length = fields.written(table.keys.get("length"))
            hint = "by the profile" if has_profile else "like 2.5 km"
            fields.typed(
                "Length, if level",
                line,
                length,
                partial(only, "length"),
                width=150,
                placeholder=hint,
                disabled=has_profile,
            )
            is_typed = len(points) <= _MOST_TYPED_POINTS and all(isinstance(point, list) for point in points)
            shown = "\n".join(" ".join(map(str, point)) for point in points) if is_typed else ""
            hint = "like:\n0 100\n1200 108\n2500 104"
            if has_profile and not shown:
                hint = f"{len(points):,} points from a survey" if points else "From a spreadsheet"
            label = f"Or the profile, a distance and an elevation a row, in {'ft' if feet else 'm'}"
            fields.typed(label, (line, key), shown, profile, area=True, placeholder=hint, height=130)
        with st.expander("Or upload a survey"):
            _survey(session, line)


def _survey(session: BrowserTab, line: str) -> None:
    with st.form("survey"):
        file = st.file_uploader("Survey", max_upload_size=_SURVEY_MB, label_visibility="collapsed")
        widgets.panel("survey-note", note("CSV or xlsx. Fill in the rest only if it asks."))
        with fields.row():
            said = {
                key: st.text_input(key.replace("_", " "), width=130, max_chars=200) for key in _SURVEY_KEYS
            }
            skip = st.checkbox("skip no data")
        pressed = st.form_submit_button("Take its profile")
    if pressed and file:
        query = {key: text for key, text in said.items() if text}
        entries.send(
            lambda: session.api.upload("setup/survey", file.getvalue(), line=line, skip_no_data=skip, **query)
        )
        st.rerun()


def _places(table: DraftTable) -> None:
    with widgets.card("places"):
        widgets.panel("places-title", heading("Where things are"), note("As distances along the pipe."))
        with fields.row():
            for key, named_by in (("instruments", "tag"), ("inflows", "flow"), ("outlets", "open")):
                for entry in table.entries(key):
                    name = entry.keys.get(named_by) or entry.keys.get("name") or "an outlet"
                    what = entry.keys.get("measures") or key.removesuffix("s")
                    entry.text(f"{name} ({what}) at", "at", "1200 m", needed=True, width=160)
            for name in table["pumps"].keys:
                table["pumps"][name].text(f"{name} (pump) at", "at", "0 m", needed=True, width=160)


def _pumps(table: DraftTable, tags: list[str]) -> None:
    pumps = table["pumps"]
    with widgets.card("pumps"):
        widgets.panel(
            "pumps-title", heading("Pumps"), note("With the maker's curve, a pump's wear is watched too.")
        )
        for number, name in enumerate(pumps.keys):
            pump, of = pumps[name], f" of {name}"
            with st.expander(fields.plain_label(f"Pump {name}")):
                with fields.row():
                    pump.value(f"Stages{of}", "stages", width=110)
                    pump.text(f"Rated speed{of}", "rated_speed", "600 rpm")
                    pump.text(f"Rated frequency{of}", "rated_frequency", "50 Hz")
                    pump.text(f"Voltage{of}", "voltage", "3.3 kV")
                with fields.row():
                    for role in _PUMP_TAGS:
                        pump["tags"].choice(ROLES[role] + of, role, tags, width=170)
                flow = next((key for key in ("flow_ls", "flow_gpm") if key in pump.keys), "flow_m3h")
                head = "head_ft" if "head_ft" in pump.keys else "head_m"
                unit = {"flow_m3h": "m³/h", "flow_ls": "L/s", "flow_gpm": "gpm"}[flow]
                pump.numbers(f"Flows on the curve{of}, {unit}", flow, placeholder="like 0 400 800")
                pump.numbers(f"Heads{of}, {head.partition('_')[2]}", head)
                pump.numbers(f"Efficiencies{of}, %", "efficiency_percent")
                removal = partial(fields.edit, setting(pump.path, None))
                st.button("Remove the pump", f"remove-pump-{number}", on_click=removal)
        free = next(name for n in range(1, 1000) if (name := f"P{n}") not in pumps.keys)
        st.button("Add a pump", on_click=partial(fields.edit, setting([*pumps.path, free], {"at": OPEN})))


def _plant(plant: DraftTable, line: str | None) -> None:
    def rename(to: str) -> list[Json]:
        st.session_state["setup-line"] = to
        return [{"edit": "rename", "table": "lines", "name": line, "to": to}]

    def add(name: str) -> list[Json]:
        st.session_state["setup-line"] = name
        blank = {"bore": OPEN, "length": OPEN, "instruments": []}
        return [setting(["lines", name], blank)] * (bool(name) and name not in plant["lines"].keys)

    with widgets.card("plant"):
        widgets.panel("plant-title", heading("Names and time zone"))
        with fields.row():
            plant.text("Name of the plant", "name", width=200)
            plant.choice("Time zone of the plant", "timezone", zones(), "Not given", width=220)
            if line:
                fields.typed("Name of the line", line, line, rename, width=150, max_chars=200)
            fields.typed("Add a line, named", list(plant["lines"].keys), "", add, width=150, max_chars=200)
            if len(plant["lines"].keys) > 1:
                st.button(
                    "Remove this line",
                    on_click=partial(fields.edit, setting(["lines", str(line)], None)),
                )
