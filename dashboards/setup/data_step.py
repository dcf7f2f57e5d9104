"""Step 1: exports to upload, and sources to browse."""

from functools import partial
from itertools import pairwise

import streamlit as st
from streamlit.typing import UploadedFile

from dashboards.client.api import Json, in_path
from dashboards.client.session import BrowserTab
from dashboards.display import widgets
from dashboards.display.markup import heading, note, tag
from dashboards.history import reading_fields
from dashboards.history.import_page import UPLOAD_LIMIT_MB
from dashboards.setup import entries, fields
from dashboards.setup.fields import DraftTable

_SHOWN_FIRST = ("host", "port")  # beside the keys that are needed


def show(session: BrowserTab, draft: Json, line: str | None) -> None:
    left, right = st.container(key="split-data").columns(2)
    with left:
        _upload(session)
        for export in draft["exports"]:
            _export(session, export)
        spans = sorted((e["start_s"], e["end_s"]) for e in draft["exports"] if e["to_import"] and e["end_s"])
        if any(later[0] < earlier[1] for earlier, later in pairwise(spans)):
            said = (
                "Some of these cover the same time. Where they differ, history keeps the values of the first."
            )
            widgets.panel("overlap", tag("div.no-data.slim", said))
    with right:
        sources = DraftTable([], draft["document"])["sources"]
        forms = session.api.get("setup/choices")["sources"]
        _new_source(sources, forms)
        for number, name in enumerate(sources.keys):
            _source(session, number, name, sources[name], forms)
        if notes := [*draft["browse_notes"], *filter(None, [draft["errors"].get("browse")])]:
            kind = "div.outcome" + ".refused" * ("browse" in draft["errors"])
            widgets.panel("browsed", tag(kind, " ".join(notes), role="status"))


def _upload(session: BrowserTab) -> None:
    own = entries.watched()
    key = f"setup-upload-{own.uploads}-{own.refusals}"

    def upload(file: UploadedFile | None) -> None:
        if file:
            session.api.upload("setup/exports", file.getvalue(), name=file.name[:255])
            own.uploads += 1

    with widgets.card("setup-upload"):
        about = f"CSV, gzip, zip, xlsx or Parquet, of {UPLOAD_LIMIT_MB} MB at most."
        widgets.panel("setup-upload-title", heading("Upload a historian's export"), note(about))
        file = st.file_uploader(
            "Export", max_upload_size=UPLOAD_LIMIT_MB, label_visibility="collapsed", key=key
        )
        entries.watch(key, file, upload)


def _export(session: BrowserTab, export: Json) -> None:
    path, clock = f"setup/exports/{in_path(export['id'])}", session.clock
    with widgets.card(f"export-{export['id']}"):
        state = note("Reading it…")
        if export["error"]:
            state = tag("div.outcome.refused", reading_fields.sentence(export["error"]), role="alert")
        elif export["start_s"] is not None:
            state = tag(
                "div",
                f"Read: {clock.text(export['start_s'])} to {clock.text(export['end_s'])}, {clock.zone.key}.",
            )
        asks = bool(reading_fields.named_in(export["error"] or ""))
        widgets.panel(f"export-{export['id']}", heading(("A question about " * asks, export["name"])), state)
        answers(session, export, export["error"])
        with st.container(horizontal=True, vertical_alignment="center"):
            key = f"import-{export['id']}-{export['to_import']}-{entries.watched().refusals}"
            about = "Clear this for a file that is only to calibrate on"
            ticked = st.checkbox("Import it into history", export["to_import"], key, help=about)
            entries.watch(key, ticked, lambda wanted: session.api.post(path, to_import=wanted))
            st.button(
                "Remove",
                f"remove-{export['id']}",
                on_click=entries.on_press(lambda: session.api.delete(path)),
            )


def answers(session: BrowserTab, export: Json, error: str | None) -> None:
    """The fields for what the reader asks, and under them those for all else that it can be told."""
    asked, form = (
        reading_fields.named_in(error or ""),
        f"answers-{export['id']}-{hash(repr(export['answers']))}",
    )
    with st.form(form):
        given = reading_fields.fields(asked, form, export["answers"]) if asked else {}
        pressed = bool(asked) and st.form_submit_button("Read it again", type="primary")
        with st.expander("How to read it, where the file does not tell"):
            others = [name for name in reading_fields.LABELS if name not in asked]
            given |= reading_fields.fields(others, form, export["answers"])
            pressed |= st.form_submit_button("Read it so")
    if pressed:
        whole = dict.fromkeys(reading_fields.LABELS, "") | given
        entries.send(lambda: session.api.post(f"setup/exports/{in_path(export['id'])}", **whole))
        st.rerun()


def _new_source(sources: DraftTable, forms: Json) -> None:
    def added(kind: str) -> list[Json]:
        name = next(
            n for n in (f"{kind}{n if n > 1 else ''}" for n in range(1, 10_000)) if n not in sources.keys
        )
        return [fields.setting([*sources.path, name], {"kind": kind})]

    with widgets.card("new-source"):
        about = "The twin only reads. For a password, name the variable or the file that holds it."
        widgets.panel("new-source-title", heading("Or connect a live source"), note(about))
        kinds = {kind: f"{kind}: {form['description']}" for kind, form in forms.items()}
        fields.chosen("Add a source", list(sources.keys), None, kinds, added)


def _source(session: BrowserTab, number: int, name: str, source: DraftTable, forms: Json) -> None:
    form = forms.get(str(source.keys.get("kind"))) or {"keys": [], "can_browse": False, "description": ""}
    with widgets.card(f"source-{number}"):
        widgets.panel(f"source-{number}", heading(f"Source {name}", form["description"]))
        with fields.row():
            for key in form["keys"]:
                if key["needed"] or key["key"] in _SHOWN_FIRST:
                    source.described(key)
        with st.expander("Login, security, timing and other keys"), fields.row():
            for key in form["keys"]:
                if not (key["needed"] or key["key"] in _SHOWN_FIRST):
                    source.described(key)
        with fields.row():
            if form["can_browse"]:
                match = f"match-{number}"
                st.text_input("Only names that hold", key=match, max_chars=200, width=170)

                def browse() -> None:
                    entries.send(
                        lambda: session.api.post("setup/browse", source=name, match=st.session_state[match])
                    )

                st.button("Browse", f"browse-{number}", type="primary", on_click=browse)
            removal = partial(fields.edit, fields.setting(source.path, None))
            st.button("Remove", f"remove-source-{number}", on_click=removal)
        if not form["can_browse"]:
            widgets.panel(
                f"unlisted-{number}", note("It cannot list its values. Type each address in the next step.")
            )
