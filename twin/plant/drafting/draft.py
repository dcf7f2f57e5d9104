"""The text of a drafted plant file. What no recording can tell is left as "?", which `check` refuses."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from connectors.errors import InputError
from connectors.recordings.report import listed, quoted
from twin.plant.drafting.layout import lay_out
from twin.plant.drafting.series import RecordedSeries
from twin.plant.drafting.tags import DraftTag, draft_tags
from twin.units import parse_quantity

OPEN = "?"
WATER = "water"


@dataclass(frozen=True)
class LineFigures:
    """What the user says of the line, as typed."""

    bore: str | None = None
    length: str | None = None
    rise: str | None = None  # of the end above the inlet
    material: str | None = None
    places: Mapping[str, str] = field(default_factory=dict)  # by tag
    units: Mapping[str, str] = field(default_factory=dict)


class PlantDraft:
    """`questions` must be answered before the file loads. `guesses` should be checked."""

    def __init__(
        self, recording: Path, series: Sequence[RecordedSeries], zone: str | None, figures: LineFigures
    ) -> None:
        """`recording` only names the file that `series` come from."""
        self._recording, self._zone, self._figures = recording, zone, figures
        self._tags = draft_tags(series, figures.units, _metres("--bore", figures.bore))
        self._layout = layout = lay_out(self._tags)
        if not layout.meters:
            raise InputError(
                f"{recording}: none of {listed([tag.name for tag in self._tags])} seems to be a flow, and a "
                'line needs one; say which, as in --unit "TAG=m3/h"'
            )
        placeable = [
            tag.name for group in (*layout.instruments, layout.branches, layout.valves) for tag in group
        ]
        for name, place in figures.places.items():
            _metres(f"--at {quoted(name)}", place)
            if name not in placeable:
                raise InputError(
                    f"--at: {quoted(name)} is nothing on the line; there are {listed(placeable)}"
                )
        self.questions: list[str] = []
        self.guesses: list[str] = []
        self.text = "\n".join([*self._head(), "", *self._tag_table(), "", *self._line(), *self._tables(), ""])

    def _guess(self, words: str) -> str:
        self.guesses.append(words)
        return f"  # GUESS: {words}"

    def _ask(self, question: str, flag: str) -> str:
        self.questions.append(f"{question} ({flag})")
        return f"  # ASK: {question}"

    def _given(self, key: str, answer: str | None, question: str, flag: str) -> str:
        return f"{key} = {_text(answer or OPEN)}" + ("" if answer else self._ask(question, flag))

    def _head(self) -> Iterator[str]:
        yield f"# Drafted from {listed([self._recording.name])}. Check each GUESS, and answer each ASK."
        yield "# Then run:  slurry-twin check plant.toml"
        yield ""
        yield f"name = {_text(self._recording.name.partition('.')[0] or 'My plant')}"
        named = self._zone and re.fullmatch(r"UTC|\w+(/[\w+-]+)+", self._zone)
        guess = "" if named else self._guess("the plant's zone, for screens and for times that state none")
        yield f"timezone = {_text(self._zone if named and self._zone else 'UTC')}{guess}"

    def _tag_table(self) -> Iterator[str]:
        yield "[tags]"
        for tag in self._tags:
            column = f", column = {_text(tag.series.heading)}" * (tag.series.heading != tag.name)
            entry = f"{_key(tag.name)} = {{ unit = {_text(tag.unit or OPEN)}{column} }}"
            if not tag.measures:
                yield f"# {entry}  # left out: it is not known to measure anything of a line"
                continue
            known, what = tag.series.known, tag.measures.replace("rotation", "speed")
            seen = f"{tag.name} is a {what} in {tag.unit}; it reads {known.min():g} to {known.max():g}"
            seen = f"{tag.name} is on or off" if tag.measures == "state" else seen
            yield entry + (self._guess(seen) if tag.guessed else "")

    def _line(self) -> Iterator[str]:
        figures, layout = self._figures, self._layout
        if carries_solids := figures.material != WATER:
            yield "[materials.solids]"
            question = "What does the line carry? `slurry-twin catalogue` lists the solids"
            yield self._given("like", figures.material, question, f'--material "copper tailings", or {WATER}')
            yield ""
        yield "[lines.L1]"
        yield from ['material = "solids"'] * carries_solids
        yield self._given("bore", figures.bore, "What is the bore, inside any lining?", '--bore "300 mm"')
        if (length_m := _metres("--length", figures.length)) is None:
            yield self._given("length", None, "How long is the line?", '--length "2.5 km"')
        else:
            rise_m = _metres("--rise", figures.rise)
            course = "the line is level" if rise_m is None else "the line climbs or falls evenly"
            yield f"profile_m = [[0, 0], [{length_m:g}, {rise_m or 0:g}]]" + self._guess(course)
        yield '# profile_file = "survey.csv"  # in its place, if there is a survey'
        yield '# outlet_pressure = "0 kPa"  # if the far end is open'
        yield "instruments = ["
        for group in layout.instruments:
            if group is layout.gauges and len(group) > 1:
                yield self._guess(
                    f"the gauges stand in the order {listed([t.name for t in group])}, by {layout.order_by}"
                )
            yield from (self._instrument(tag, tag is group[0]) for tag in group)
        yield "]"
        yield from self._optional("outlets", "open", layout.valves, "an outlet")
        yield from self._optional("inflows", "flow", layout.branches, "water that joins the line")

    def _instrument(self, tag: DraftTag, is_first: bool) -> str:
        place, note = self._figures.places.get(tag.name), ""
        if place is None and is_first:
            place, note = "0 m", self._guess(f"{tag.name} is at the inlet")
        elif place is None:
            note = self._ask(f"How far along the line is {tag.name}?", f'--at "{tag.name}=1200 m"')
        measures = "flow" if tag in self._layout.meters else tag.measures
        entry = f"tag = {_text(tag.name)}, measures = {_text(measures)}, at = {_text(place or OPEN)}"
        return f"  {{ {entry} }},{note}"

    def _optional(self, key: str, role: str, tags: list[DraftTag], what: str) -> Iterator[str]:
        """Tags that are part of the line only if they are given a place."""
        places = self._figures.places
        placed = [
            f"{{ at = {_text(places[t.name])}, {role} = {_text(t.name)} }}" for t in tags if t.name in places
        ]
        yield from [f"{key} = [{', '.join(placed)}]"] * bool(placed)
        if others := [tag.name for tag in tags if tag.name not in places]:
            words = f"none of {listed(others)} is {what}; if one is, give it a place in `{key}`, or with --at"
            yield self._guess(words).strip()

    def _tables(self) -> Iterator[str]:
        layout = self._layout
        if pump := layout.pump:
            roles = {role: [_text(tag.name) for tag in tags] for role, tags in pump.items()}
            entries = (
                f"{role} = " + (f"[{', '.join(names)}]" if names[1:] else names[0])
                for role, names in roles.items()
            )
            yield from ("", "[lines.L1.pumps.P1]")
            yield 'at = "0 m"' + self._guess("one pump at the inlet has all these tags")
            yield from [f"stages = {len(pump.get('running', ()))}"] * (len(pump.get("running", ())) > 1)
            yield f"tags = {{ {', '.join(entries)} }}"
            yield "# With rated_speed, flow_m3h and head_m from the maker's curve, its wear is watched too."
        if layout.weather:
            yield from ("", "[weather]")
            for key, tag in layout.weather.items():
                yield f"{key} = {_text(tag.name)}" + self._guess(f"{tag.name} is of the weather")


def _metres(flag: str, typed: str | None) -> float | None:
    try:
        return None if typed is None else parse_quantity(typed, "length")
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _text(words: str) -> str:
    """As a string of TOML, which takes JSON's but for one character."""
    return json.dumps(words, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if name.isascii() else _text(name)
