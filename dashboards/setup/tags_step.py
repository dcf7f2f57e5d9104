"""Step 2: which series or variable is which tag, in what unit, and what it measures."""

from functools import partial

import streamlit as st

from dashboards.client.api import Json
from dashboards.client.session import BrowserTab
from dashboards.display import widgets
from dashboards.display.markup import heading, note, tag
from dashboards.display.units import digits
from dashboards.setup import fields
from dashboards.setup.fields import DraftTable, setting

_MOST_ROWS = 40
_LEFT_OUT, _STORED = "left out", "stored"
ROLES = {
    "flow": "Flow in the line",
    "pressure": "Pressure on the line",
    "density": "Density",
    "temperature": "Slurry temperature",
    "inflow": "Flow of water that joins",
    "outlet": "Outlet is open",
    "speed": "Pump speed",
    "power": "Pump power",
    "current": "Pump current",
    "running": "Pump is running",
    "suction": "Pump suction",
    "discharge": "Pump discharge",
    "air_temperature": "Air temperature",
    "wind_speed": "Wind speed",
    "ground_temperature": "Ground temperature",
    _STORED: "Not of this line",
    _LEFT_OUT: "Left out",
}
_HIDDEN = {"label_visibility": "collapsed"}


def show(session: BrowserTab, draft: Json, line: str | None) -> None:
    tags, offers = DraftTable([], draft["document"])["tags"], draft["offers"]
    with widgets.card("tags"):
        about = (
            "Check each unit: psi, MPa and °F cannot be told from the values. A range lets clipping be seen."
        )
        widgets.panel("tags-title", heading("Match the tags"), note(about))
        names, unused = [*tags.keys, *draft["sheet_tags"]], [offer for offer in offers if not offer["tags"]]
        if len(names) + len(unused) > _MOST_ROWS:
            wanted = st.text_input("Find a tag or a series", width=250).casefold()
            names = [name for name in names if wanted in name.casefold()]
            unused = [offer for offer in unused if wanted in offer["label"].casefold()]
        left_out = max(len(names) - _MOST_ROWS, 0) + max(len(unused) - _MOST_ROWS, 0)
        roles = draft["roles"].get(line, {})
        if names or unused:
            titles = ("Tag, and what it reads", "It is", "Unit", "Range")
            widgets.panel("tags-head", tag("div.tag-head.note", (tag("span", title) for title in titles)))
        for number, name in enumerate(names[:_MOST_ROWS]):
            _tag(number, name, tags, draft, line, roles.get(name))
        for number, offer in enumerate(unused[:_MOST_ROWS]):
            _offer(number, offer, line)
        if left_out or not (names or unused):
            widgets.panel(
                "tags-rest", note(f"And {left_out:,} more; search for them." if left_out else "None yet.")
            )
    _details(session, tags, draft)


def _reads(offer: Json, with_label: bool = True) -> str:
    values = " to ".join(dict.fromkeys(digits(value) for value in offer["values"])) or "no value"
    return f"{offer['label']}: " * with_label + f"{values} {offer['stated_unit']}".strip()


def _role(line: str | None, name: str, role: str) -> list[Json]:
    given = None if role in (_STORED, _LEFT_OUT) else role
    edits = [{"edit": "role", "line": line, "tag": name, "role": given}] if line else []
    return edits + [setting(["tags", name], None)] * (role == _LEFT_OUT)


