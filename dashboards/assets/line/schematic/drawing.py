"""The schematic as HTML. It is not to scale: each thing has a box of its own, and the boxes wrap like words,
so nothing can overlap however crowded the line or narrow the screen."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from dashboards.alarms import text as alarm_text
from dashboards.assets.line.schematic import symbols
from dashboards.assets.line.schematic.layout import DrawnRun, LineItem, LineLayout, lay_out
from dashboards.assets.line.setting import PIPE_WORDS
from dashboards.client.api import Json
from dashboards.display.figures import badge, unknown
from dashboards.display.markup import Content, card, link_to, tag
from dashboards.display.units import Units


def schematic_card(units: Units, view: Json, alarms: Sequence[Json]) -> Markup:
    """`alarms` are the plant's standing ones.

    A hidden one is drawn too, in grey, as its cause is still there.
    """
    layout = lay_out(view, alarm_text.by_urgency(alarm for alarm in alarms if not alarm["end"]))
    unplaced = layout.unplaced and tag(
        "div.line-up.unplaced", tag("span.muted", "At no one place:"), _marks(units, layout.unplaced)
    )
    drawn = list(_boxes(units, view, layout))
    boxes = tag("div.schematic", drawn[:-2], tag("div.tail", drawn[-2:]))  # the end is never alone in its row
    return card("Schematic", boxes, unplaced, aside="Not to scale. Instruments as they read, uncorrected.")


def _boxes(units: Units, view: Json, layout: LineLayout) -> Iterator[Markup]:
    runs = layout.runs
    for index, (at_m, parts) in enumerate(layout.places.items()):
        arriving = _pipe_look(runs[index - 1]) if index else f"is-{runs[0].pipe}"
        leaving = _pipe_look(runs[index]) if index < len(runs) else None
        for part in parts:
            place = units.text(at_m, "chainage") if part is parts[0] else None
            after = leaving if part is parts[-1] else arriving
            if isinstance(part, LineItem):
                yield _item(units, view, part, (arriving, after), place)
            else:
                yield _trains(units, view, part.trains, arriving, place)
        if index < len(runs):
            yield _run(
                units, view, runs[index], changed=not index or runs[index - 1].pipe != runs[index].pipe
            )


def _worst(alarms: Sequence[Json]) -> str:
    """The classes that colour a thing for its worst annunciated alarm."""
    return next((f"alarmed.{alarm['priority']}" for alarm in alarm_text.active(alarms)), "")


def _pipe_look(run: DrawnRun) -> str:
    return f"is-{run.pipe}.{_worst(run.covers)}"


def _marks(units: Units, alarms: Sequence[Json], with_place: bool = True) -> Iterator[Markup]:
    for alarm in alarms:
        name = alarm_text.kind(alarm["kind"])
        mark = alarm_text.mark(alarm, name)
        if alarm["state"] not in alarm_text.ANNUNCIATED:
            mark = tag("span.spent", badge(alarm["priority"], f"{name}, {alarm['state'].replace('_', ' ')}"))
        place = with_place and alarm_text.place(units, alarm)
        yield tag(
            "div.mark",
            mark,
            tag("div.below", place) if place else None,
            **link_to("alarms", alarm=alarm["id"]),
        )


def _item(
    units: Units, view: Json, item: LineItem, pipes: tuple[str, str | None], place: str | None
) -> Markup:
    face = symbols.face(units, view, item)
    return tag(
        f"div.item.{item.kind}.is-{face.look}",
        tag(
            "div.over",
            tag("div.name", face.name, title=face.name),
            tag("div", face.reading),
            **face.link or {},
        ),
        tag(
            "div.axis",
            (tag(f"i.pipe.{look}" if look else "i") for look in pipes),
            tag(f"span.symbol.{_worst(item.alarms)}", symbols.symbol(item)),
        ),
        tag("div.below", tag("div.place", place) if place else None, tag("div", face.detail)),
        _marks(units, item.alarms, with_place=False),
        data_measures=item.view.get("measures"),
    )


def _trains(units: Units, view: Json, trains: list[list[LineItem]], pipe: str, place: str | None) -> Markup:
    return tag(
        "div.trains",
        (
            tag(
                "div.train",
                (
                    _item(units, view, item, (pipe, pipe), place if item is trains[0][0] else None)
                    for item in train
                ),
            )
            for train in trains
        ),
    )


def _run(units: Units, view: Json, run: DrawnRun, changed: bool) -> Markup:
    """Its state is put in words where it begins."""
    word: Content = None
    if changed and run.pipe == "unknown":
        word = unknown("flow unknown" if view["state"] == "unknown" else "not known to be in use")
    elif changed and run.pipe in PIPE_WORDS:
        word = tag("span.chip", PIPE_WORDS[run.pipe])
    return tag(
        "div.run",
        tag("div.over"),
        tag("div.axis", tag(f"i.pipe.{_pipe_look(run)}")),
        tag("div.below", word),
        _marks(units, run.named),
    )
