"""The script that Streamlit runs for each browser tab: the header, then the chosen page."""

import streamlit as st

from dashboards import header
from dashboards.client.session import current
from dashboards.display import style, widgets
from dashboards.display.markup import HOME, go_on_to
from dashboards.navigation import PAGES
from dashboards.system import sign_in_page as sign_in

st.set_page_config(page_title="Slurry Twin", page_icon=style.STATIC / "icon.svg", layout="wide")
pages = [
    st.Page(page.show, title=page.title, url_path=page.path, default=page.path == HOME) for page in PAGES
]
chosen = st.navigation(pages, position="hidden")
path = chosen.url_path or HOME

st.html(style.stylesheet())
session = current()
session.refresh()
with st.container(key="header"):
    header.show(path)
with st.container(key="page"), widgets.failure_shown():
    if session.must_sign_in:
        sign_in.show()
    elif session.needs_setup and path != "setup":
        widgets.panel("to-setup", go_on_to("setup"))
    else:
        chosen.run()
