"""Step 5: what would follow from the draft, applying it, and the journal of changes."""

import streamlit as st
from markupsafe import Markup

from dashboards.client.api import Json
from dashboards.client.session import BrowserTab, current
from dashboards.display import widgets
from dashboards.display.figures import unknown
from dashboards.display.markup import Content, card, heading, note, on_click, row, table, tag, words
from dashboards.setup import entries, fields

APPLIED = "setup-applied"  # while this tab follows a change that it applied
_REVIEW_EVERY_S = 300.0
_MOST_ASSETS = 10


def show(session: BrowserTab, draft: Json, line: str | None) -> None:
    left, right = st.container(key="split-apply").columns(2)
    with left:
        if draft["problems"] or draft["missing"]:
            widgets.panel("not-yet", card("Apply", note("The draft cannot be applied until that is mended.")))
        else:
            _form(session, draft)
            _review(draft["revision"], draft["is_new"])
    with right:
        if (
            any("source" in each for each in draft["document"].get("tags", {}).values())
            or draft["sheet_tags"]
        ):
            _tried(session, draft)
        if draft["guesses"]:
            guesses = tag("ul", (tag("li", guess) for guess in draft["guesses"]))
            widgets.panel("guesses", card("Guessed from the export, and marked so in the file", guesses))
        _journal(session)


def _form(session: BrowserTab, draft: Json) -> None:
    imports = [export["name"] for export in draft["exports"] if export["to_import"]]
    does = f"It writes {draft['file']}{' and the calibration' * draft['has_calibration']}. "
    does += "" if draft["is_new"] else "The service needs no restart, and scanning goes on. "
    past = "The past, and so an export, is worked out by the plant file that held then, unless you tick this:"
    with widgets.card("apply"):
        widgets.panel(
            "apply-title",
            heading("Apply"),
            note(does, f"Then it imports {', '.join(imports)}." * bool(imports)),
            None if draft["is_new"] else note(past),
        )
        with st.form("apply"):
            throughout = not draft["is_new"] and st.checkbox(
                "It held in the past too: work out all history again with it",
                help="Tick it if you mend a mistake. Leave it if the plant itself has changed",
            )
            with fields.row():
                comment = st.text_input("Reason, for the journal", max_chars=1000)
                pressed = st.form_submit_button("Apply and import" if imports else "Apply", type="primary")
    # The revision of the run before, which is the one that the engineer has looked at.
    seen, st.session_state["setup-seen"] = st.session_state.get("setup-seen"), draft["revision"]
    if pressed:
        asked = {"revision": seen or draft["revision"], "comment": comment, "throughout": throughout}
        st.session_state[APPLIED] = entries.send(lambda: session.api.ask("setup/apply", **asked))
        st.rerun()


@widgets.live
def _review(revision: str, is_new: bool) -> None:
    session = current()
    found = session.in_background(
        "review", revision, _REVIEW_EVERY_S, lambda: session.api.history("setup/review")
    )
    if found is None:
        widgets.panel("review", card("What follows", note("Checking…")))
        return
    lines = [line.removeprefix("+" * is_new) for line in found["differences"]]
    follows = [tag("div", change) for change in found["changes"]]
    follows += [tag("div.no-data.slim", warning) for warning in found["warnings"]]
    widgets.panel(
        "review",
        card("What follows", follows or note("Nothing that bears on history or on the checks.")),
        [_checks(session, asset, checks) for asset, checks in list(found["checks"].items())[:_MOST_ASSETS]],
        card("The plant file" if is_new else "Lines of the plant file", _differences(lines)),
    )


def _checks(session: BrowserTab, asset: str, checks: list[Json]) -> Markup:
    rows = [
        row(
            words(check["kind"]),
            unknown("no")
            if check["status"] == "not_fitted"
            else "yes"
            if check["status"] == "active"
            else "in part",
            tag("td.wide", session.units.words(check, "reason")),
        )
        for check in checks
    ]
    return card(f"What can be checked on {asset}", table([], rows))


def _differences(lines: list[str]) -> Content:
    return tag("pre.differences", "\n".join(lines)) if lines else note("None has changed.")


def _tried(session: BrowserTab, draft: Json) -> None:
    tried, error = draft["tried"], draft["errors"].get("try")
    with widgets.card("try"):
        shown: list[Content] = [tag("div.outcome.refused", error) if error else None]
        if tried:
            rows = [
                row(
                    t["tag"], unknown(t["quality"]) if t["value"] is None else f"{t['value']:.6g} {t['unit']}"
                )
                for t in tried["tags"]
            ]
            verdict = [tag("div.no-data.slim", problem) for problem in tried["problems"]]
            shown += [verdict or "Every tag was read, and none is implausible.", map(note, tried["notes"])]
            shown.append(table(["Tag", "Reads"], rows, "short"))
        about = note("Compare each reading with the instrument's own display.")
        widgets.panel("tried", heading("Try the sources"), about, shown)
        st.button("Read each tag once", on_click=entries.on_press(lambda: session.api.post("setup/try")))


def _journal(session: BrowserTab) -> None:
    cards = [_entry(session, entry) for entry in session.api.get("setup/changes")]
    if click := widgets.panel(
        "setup-journal", cards or card("Journal", note("No change has been made here."))
    ):
        entries.send(lambda: session.api.post(f"setup/changes/{int(click['id'])}/take-back"))
        st.rerun()


def _entry(session: BrowserTab, entry: Json) -> Markup:
    back = tag("button", "Go back to before it…", **on_click("take-back", id=entry["id"]))
    return card(
        f"Change {entry['id']}",
        tag("div.outcome.refused", f"Not applied: {entry['failure']}") if entry["failure"] else None,
        note(entry["comment"]) if entry["comment"] else None,
        [tag("div", change) for change in entry["changes"]],
        _differences(entry["differences"]) if entry["differences"] else None,
        tag("div.under", back) if entry["can_be_taken_back"] else None,
        aside=", ".join(filter(None, [entry["person"], session.clock.text(entry["time_s"])])),
    )
