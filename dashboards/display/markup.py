"""HTML in which text stays text. Any plain string is escaped; only `Markup` passes as it is.

Streamlit reads the labels of its widgets and its messages as Markdown, so names, comments and anything
else from the service go through here instead.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias
from urllib.parse import urlencode

from markupsafe import Markup, escape

Content: TypeAlias = "str | Iterable[Content] | None"
HOME = "overview"  # the page at the bare address


def join(*parts: Content) -> Markup:
    return Markup("").join(p if isinstance(p, str) else join(*p) for p in parts if p is not None)


def tag(name: str, *children: Content, **attributes: str | int | None) -> Markup:
    """`tag("td.number.muted", "12", data_id="a")`: classes follow the name, and None leaves a part out."""
    element, *classes = name.split(".")
    attributes["class"] = " ".join(filter(None, classes)) or None
    written = "".join(
        f' {key.replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{element}{written}>{join(*children)}</{element}>")


def on_click(action: str, **details: object) -> dict[str, str]:
    """Attributes that make `widgets.panel` report a click on the element."""
    return {"data_click": json.dumps({"action": action, **details}), "tabindex": "0"}


def address(page: str, **query: str) -> str:
    return f"/{'' if page == HOME else page}?{urlencode(query, doseq=True)}".removesuffix("?")


def link_to(page: str, **query: str) -> dict[str, str]:
    """Attributes that open another page, by its path in `navigation.PAGES`.

    Never use `st.switch_page`; static/panel.js says why.
    """
    return on_click("open", address=address(page, **query))


def go_on_to(page: str) -> Markup:
    """Opens another page as soon as a panel shows it."""
    return tag("span", data_go_to=address(page))


def card(title: Content, *body: Content, aside: Content = None) -> Markup:
    return tag("section.card", heading(title, aside), *body)


def heading(title: Content, aside: Content = None) -> Markup:
    return tag("div.heading", tag("span.title", title), tag("span.aside", aside))


def note(*text: Content) -> Markup:
    return tag("div.note", *text)


def row(*cells: Content, classes: str = "", **attributes: str | None) -> Markup:
    """A table row. A cell made with `tag("td...")` is taken as it is."""
    made = (c if isinstance(c, Markup) and c.startswith("<td") else tag("td", c) for c in cells)
    return tag(f"tr.{classes}", made, **attributes)


def number(*content: Content) -> Markup:
    return tag("td.number", *content)


def table(headings: Sequence[str], rows: Iterable[Markup], classes: str = "") -> Markup:
    """A heading that starts with ">" stands over numbers."""
    head = (tag("th.number", text[1:]) if text.startswith(">") else tag("th", text) for text in headings)
    return tag(
        f"div.sheet.{classes}",
        tag("table", tag("thead", tag("tr", head)) if headings else None, tag("tbody", rows)),
    )


def facts(pairs: Mapping[str, Content]) -> Markup:
    """Labels with their values; a pair whose value is None is left out."""
    shown = ((tag("dt", label), tag("dd", value)) for label, value in pairs.items() if value is not None)
    return tag("dl.facts", shown)


def words(identifier: str) -> str:
    """ "out_of_service" as "Out of service"."""
    text = identifier.replace("_", " ")
    return text[:1].upper() + text[1:]


def chart_text(text: str) -> str:
    """Plotly reads a few HTML tags and %{...} in its labels."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("%{", "%&#123;")
