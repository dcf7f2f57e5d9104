"""The question: kept in SI for each line, and shown in the chosen units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import streamlit as st

from dashboards.assets.panels import name_order
from dashboards.client.api import Json
from dashboards.client.session import current
from dashboards.display import widgets
from dashboards.display.units import ShownUnit

_SECONDS = ShownUnit("s")
_AS_BUILT = "As built"


@dataclass
class Draft:
    """What is asked of one line. Streamlit keeps a field's content until `revision` gives it a new key."""

    line: str
    start: Json
    asked: Json = field(default_factory=dict)
    revision: int = 0
    _reported: Json = field(default_factory=dict)

    def key(self, name: str) -> str:
        return f"what-if-{name}-{self.revision}-{self.line}"

    def on_change(self, key: str, drawn: object, keep: Callable[[], None]) -> Callable[[], None]:
        """A browser that lags still reports the fields that a revision has replaced. Streamlit has forgotten
        their contents by then, and so calls each a change. Only a real one is kept."""
        self._reported[key] = st.session_state.get(key, drawn)

        def if_changed() -> None:
            if (content := st.session_state.get(key)) != self._reported[key]:
                self._reported[key] = content
                keep()

        return if_changed

    @property
    def question(self) -> Json:
        given = {name: value for name, value in self.asked.items() if value is not None}
        density = self.start["now"].get("density_kg_m3")
        as_now = density is not None and given.get("density_kg_m3") == density and "material" not in given
        return {"line": self.line, **given} | ({"present_contents": True} if as_now else {})

    @property
    def is_same_line(self) -> bool:
        """Whether the line's own readings can be held against the answer."""
        return not self.question.keys() & {"material", "bore_m", "pipe", "lining"}


def _draft(line: str, afresh: bool = False) -> Draft:
    drafts: dict[str, Draft] = st.session_state.setdefault("what-if-drafts", {})
    if afresh or line not in drafts:
        start = current().api.get("what-if/start", line=line)
        drafts[line] = Draft(
            line, start, dict(start["now"]), drafts[line].revision + 1 if line in drafts else 0
        )
    return drafts[line]


def _number(draft: Draft, name: str, label: str, unit: ShownUnit, if_empty: str) -> None:
    """A text field, as a number field's buttons leave no room for its digits."""
    key, value = draft.key(f"{name}-{unit.label}"), draft.asked.get(name)

    def keep() -> None:
        typed = st.session_state[key].strip()
        try:
            draft.asked[name] = unit.to_si(float(typed)) if typed else None
        except ValueError:
            draft.asked[name] = typed  # the service refuses it, so no answer stands beside it

    if isinstance(value, float | int):
        value = f"{round(unit.from_si(value), unit.decimals + 1) + 0.0:g}"
    on_change = draft.on_change(key, value or "", keep)
    st.text_input(
        f"{label}, {unit.label}", value or "", key=key, on_change=on_change, placeholder=if_empty, width=104
    )


def _choice(draft: Draft, name: str, options: Mapping[str, str]) -> None:
    key, own = draft.key(name), draft.start[name]
    labels = {"": f"{own or 'water'} (as built)"} | {k: label for k, label in options.items() if k != own}

    def keep() -> None:
        draft.asked[name] = st.session_state[key] or None
        if name == "material":  # the old density may be impossible with these solids
            draft.asked["density_kg_m3"] = (
                None if draft.asked[name] else draft.start["now"].get("density_kg_m3")
            )
            draft.revision += 1

    names = list(labels)
    index = names.index(draft.asked.get(name) or "")
    on_change = draft.on_change(key, names[index], keep)
    st.selectbox(name.title(), names, index, labels.__getitem__, key=key, on_change=on_change, width=160)


def _size(draft: Draft, sizes: Json) -> None:
    asked = {name: draft.asked.get(name) for name in ("bore_m", "wall_m")}
    choices = {_AS_BUILT: dict.fromkeys(asked), **sizes}
    index = next((index for index, size in enumerate(choices.values()) if size == asked), None)
    key = draft.key(f"size-{index}")

    def keep() -> None:
        draft.asked |= choices[st.session_state[key] or _AS_BUILT]
        draft.revision += 1

    on_change = draft.on_change(key, None if index is None else list(choices)[index], keep)
    st.selectbox("Size", list(choices), index, placeholder="Other", key=key, on_change=on_change, width=140)


def _surge_fields(draft: Draft) -> None:
    _number(draft, "stroke_time_s", "Valve stroke", _SECONDS, "30")
    _number(draft, "start_time_s", "Pump start", _SECONDS, "10")
    _number(draft, "history_at_m", "History at", current().units.of("chainage"), "worst place")


def ask(lines: list[str]) -> Draft:
    units, lines = current().units, sorted(lines, key=name_order)
    if "catalogue" not in st.session_state:
        st.session_state["catalogue"] = current().api.get("catalogue")
    built_in, last = st.session_state["catalogue"], st.session_state.get("last-asset")
    with widgets.card("question"), st.container(horizontal=True, vertical_alignment="bottom"):
        if st.session_state.get("what-if-line") not in lines:
            st.session_state["what-if-line"] = last if last in lines else lines[0]
        line = st.session_state["last-asset"] = st.selectbox("Line", lines, key="what-if-line", width=180)
        draft = _draft(line, afresh=st.button("Start from now"))
        start = draft.start
        _number(draft, "flow_m3_s", "Flow", units.of("flow"), "suitable")
        _number(draft, "density_kg_m3", "Density", units.of("density"), "usual")
        _number(draft, "temperature_k", "Temperature", units.of("temperature"), "usual")
        _number(draft, "speed_ratio", "Pump speed", units.of("fraction"), "100")
        _number(draft, "suction_pa", "Suction", units.of("pressure"), "0")
        _number(draft, "stop_time_s", "Flow stops in", _SECONDS, "at once")
        with st.container(horizontal=True, vertical_alignment="bottom", width="content"):
            typical = {
                name: f"{name} (typical)" for name in built_in["solids"] if name not in start["materials"]
            }
            _choice(draft, "material", {name: name for name in start["materials"]} | typical)
            _choice(draft, "pipe", {name: name for name in built_in["pipes"]})
            _choice(draft, "lining", {name: name for name in ("none", *built_in["linings"])})
            _size(draft, built_in["sizes"])
            _number(draft, "bore_m", "Bore", units.of("bore"), units.digits(start["bore_m"], "bore"))
            wall = units.digits(start["wall_m"], "wall") if start["wall_m"] else "unknown"
            _number(draft, "wall_m", "Wall", units.of("wall"), wall)
            _number(draft, "wall_loss_m", "Wall lost", units.of("wall"), "0")
        _surge_fields(draft)
    return draft