def _tag(number: int, name: str, tags: DraftTable, draft: Json, line: str | None, role: str | None) -> None:
    own, read = tags[name], [offer for offer in draft["offers"] if name in offer["tags"]]
    said = "; ".join(_reads(offer, offer["label"] != name) for offer in read)
    said = said or (f"from {own.keys['source']}" if "source" in own.keys else "")
    lacking = tag("span.unknown", "not in the export") if draft["exports"] and not said else None
    guessed = any(guess.startswith(f"{name} is a ") for guess in draft["guesses"])
    with st.container(key=f"tag-row-{number}", horizontal=True, vertical_alignment="center", wrap=False):
        st.html(
            tag(
                "div.panel",
                tag("b", name),
                " ",
                tag("span.muted.reads", said),
                lacking,
                " ",
                tag("span.chip", "unit guessed") if guessed else None,
            )
        )
        options = {key: text for key, text in ROLES.items() if key != _LEFT_OUT or name in tags.keys}
        fields.chosen(
            f"{name} is",
            (line, name),
            role or _STORED,
            options,
            partial(_role, line, name),
            width=200,
            **_HIDDEN,
        )
        if name in tags.keys:
            own.text(f"Unit of {name}", "unit", needed=True, width=130, **_HIDDEN)
            own.numbers(f"Range of {name}", "range", placeholder="low high", width=110, **_HIDDEN)
        else:
            st.html(tag("div.note", f"{draft['sheet_tags'][name]}, from a spreadsheet"), width=254)


def _offer(number: int, offer: Json, line: str | None) -> None:
    def taken(role: str) -> list[Json]:
        return [setting(["tags", offer["name"]], offer["keys"]), *_role(line, offer["name"], role)]

    with st.container(key=f"offer-row-{number}", horizontal=True, vertical_alignment="center", wrap=False):
        st.html(tag("div.panel.muted", _reads(offer)))
        fields.chosen(f"{offer['label']} is", offer["label"], _LEFT_OUT, ROLES, taken, width=200, **_HIDDEN)
        st.html(tag("span"), width=254)


def _details(session: BrowserTab, tags: DraftTable, draft: Json) -> None:
    def add(name: str) -> list[Json]:
        st.session_state["setup-tag"] = name
        return [setting(["tags", name], {"unit": fields.OPEN})] * (bool(name) and name not in tags.keys)

    def choose(name: str) -> list[Json]:
        st.session_state["setup-tag"] = name
        return []

    name = st.session_state.get("setup-tag")
    name = name if name in tags.keys else None
    with widgets.card("tag"):
        widgets.panel("tag-title", heading("A tag's name, column and address"))
        with fields.row():
            fields.chosen("Tag", "tag", name, {each: each for each in tags.keys}, choose, width=200)
            fields.typed("Or add one, named", len(tags.keys), "", add, width=200, max_chars=200)
        if name:
            _address(session, name, tags[name], draft)


def _address(session: BrowserTab, name: str, own: DraftTable, draft: Json) -> None:
    forms, sources = session.api.get("setup/choices")["sources"], DraftTable([], draft["document"])["sources"]
    address = forms.get(str(sources[str(own.keys.get("source"))].keys.get("kind")), {}).get(
        "address_keys", []
    )
    cleared = [own.set(key["key"], None) for key in address]

    def rename(to: str) -> list[Json]:
        st.session_state["setup-tag"] = to
        return [{"edit": "rename", "table": "tags", "name": name, "to": to}]

    def bind(label: str) -> list[Json]:
        """A source's own unit and range replace the tag's, since its numbers are not converted."""
        keys = live[label]["keys"]
        return [*cleared, *(own.set(key, value) for key, value in keys.items() if value != fields.OPEN)]

    live = {offer["label"]: offer for offer in draft["offers"] if "source" in offer["keys"]}
    with fields.row():
        fields.typed("Name", name, name, rename, width=200, max_chars=200)
        if columns := [offer["label"] for offer in draft["offers"] if offer["label"] not in live]:
            own.choice("Column in exports", "column", columns, "Its own name", width=250)
        else:
            own.text("Column in exports", "column", width=250)
        if sources.keys:
            options = {"": "None"} | {each: each for each in sources.keys}
            source = own.keys.get("source", "")
            fields.chosen(
                "Source", name, source, options, lambda s: [*cleared, own.set("source", s or None)], width=170
            )
        if live:
            bound = next((label for label, offer in live.items() if name in offer["tags"]), None)
            fields.chosen(
                "Variable",
                (name, "variable"),
                bound,
                {k: _reads(o) for k, o in live.items()},
                bind,
                width=340,
            )
    with fields.row():
        for key in address:
            own.described(key)
        for key in () if address else ("scale", "offset"):
            own.value(key, key)
